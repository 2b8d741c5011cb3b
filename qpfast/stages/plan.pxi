"""The last plan that a controller followed. It is rolled out only when it is read, or before its rows or gains go."""


@cython.final
cdef class Plan:
    cdef Stages stages
    cdef bint exists
    cdef int age                # steps of it that have passed

    cdef Result _solution       # None once it has been rolled out
    cdef Feedback _feedback
    cdef const double* _transitions  # the stages' when they were last its own; NULL if they still are
    cdef Py_ssize_t _transition_step
    cdef double* _start         # the state
    cdef Signal _disturbance
    cdef double* _w
    cdef double* _states
    cdef double* _outputs
    cdef double* _inputs

    def __cinit__(self, Stages stages not None):
        arena, N = stages.arena, stages.horizon
        self.stages, self._start, self._w = stages, arena.doubles(stages.ns), arena.doubles(stages.stride + 8)
        self._disturbance.values, self._states = arena.doubles(N * stages.nd), arena.doubles((N + 1) * stages.nx)
        self._outputs, self._inputs = arena.doubles(N * stages.ny), arena.doubles(N * stages.nu)

    cdef inline void take(self, Result solution, Feedback feedback, Signals signals) noexcept:
        cdef const Signal* d = &signals.each[DISTURBANCE]
        self._solution, self.exists, self.age, self._transitions = solution, True, 0, NULL
        if self._feedback is not feedback:
            self._feedback = feedback
        if feedback is not None and solution.n > self.stages.moves * self.stages.nu:  # it is of the sparse form
            self._feedback = None
        copy(self._start, signals.state, self.stages.ns)
        self._disturbance.steps = d.steps
        if d.steps:
            copy(self._disturbance.values, d.values, d.steps * d.count)

    cdef inline void write_input(self, double* u, int move, const double* state) noexcept:
        cdef const double* decision = self._solution.point + move * self.stages.nu
        if self._feedback is None:
            copy_few(u, decision, self.stages.nu)
        else:
            self._feedback.write_input(u, move, state, decision)

    cdef const double* keep_model(self) noexcept:
        """Before an update. Return the transitions that it must leave as they are, or NULL."""
        if self._feedback is not None or self.stages.lines.estimated:
            self.roll_out()
        if self._solution is None:
            return NULL
        if self._transitions == NULL:
            self._transitions, self._transition_step = self.stages.transitions, self.stages.transition_step
        return self._transitions

    cdef inline const double* _transition(self, int k) noexcept:
        return self.stages.transition(k) if self._transitions == NULL else self._transitions + k * self._transition_step

    cpdef void roll_out(self) noexcept:
        cdef Stages stages = self.stages
        cdef int i, k, nu = stages.nu, nx = stages.nx, nd = stages.nd, ny = stages.ny, inputs = stages.moves * nu
        cdef int own = stages.own_states
        cdef double* w = self._w
        if self._solution is None:
            return
        set_zero(w, stages.stride)
        copy(w, self._start, stages.ns)
        copy(self._states, w + nu, nx)
        w[stages.nz] = 1
        for k in range(stages.horizon + 1):
            if self._disturbance.steps:
                copy(w + stages.nz + 1, self._disturbance.values + min(k, self._disturbance.steps - 1) * nd, nd)
            if stages.move_at[k] >= 0:
                self.write_input(w + stages.ns, stages.move_at[k], w)
            if k:
                kernel.dots(
                    self._outputs + (k - 1) * ny, stages.row(k, stages.outputs_at), stages.stride, NULL, w, ny,
                    stages.stride,
                )
            if k == stages.horizon:
                break
            stages.advance(self._states + (k + 1) * nx, w, self._transition(k))
            if self._solution.n > inputs:  # its own states, from which an unstable plant's roll-out would drift
                copy(self._states + (k + 1) * nx, self._solution.point + inputs + k * own, own)
            for i in range(nu):
                w[i] = self._inputs[k * nu + i] = w[stages.ns + i]
                if stages.integer_count and stages.is_integer[stages.last_move(k) * nu + i]:
                    self._inputs[k * nu + i] = floor(w[i] + 0.5) + 0.0  # a feedback leaves its rounding in them
            for i in range(nx):
                w[nu + i] = self._states[(k + 1) * nx + i]
        self._solution = None

    cdef const double* next_input(self) noexcept:
        """Move on by a step and return its input, or NULL at the end."""
        if not self.exists or self.age + 1 >= self.stages.horizon:
            return NULL
        self.roll_out()
        self.age += 1
        return self._inputs + self.age * self.stages.nu

    def outputs(self):
        """Return those of the steps that are left, or None."""
        cdef int ny = self.stages.ny, left = self.stages.horizon - self.age
        self.roll_out()
        return new_matrix(self._outputs + self.age * ny, ny, left, ny) if self.exists else None

    cpdef object remainder(self):
        """Return what is left of it as a `Prediction`, or None."""
        cdef int nx = self.stages.nx, ny = self.stages.ny, nu = self.stages.nu, left = self.stages.horizon - self.age
        if not self.exists:
            return None
        self.roll_out()
        return tuple.__new__(Prediction, (
            new_matrix(self._states + self.age * nx, nx, left + 1, nx),
            new_matrix(self._outputs + self.age * ny, ny, left, ny),
            new_matrix(self._inputs + self.age * nu, nu, left, nu),
        ))

    cpdef int restore(self, object remainder) except -1:
        cdef int nx = self.stages.nx, ny = self.stages.ny, nu = self.stages.nu, left
        self._solution, self.exists = None, False
        if remainder is None:
            return 0
        states, outputs, inputs = [conversion.to_real(part, "a plan") for part in remainder]
        left = min(len(inputs), self.stages.horizon)
        if (states.shape, outputs.shape, inputs.shape) != ((left + 1, nx), (left, ny), (left, nu)):
            raise QPFastError("the stored plan does not fit the controller")
        self.exists, self.age = True, self.stages.horizon - left
        copy(self._states + self.age * nx, data_of(states), (left + 1) * nx)
        copy(self._outputs + self.age * ny, data_of(outputs), left * ny)
        copy(self._inputs + self.age * nu, data_of(inputs), left * nu)
        return 0
