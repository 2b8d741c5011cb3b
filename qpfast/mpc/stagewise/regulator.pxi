"""The running controller: its tick and its updates."""

cdef int SETTLED_TICKS = 3      # a model that has stayed this long is expected to stay as long again after a change


@cython.final
cdef class Regulator:
    """All that the controllers, the fallbacks and the adapters may use of the compiled side.

    `recovery.recover(regulator, result)` returns the input of a tick that has no solution, through `follow_relaxed`
    or `continue_plan`, or else raises.
    """

    cdef readonly Formulation formulation
    cdef readonly object recovery
    cdef readonly Estimator estimator   # None if the state is measured
    cdef readonly bint knows_input      # False while the previous input is only the default
    cdef readonly Form last_form        # that of the last step
    cdef readonly bint was_saturated    # that was the plain one beside a feedback
    cdef readonly Result result         # of the last step's own QP
    cdef public object fallback_used
    cdef readonly long long relaxation_iterations

    cdef Stages _stages
    cdef Filler _filler
    cdef Signals _signals
    cdef Plan _plan
    cdef Forms _forms
    cdef FirstStep _first_step
    cdef ReferenceWatch _watch          # only for a model that is linearized
    cdef Monitor _step                  # its deadline, from which each solve goes on
    cdef double* _u_prev
    cdef bint _busy
    cdef bint _is_saturated             # the last step needed the plain form, so the next one tries that first
    cdef int _ticks                     # since the matrices changed, up to SETTLED_TICKS

    def __cinit__(self, Formulation formulation not None, options, object recovery, object observer):
        if formulation.plant is None or formulation.plant.transition_count == 0:
            raise QPFastError("the formulation was never set up")
        self.formulation, self.recovery = formulation, recovery
        self._stages = stages = Stages.__new__(Stages, formulation)
        self._filler = Filler.__new__(Filler, formulation, stages)
        self._signals, self._plan = Signals.__new__(Signals, stages, self._stages.nd), Plan.__new__(Plan, stages)
        self._forms = Forms.__new__(Forms, self._signals, options)
        self._first_step = FirstStep.__new__(FirstStep, self._signals)
        self._u_prev, self._ticks = self._stages.arena.doubles(formulation.nu), SETTLED_TICKS
        if formulation.plant.estimated:
            self.estimator = Estimator.__new__(Estimator, formulation, self._signals, observer)
        if formulation.plant.is_blank:
            self._watch = ReferenceWatch.__new__(ReferenceWatch, self._signals, formulation.Q)
        self._start_from(None)
        self._follow_options(EVERYTHING)
        self._forms.fill_reserve()
        self._step = Monitor.__new__(Monitor)
        self._step.time_limit = self._forms.in_use.engine.monitor.time_limit

    cdef inline int _claim(self) except -1:
        if self._busy:
            raise QPFastError("this controller is already in use by another thread or call; give each thread its own")
        self._busy = True
        return 0

    cpdef object step(self, x, y_ref, u_ref, d, u_prev, u_price=None, y_price=None):
        self._claim()
        try:
            self._step.start()
            self._read(x, y_ref, u_ref, d, u_prev, u_price, y_price)
            if self.estimator is not None and self.estimator.target.failure is not None:
                return self.recovery.give_up(self, QPFastError(self.estimator.target.failure))
            return self._conclude()
        finally:
            self._busy = False

    cdef inline object _conclude(self):
        cdef Form form = self._forms.in_use
        cdef Result result
        self._ticks += self._ticks < SETTLED_TICKS
        if self._is_saturated and self._solves_firmly():
            return self._follow(self.result, self._forms.other)
        result = self._checked(form.solve_next(self._step), form)
        if result.outcome != OPTIMAL:
            return self._recover(result, form)
        self._keep(result, form)
        return self._follow(result, form)

    cdef inline Result _checked(self, Result result, Form form):
        if form.is_plain or result.outcome != OPTIMAL:
            return result
        if self._first_step.holds(result, form.feedback, form.engine.check.tol):
            return result
        return result.rejected(CANCELLED_PLAN)

    cdef inline void _keep(self, Result result, Form form) noexcept:
        self.result, self.was_saturated, self.relaxation_iterations = result, form is not self._forms.in_use, 0
        if self.last_form is not form or self.fallback_used is not None:
            self.last_form, self.fallback_used = form, None

    cdef object _recover(self, Result result, Form form):
        if result.outcome == INACCURATE and not form.is_plain:
            if self._solves_firmly():
                return self._follow(self.result, self._forms.other)
            result = self._checked(hand_over(form.solver, self._step), form)
        self._keep(result, form)
        return self._follow(result, form) if result.outcome == OPTIMAL else self.recovery.recover(self, result)

    cdef inline int _read(self, x, y_ref, u_ref, d, u_prev, u_price, y_price) except -1:
        self._signals.read_previous_input(u_prev, self._u_prev)
        self._signals.read_prices(u_price, y_price)
        self.knows_input |= u_prev is not None
        if self.estimator is not None:
            return self.estimator.read(x, y_ref, u_ref, d)
        self._signals.read_state(x)
        return self._signals.read_references(y_ref, u_ref, d)

    cdef bint _solves_firmly(self) except -1:
        """A saturated unstable plant cannot follow the feedback, and its differences from it grow without limit.

        So try the plain form.
        """
        cdef Result result
        cdef Form plain = self._forms.plain_twin()
        self._is_saturated = False
        if plain is None:
            return False
        result = plain.solve(self._step, True, True)
        if result.outcome == OPTIMAL and is_firm(plain.solver.problem, result):
            self._keep(result, plain)
            self._is_saturated = True
        return self._is_saturated

    cdef inline object _follow(self, Result result, Form form):
        self._plan.take(result, form.feedback, self._signals)
        self._plan.write_input(self._u_prev, 0, self._signals.state)
        return self._apply()

    cdef inline object _apply(self):
        """Hold the input to its limits, which a solution meets only to tol and an old plan may not."""
        cdef int i, nu = self._stages.nu, rates = self._stages.moves * nu
        cdef const double* lower = self._stages.sides
        cdef const double* upper = lower + self._stages.places
        cdef const double* previous = self._signals.state
        cdef double* u = self._u_prev
        for i in range(nu):
            u[i] = clamp(u[i], previous[i] + lower[rates + i], previous[i] + upper[rates + i])
            u[i] = clamp(u[i], lower[i], upper[i])
        self._signals.keep_past()
        self.knows_input = True
        if self.estimator is not None:
            self.estimator.keep()
        return new_vector(u, nu)

    cpdef int update(self, dict changes) except -1:
        cdef int outdated, rows = self._forms.row_count()
        self._claim()
        try:
            self.formulation.plant.kept = self._plan.keep_model()
            outdated = self.formulation.apply(changes)
            try:
                if self.estimator is not None:
                    self.estimator.begin_update(changes.get("A"))
                return self._follow_options(outdated)
            except BaseException:
                self.formulation.undo()
                if self.estimator is not None:
                    self.estimator.undo_design()
                if self._forms.row_count() != rows:
                    self._forms.drop_unlimited_rows()
                self._follow_options(outdated)
                raise
        finally:
            self._busy = False

    cdef int _follow_options(self, int outdated) except -1:
        if self.estimator is not None and outdated & (NEW_MODEL | NEW_ROWS):
            outdated |= NEW_MODEL | NEW_COST | NEW_ROWS  # the disturbances may take new directions
        cdef bint new_matrices = outdated & (NEW_MODEL | NEW_COST | NEW_ROWS), ahead = self._ticks == SETTLED_TICKS
        cdef Form before = self._forms.in_use
        cdef unsigned mode = flush_denormals()
        try:
            self._fill(outdated)
            if new_matrices:
                self._forms.choose()
            else:
                self._forms.use(self._forms.in_use.is_plain)
            if self._forms.in_use is not before:
                self._is_saturated = False
            if ahead and outdated != NEW_LIMITS or not self._forms.in_use.is_equipped:
                self._forms.prepare_rare_ticks("relax" in self.recovery.fallbacks)
            elif outdated != NEW_LIMITS or self._forms.in_use is not before:
                self._forms.in_use.prepare(False)
        finally:
            restore_denormals(mode)
        if new_matrices and before is not None:
            self._ticks = 0
        return 0

    cdef int _fill(self, int outdated) except -1:
        if outdated & NEW_ROWS:
            self._plan.roll_out()
        if self.estimator is None or outdated == NEW_LIMITS:
            return self._filler.fill(outdated)
        if outdated & (NEW_MODEL | NEW_ROWS):
            self.estimator.design_filter()
        self._filler.fill(outdated)
        return self.estimator.target.design(self.estimator.designer)

    cdef int _start_from(self, object u_prev) except -1:
        first = self.formulation.first_input if u_prev is None else read_input(u_prev, self._stages.nu)
        copy(self._u_prev, data_of(first), self._stages.nu)
        self.knows_input = u_prev is not None or not is_zero(self._u_prev, self._stages.nu)
        self._signals.has_past = False
        return 0

    def reset(self, u_prev=None, first_state=None):
        self._claim()
        try:
            self._start_from(u_prev)
            if self.estimator is not None:
                self.estimator.reset(first_state)
            for form in (self._forms.in_use, self._forms.other):
                if form is not None:
                    form.solver.reset()
            self._plan.restore(None)
            self.result, self.fallback_used, self._is_saturated = None, None, False
        finally:
            self._busy = False

    # A step in parts, for a controller that linearizes between them. A deadline is on the clock of seconds().

    def read(self, x, y_ref, u_ref, d, u_prev, u_price, y_price):
        """Take a tick's signals. Return x, d with one row or one per step, and whether the last plan misleads."""
        cdef const Signal* known = &self._signals.each[DISTURBANCE]
        if self._watch is None:
            raise ValueError("this controller's model is not linearized")
        self._claim()
        try:
            self._watch.note()
            self._read(x, y_ref, u_ref, d, u_prev, u_price, y_price)
        finally:
            self._busy = False
        if known.steps == 0:
            set_zero(known.values, known.count)
        state = new_vector(self._signals.state + self._stages.nu, self._stages.nx)
        misleads = self._plan.exists and self._watch.has_misled(self._plan.outputs(), self._plan.steps_left())
        return state, new_matrix(known.values, known.count, max(known.steps, 1), known.count), misleads

    def anticipate(self, x):
        """Factor the working set for the state that the next tick is likely to have, with the last signals."""
        if self._forms.in_use.engine.point.support_count:
            self._signals.read_previous_input(None, self._u_prev)
            self._signals.read_state(x)
            self.rehearse(0)

    def take_linearization(self, transitions, outputs):
        """After a failure, the model is blank."""
        cdef int everything = NEW_MODEL | NEW_COST | NEW_ROWS
        cdef Plant plant = self.formulation.plant
        cdef bint only_model = outputs is None and not plant.is_blank
        self._claim()
        try:
            self._plan.roll_out()
            try:
                plant.take_linearization(transitions, outputs, self._stages.horizon)
                self._follow_options(NEW_MODEL if only_model else everything)
            except BaseException:
                plant.take_linearization(None, None, 0)
                self._follow_options(everything)
                raise
        finally:
            self._busy = False

    def rehearse(self, double deadline):
        """Solve for the signals that have been taken, without following the result."""
        self._claim()
        try:
            self._start_by(deadline)
            return self._forms.in_use.solve(self._step, True, False)
        finally:
            self._forms.in_use.expect_change()
            self._busy = False

    def conclude(self, double deadline):
        self._claim()
        try:
            self._start_by(deadline)
            return self._conclude()
        finally:
            self._busy = False

    cdef void _start_by(self, double deadline) noexcept:
        self._step.start()
        if deadline:
            self._step.deadline = deadline

    def abandon(self, str why):
        """End a tick that has no QP: for this reason, or with None for lack of time."""
        cdef Problem problem = self._forms.in_use.problem
        self.result, self.fallback_used, self.relaxation_iterations = unsolved(problem.n, problem.m, why), None, 0

    def predict(self, Result solution not None):
        """Return the prediction for a solution of the latest tick or rehearsal."""
        kept = self._plan.remainder()
        self._require_own(solution)
        self._plan.take(solution, self._forms.in_use.feedback, self._signals)
        try:
            return self._plan.remainder()
        finally:
            self._plan.restore(kept)

    def trial_step(self, x, y_ref, u_ref, d, u_prev):
        """Return what step() would, fallbacks included, and keep the plan and the previous input as they are."""
        memory, kept = (self.u_prev, self.plan(), self.past()), (self.result, self.last_form, self.fallback_used)
        try:
            return self.step(x, y_ref, u_ref, d, u_prev)
        finally:
            self.result, self.last_form, self.fallback_used = kept
            self.recall(*memory)

    cpdef Result relax(self, Result result):
        """Return the best plan within widened output limits, for a tick or a rehearsal with this result; or None."""
        cdef Form form = self._forms.in_use
        if not is_relaxable(result, form):
            return None
        cdef Form best = form.for_relaxation()
        if best is not form:
            best.pose(True)
        return best.relax(self._step, form.is_plain)

    def follow_relaxed(self):
        """Make that the plan of the latest tick, and return its first input; or None."""
        cdef Form form = self._forms.in_use
        cdef Result relaxed = self.relax(self.result)
        if relaxed is None and is_relaxable(self.result, form) and self._forms.plain_twin() is not None:
            form = self._forms.other  # where the plant runs away, only this form's variables stay small
            relaxed = form.solve(self._step, True, False)
            if relaxed.outcome != OPTIMAL:
                relaxed = form.relax(self._step, True) if is_relaxable(relaxed, form) else None
        self.relaxation_iterations = self._step.iterations - self.result.count
        return None if relaxed is None else self._follow(relaxed, form)

    cdef int _require_own(self, Result solution) except -1:
        cdef Stages stages = self._stages
        if solution.n - stages.moves * stages.nu not in (0, stages.horizon * stages.own_states):
            raise ValueError("the result is not of this controller's QP")
        return 0

    def continue_plan(self):
        """Return the next input of the last plan, or None if it has run out."""
        cdef const double* u = self._plan.next_input()
        if u == NULL:
            return None
        copy(self._u_prev, u, self._stages.nu)
        return self._apply()

    def hold_input(self):
        """Take the latest tick, which had no solution, as exported code does: with the previous input."""
        copy(self._u_prev, self._signals.state, self._stages.nu)
        return self._apply()

    def plan(self):
        """Return what is left of the last plan, or None."""
        return self._plan.remainder()

    def working_set(self):
        return self._forms.in_use.working_set()

    def past(self):
        """Return the last state that was followed, if its past inputs matter."""
        return new_vector(self._signals.past, self._stages.nx) if self._signals.has_past else None

    def take_working_set(self, working_set):
        states = read_finite_vector(working_set, "working_set", self._stages.places)
        self._forms.in_use.take_working_set(data_of(states))

    def recall(self, u_prev, plan, past):
        self._start_from(u_prev)
        self._plan.restore(plan)
        if past is not None:
            read_into(self._signals.past, past, "past", self._stages.nx)
            self._signals.has_past = True

    def effects(self, state, y_ref, u_ref, d, u_price, y_price, last_state_price):
        """Return g and the rows' offsets for (previous u, x) and the signals, bypassing any estimator."""
        cdef Signals signals = self._signals
        cdef TickMaps maps = (<DenseForm?>self._forms.in_use).maps
        last_state_price = read_finite_vector(last_state_price, "the price", self._stages.nx)
        signals.read_previous_input(state[:self._stages.nu], NULL)
        signals.read_state(state[self._stages.nu:])
        signals.read_references(y_ref, u_ref, d)
        signals.read_prices(u_price, y_price)
        signals.row_prices, signals.state_prices = NULL, data_of(last_state_price)
        signals.version += 1
        try:
            maps.evaluate()
        finally:
            signals.state_prices = NULL
            signals.version += 1
        return new_vector(maps.vector, maps.n), new_vector(maps.vector + maps.width, maps.m)

    def state_effects(self):
        """As Form.state_effects for the last step, or None if its problem has been replaced."""
        self._claim()
        try:
            return self.last_form.state_effects(self._signals) if self.last_form.holds_tick(self.result) else None
        finally:
            self._busy = False

    def listed_limits(self):
        """Return for each place its lower and its upper limit, and its linear and its quadratic penalty."""
        cdef int count = self._stages.places
        return (*new_matrix(self._stages.sides, count, 2, count), *new_matrix(self._stages.penalties, count, 2, count))

    def first_rows(self):
        """Return each limited quantity of step 0 as a row on (previous u, x, u, 1, d, estimated disturbances)."""
        cdef Stages stages = self._stages
        return new_matrix(stages.row(0, 0), stages.stride, stages.row_count, stages.nz + 1 + stages.nd)

    def first_limits(self):
        """Return the lower and the upper limits on the next input and the output after it, in two rows."""
        cdef Stages stages = self._stages
        cdef int nu = stages.nu, count = nu + stages.ny
        limits = new_matrix(stages.sides, stages.places, 2, count)
        place(data_of(limits) + nu, count, stages.sides + 2 * stages.moves * nu, stages.places, 2, stages.ny, 1)
        return limits

    @property
    def form(self):
        return self._forms.in_use

    @property
    def form_used(self):
        if self.result is None or self.result.method_used is None:
            return None
        if isinstance(self.last_form, SparseForm):
            return "sparse"
        by_standby = (<DenseForm>self.last_form).uses_stages() and self.result.method >= INTERIOR_FIRST
        return "sparse" if by_standby else "dense"

    @property
    def feeds_through(self):
        return self._stages.feeds_through

    @property
    def u_prev(self):
        return new_vector(self._u_prev, self._stages.nu)

    @property
    def solver_options(self):
        return self._forms.options._asdict()

    def set_time_limit(self, seconds):
        self._forms.set_time_limit(seconds)
        self._step.time_limit = self._forms.in_use.engine.monitor.time_limit


cdef bint is_relaxable(Result result, Form form) noexcept:
    return result is not None and result.outcome in (INFEASIBLE, INACCURATE) and form.rows.has_output()
