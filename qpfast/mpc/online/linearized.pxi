"""A step in parts, for a controller that linearizes between them. A deadline is on the clock of seconds()."""


@cython.final
cdef class LinearizedController(Controller):
    cdef Signals _given     # by the caller
    cdef const Signal* _reference
    cdef Signal _before     # that of the tick before
    cdef bint _is_reserved  # for a call of several parts

    def __cinit__(self):
        self._given = self.signals if self.estimator is None else self.estimator.wanted
        self._reference = &self._given.each[OUTPUT_REFERENCE]
        self._before = self._reference[0]
        self._before.values = self.stages.arena.doubles(self._before.longest * self._before.count)

    def exclusively(self, call, *arguments):
        """Each part claims the controller, but another thread could come between two of them."""
        if self._is_reserved:
            raise in_use()
        self._is_reserved = True
        try:
            return call(*arguments)
        finally:
            self._is_reserved = False

    def read(self, x, y_ref, u_ref, d, u_prev, u_price, y_price):
        """Take a tick's signals. Return x, d with one row or one per step, and whether the last plan misleads."""
        cdef const Signal* known = &self._given.each[DISTURBANCE]
        self.claim()
        try:
            self._before.steps = self._reference.steps
            copy(self._before.values, self._reference.values, self._before.steps * self._before.count)
            self._read(x, y_ref, u_ref, d, u_prev, u_price, y_price)
        finally:
            self.is_busy = False
        if known.steps == 0:
            set_zero(known.values, known.count)
        state, plan = new_vector(self.signals.state + self.stages.nu, self.stages.nx), self.plan.outputs()
        misleads = plan is not None and self._has_misled(plan)
        return state, new_matrix(known.values, known.count, max(known.steps, 1), known.count), misleads

    @property
    def reference(self):
        """The last y_ref, in rows, from which the next one may jump."""
        return new_matrix(self._reference.values, self._reference.count, self._reference.steps, self._reference.count)

    @reference.setter
    def reference(self, rows):
        cdef Signal* kept = &self._given.each[OUTPUT_REFERENCE]
        if not is_clean(rows, 2) or rows.shape[1] != kept.count or len(rows) not in (0, 1, kept.longest):
            raise QPFastError("this reference does not fit the controller")
        kept.steps = len(rows)
        copy(kept.values, data_of(rows), kept.steps * kept.count)

    def anticipate(self, x):
        """Factor the working set for the state that the next tick is likely to have, with the last signals."""
        if self.regulator.form.has_active_limits():
            read_previous_input(self.signals, None)
            read_state(self.signals, x)
            self.rehearse(INFINITY)

    def take_linearization(self, transitions, outputs):
        """After a failure, the model is blank."""
        cdef Plant plant = self.formulation.plant
        cdef bint only_model = outputs is None and not plant.is_blank
        self.claim()
        try:
            self.plan.roll_out()
            try:
                plant.take_linearization(transitions, outputs, self.stages.horizon)
                self._follow_options(NEW_MODEL if only_model else MODEL_AND_OUTPUTS)
                if self.estimator is not None:
                    self.estimator.aim()
            except BaseException:
                plant.take_linearization(None, None, 0)
                self._follow_options(MODEL_AND_OUTPUTS)
                raise
        finally:
            self.is_busy = False

    def rehearse(self, double deadline):
        """Solve for the signals that have been taken, without following the result."""
        self._start_by(deadline)
        try:
            return self.regulator.rehearse()
        finally:
            self.is_busy = False

    def conclude(self, double deadline, bint is_final):
        """Unless it `is_final`, a tick that is infeasible or inaccurate returns None, without a fallback."""
        self._start_by(deadline)
        try:
            return self._conclude(is_final)
        finally:
            self.is_busy = False

    cdef int _start_by(self, double deadline) except -1:
        self.claim()
        self._clock.start()
        self._clock.deadline = min(deadline, self._clock.deadline)
        return 0

    cdef bint _has_misled(self, object plan) noexcept:
        """Whether a jump of the references has left the planned outputs far worse than the first of them, held."""
        cdef Option Q = self.formulation.Q
        cdef int i, k, ny = self._before.count
        cdef double weight, wanted, planned = 0, held = 0, jump = 0
        cdef const double* outputs = data_of(plan)
        for k in range(len(plan)):
            for i in range(ny):
                weight = Q.at(k)[i * (ny + 1)]
                wanted = entry_at(self._reference, k + 1, i)
                planned += weight * (outputs[k * ny + i] - wanted) ** 2
                held += weight * (outputs[i] - wanted) ** 2
                jump += weight * (entry_at(&self._before, k + 1, i) - wanted) ** 2
        return planned > MISLED_COST * held and MISLED_COST * jump > planned


cdef inline double entry_at(const Signal* signal, int k, int i) noexcept:
    return signal_at(signal, k)[i] if signal.steps else 0
