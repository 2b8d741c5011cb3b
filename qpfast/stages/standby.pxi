"""The sparse form behind a dense one, for the ticks on which the active-set methods overspend."""

cdef double SET_UP_WORK = 1.5e6     # the calls of SciPy


# It is built when it is first needed, and follows the stages only when it is.
@cython.final
cdef class StandbyForm:
    cdef Signals signals
    cdef object options
    cdef SparseForm form

    def __cinit__(self, Signals signals not None, options):
        self.signals, self.options = signals, options._replace(method="sparse")

    cdef SparseForm current(self):
        if self.form is None or not self.form.fits():
            self.form = SparseForm.__new__(SparseForm, self.signals, None, self.form, self.options)
        if not self.form.refresh():
            raise overflow()
        self.form.prepare(True)
        return self.form

    cdef double interior_work(self) noexcept:
        """Estimate it as for a Riccati recursion on dense stages, with the set-up."""
        cdef Stages stages = self.signals.stages
        cdef int i, limited = 0
        cdef double nx = stages.own_states, columns = 2 * nx + stages.nu, height = 1.5 * nx + stages.nu + 1
        for i in range(stages.moves * stages.nu, stages.places):
            limited += stages.is_limited(i)
        cdef double rows = limited / <double>stages.horizon
        cdef double factor = columns * height * (3 + height / 8) + rows * nx * (3 + nx / 4)
        cdef double solve = columns * (2 * height + 40) + rows * (2 * nx + 40)
        return INTERIOR_STEPS * stages.horizon * (factor + 2 * solve) + SET_UP_WORK


# It solves a dense form's tick in the sparse form, and gives the answer in the dense form's variables.
@cython.final
cdef class StagedPath(Path):
    cdef StandbyForm _standby
    cdef RowList _rows
    cdef Feedback _feedback
    cdef int* _constraints      # per place: its number in the sparse form, or -1
    cdef double* _w
    cdef double* _next
    cdef long long _served      # the version of the dense form's vectors that it last solved for

    cdef int set_up(self, StandbyForm standby, RowList rows, Feedback feedback) except -1:
        self._standby, self._rows, self._feedback, self._served, self.is_judged = standby, rows, feedback, -2, True
        arena, stages = self.problem.arena, rows.stages
        self._constraints = arena.ints(stages.places)
        self._w, self._next = arena.doubles(stages.stride), arena.doubles(stages.nx)
        return 0

    cdef double start_work(self) noexcept nogil:
        with gil:
            return self._standby.interior_work()

    cdef int prepare(self, bint ahead) except -1 with gil:
        self._standby.current()
        return 0

    cdef void forget(self) noexcept nogil:
        self._served = -2

    cdef Outcome run(self, bint first) noexcept nogil:
        with gil:
            try:
                return self._solve()
            except QPFastError:  # there is no room for it, or its states pass 1e20
                return NOT_APPLICABLE
            except BaseException as error:
                self.monitor.exception = error
                return INTERRUPTED

    cdef Outcome _solve(self) except? Outcome.INTERRUPTED:
        cdef SparseForm form = self._standby.current()
        if not (self.point.is_start and self._served + 1 == self.problem.vector_version):
            form.engine.forget()
        cdef Outcome outcome
        cdef Result result
        form.solver.join(self.monitor)
        try:
            with nogil:
                outcome = form.run_next()
            result = form.conclude(outcome)
        finally:
            form.solver.leave(self.monitor)
        self._served, self.method_used = self.problem.vector_version, result.method
        if result.outcome == INACCURATE:
            return form.engine.failure
        self._take_multipliers(form, result)
        self._take_inputs(self.certificate.ray if result.outcome == UNBOUNDED else self.point.value, result)
        if result.outcome == INFEASIBLE:
            copy(self.certificate.farkas, self.point.multiplier, self.problem.size)
        self.check.take_verdict(form.engine.check)
        self.point.take_ownership(<void*>self)
        return result.outcome

    cdef void _take_multipliers(self, SparseForm form, Result result) noexcept:
        """The limits have the same in both forms."""
        cdef int i, j, source, first = self._rows.first
        memset(self._constraints, -1, self._rows.stages.places * sizeof(int))
        for i in range(form.rows.first + form.rows.count):
            self._constraints[form.rows.place_of(i)] = form.rows.constraint_of(i, result.width)
        self.point.clear()
        if self.problem.soft_count:
            set_zero(self.check.excess, self.problem.size)
        for i in range(first + self._rows.count):
            j, source = self._rows.constraint_of(i, self.problem.width), self._constraints[self._rows.place_of(i)]
            if source >= 0:
                self.point.state[j], self.point.multiplier[j] = result.state[source], result.multiplier[source]
                if self.problem.is_soft(j):
                    self.check.excess[j] = result.excess[source - result.width]
        self.point.list_support()

    cdef void _take_inputs(self, double* decisions, Result result) noexcept:
        cdef Stages stages = self._rows.stages
        cdef Signals signals = self._standby.signals
        cdef int k, move, nu = stages.nu, own = stages.own_states, inputs = stages.moves * nu
        cdef double* w = self._w
        copy(decisions, result.point, inputs)
        if self._feedback is None:
            return
        set_zero(w, stages.stride)
        copy(w, signals.state, stages.ns)
        for k in range(stages.horizon):
            signals.write(w, 1, k)
            move = stages.move_at[k]
            if move >= 0:
                copy(w + stages.ns, result.point + move * nu, nu)
                self._feedback.write_decision(decisions + move * nu, move, w)
            copy(self._next, result.point + inputs + k * own, own)
            stages.lines.advance(self._next, w + nu, 1)
            copy(w, w + stages.ns, nu)
            copy(w + nu, self._next, stages.nx)
