"""The running controller: it reads a step's arguments and an update's options, and has the regulator act on them."""


cdef class Controller:
    """`recovery.recover(controller)` leaves an input for a tick that has no solution, or else raises."""

    cdef readonly Formulation formulation
    cdef readonly Stages stages
    cdef readonly object regulator, plan, recovery
    cdef readonly Estimator estimator   # None if the state is measured
    cdef readonly bint knows_input      # False while the previous input is only the default
    cdef public object fallback_used

    cdef Signals signals
    cdef bint is_busy
    cdef Filler _filler
    cdef Monitor _clock
    cdef bytes _failed_at               # the measurement of the last step, if that has raised
    cdef bint _may_retry                # an update or a limit makes the same tick worth another step

    def __cinit__(self, Formulation formulation not None, solving, object recovery, object observer):
        cdef Plant plant = formulation.plant
        if plant is None or plant.transition_count == 0:
            raise QPFastError("the formulation was never set up")
        self.formulation, self.recovery = formulation, recovery
        self.stages = Stages(formulation.sizes, formulation.blocks, plant.lines, plant.estimated, plant.is_blank)
        if formulation.integers:
            steps = min(formulation.integer_horizon or formulation.horizon, formulation.horizon)
            self.stages.take_integers(formulation.integers, steps)
        self._filler = Filler.__new__(Filler, formulation, self.stages)
        self.signals = Signals.__new__(Signals, self.stages, self.stages.nd)
        self.regulator = Regulator(self.signals, solving, "relax" in recovery.fallbacks)
        self._clock, self.plan = self.regulator.clock, self.regulator.plan
        if plant.estimated:
            self.estimator = Estimator.__new__(Estimator, formulation, self.signals, observer)
        self._start_from(None)
        self._follow_options(EVERYTHING)

    @cython.final
    cdef inline int claim(self) except -1:
        if self.is_busy:
            raise in_use()
        self.is_busy = True
        return 0

    def step(self, x, y_ref, u_ref, d, u_prev, u_price=None, y_price=None):
        return self.run_step(x, y_ref, u_ref, d, u_prev, u_price, y_price)

    @cython.final
    cdef inline object run_step(self, x, y_ref, u_ref, d, u_prev, u_price, y_price):
        self.claim()
        try:
            self._clock.start()
            self._read(x, y_ref, u_ref, d, u_prev, u_price, y_price)
            return self._conclude(True)
        finally:
            self.is_busy = False

    @cython.final
    cdef inline int _read(self, x, y_ref, u_ref, d, u_prev, u_price, y_price) except -1:
        read_previous_input(self.signals, u_prev)
        read_prices(self.signals, u_price, y_price)
        self.knows_input |= u_prev is not None
        if self.estimator is not None:
            return self.estimator.read(x, y_ref, u_ref, d)
        read_references(self.signals, y_ref, u_ref, d)
        return read_state(self.signals, x)

    @cython.final
    cdef inline object _conclude(self, bint is_final):
        if self.estimator is not None and self.estimator.target.failure is not None:
            return self.give_up(QPFastError(self.estimator.target.failure))
        cdef bint has_input = take_step(self.regulator)
        if self.fallback_used is not None:
            self.fallback_used = None
        if not has_input:
            if not is_final and (<Result>self.regulator.result).outcome in (INFEASIBLE, INACCURATE):
                return None
            self.recovery.recover(self)
        return self._apply()

    @cython.final
    cdef inline object _apply(self):
        """The input that the regulator has left goes to the plant."""
        self.signals.keep_past()
        self.knows_input = True
        if self._failed_at is not None:
            self._failed_at = None
        if self.estimator is not None:
            self.estimator.keep()
        return new_vector(self.signals.input, self.stages.nu)

    def give_up(self, reason):
        """End a tick that has no QP, for the given reason or else for lack of time."""
        self.fallback_used = None
        self.recovery.give_up(self, reason)
        return self._apply()

    def hold_input(self):
        """Take the latest tick, which had no solution, as exported code does."""
        self.regulator.follow_previous_input()
        return self._apply()

    def note_failure(self):
        """One step that raises may be an outlier, or be tried again. If they go on, time passes all the same."""
        cdef bint knows_input = self.knows_input
        if self.estimator is not None:
            measurement = self.estimator.measurement().tobytes()
        elif self.stages.own_states < self.stages.nx:
            measurement = new_vector(self.signals.state + self.stages.nu, self.stages.own_states).tobytes()
        else:
            return
        if self._failed_at is not None and not (self._may_retry and measurement == self._failed_at):
            self.hold_input()
        self.knows_input, self._failed_at = knows_input, measurement
        self._may_retry = is_pause((<Result>self.regulator.result).outcome)

    cpdef int update(self, dict changes) except -1:
        cdef int outdated
        self.claim()
        try:
            self.regulator.begin_update()
            self.formulation.plant.kept = self.stages.planned_transitions
            if self.estimator is not None:
                self.estimator.begin_update(changes.get("A"))
            outdated = self.formulation.apply(changes)
            try:
                self._follow_options(outdated)
            except BaseException:
                self.formulation.undo()
                if self.estimator is not None:
                    self.estimator.undo_update()
                self.regulator.undo_update()
                self._follow_options(outdated)
                raise
            self._may_retry = True
            return 0
        finally:
            self.is_busy = False

    cdef int _follow_options(self, int outdated) except -1:
        cdef unsigned mode = flush_denormals()
        try:
            if self.estimator is not None:
                outdated = self.estimator.follow_options(outdated)
            if outdated & NEW_ROWS:
                self.plan.roll_out()
            self._filler.refill(outdated)
            if self.estimator is not None and outdated & ~(NEW_LIMITS | NEW_FILTER):
                self.estimator.follow_stages()
            self.regulator.follow_stages(outdated & MODEL_AND_OUTPUTS, not outdated & ~(NEW_LIMITS | NEW_FILTER))
        finally:
            restore_denormals(mode)
        return 0

    cdef int _start_from(self, object u_prev) except -1:
        first = self.formulation.first_input if u_prev is None else read_input(u_prev, self.stages.nu)
        copy(self.signals.input, data_of(first), self.stages.nu)
        self.knows_input = u_prev is not None or not is_zero(self.signals.input, self.stages.nu)
        self.signals.has_past, self._failed_at = False, None
        return 0

    def reset(self, u_prev=None, first_state=None, estimate=None):
        self.claim()
        try:
            self._start_from(u_prev)
            if self.estimator is not None:
                self.estimator.reset(first_state, estimate)
            self.regulator.reset()
            self.fallback_used = None
        finally:
            self.is_busy = False

    @property
    def u_prev(self):
        return new_vector(self.signals.input, self.stages.nu)

    def memory(self):
        """Return what it keeps from step to step, as plain data. `past` is the last state, if past inputs matter."""
        plan = self.plan.remainder()
        past = new_vector(self.signals.past, self.stages.nx) if self.signals.has_past else None
        failure = None if self._failed_at is None else (self._failed_at, self._may_retry)
        return {"u_prev": self.u_prev, "plan": None if plan is None else tuple(plan), "past": past, "failure": failure}

    def recall(self, u_prev, plan, past, failure):
        self._start_from(u_prev)
        self._failed_at, self._may_retry = failure or (None, False)
        self.plan.restore(plan)
        if past is not None:
            read_into(self.signals.past, past, "past", self.stages.nx)
            self.signals.has_past = True

    def effects(self, state, y_ref, u_ref, d, u_price, y_price, last_state_price):
        """Return g and the rows' offsets for (previous u, x) and the signals, bypassing any estimator."""
        cdef Signals signals = self.signals
        last_state_price = read_finite_vector(last_state_price, "the price", self.stages.nx)
        read_previous_input(signals, state[:self.stages.nu])
        read_state(signals, state[self.stages.nu:])
        read_references(signals, y_ref, u_ref, d)
        read_prices(signals, u_price, y_price)
        signals.row_prices, signals.state_prices = NULL, data_of(last_state_price)
        signals.version += 1
        try:
            return self.regulator.form.effects()
        finally:
            signals.state_prices = NULL
            signals.version += 1

    def state_effects(self):
        self.claim()
        try:
            return self.regulator.state_effects()
        finally:
            self.is_busy = False


cdef object in_use():
    return QPFastError("this controller is already in use by another thread or call; give each thread its own")
