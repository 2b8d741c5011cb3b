"""The tick: from the signals to the input, with what is tried when its QP has no solution."""

cdef int SETTLED_TICKS = 3      # a model that has stayed this long is expected to stay as long again after a change


@cython.final
cdef class Regulator:
    """Its owner writes the stages and the signals, and starts the clock."""

    cdef Forms forms
    cdef readonly Form form             # in use
    cdef readonly Plan plan
    cdef readonly Monitor clock         # the step's deadline and counts, which all its solves share
    cdef readonly Form last_form        # that of the last step
    cdef readonly Result result         # of the last step's own QP
    cdef readonly bint was_saturated    # that was in the plain form beside a feedback
    cdef readonly long long relaxation_iterations
    cdef readonly str shortfall         # of a relaxed plan that has been followed, or None

    cdef Stages _stages
    cdef Signals _signals
    cdef FirstStep _first_step
    cdef InputReach _reach
    cdef bint _relaxes
    cdef bint _is_saturated             # the last step needed the plain form, so the next one tries that first
    cdef int _ticks                     # since the matrices changed, up to SETTLED_TICKS
    cdef int _rows_before_update

    def __cinit__(self, Signals signals not None, options, bint relaxes):
        self._stages, self._signals, self._relaxes, self._ticks = signals.stages, signals, relaxes, SETTLED_TICKS
        self.forms, self.plan = Forms.__new__(Forms, signals, options), Plan.__new__(Plan, signals.stages)
        self._first_step, self.clock = FirstStep.__new__(FirstStep, signals), Monitor.__new__(Monitor)
        self._reach = InputReach.__new__(InputReach, signals) if relaxes else None

    cdef inline Outcome _tick(self) noexcept nogil:
        """If the form has a plan then, the input is in the signals."""
        return self._take_input(self.form, self.form.run_next())

    cdef inline Outcome _take_input(self, Form form, Outcome outcome) noexcept nogil:
        cdef const double* decisions = form.point.value
        if not form.has_plan(outcome):
            return outcome
        if form.is_plain:
            copy_few(self._signals.input, decisions, self._stages.nu)
        elif self._first_step.holds(decisions, form.problem.width, form.feedback, form.engine.check.tol) and (
            form.integers is None or form.integers.tells_plans_apart(form.problem, decisions)
        ):
            form.feedback.write_input(self._signals.input, 0, self._signals.state, decisions)
        else:
            form.engine.withdraw(CANCELLED_INPUT)
            return INACCURATE
        self._limit_input()
        return outcome

    cdef inline void _limit_input(self) noexcept nogil:
        """Hold it to its hard limits, which a solution meets only to tol and an old plan may not."""
        cdef int i, rates = self._stages.moves * self._stages.nu
        cdef const double* lower = self._stages.sides
        cdef const double* upper = lower + self._stages.places
        cdef const double* previous = self._signals.state
        cdef double* u = self._signals.input
        for i in range(self._stages.nu):
            if not self._stages.is_soft(rates + i):
                u[i] = clamp(u[i], previous[i] + lower[rates + i], previous[i] + upper[rates + i])
                if self._stages.is_integer[i]:
                    u[i] = whole_within(u[i], previous[i] + lower[rates + i], previous[i] + upper[rates + i])
            u[i] = clamp(u[i], lower[i], upper[i])
            if self._stages.is_integer[i]:
                u[i] = whole_within(u[i], lower[i], upper[i])

    cdef inline bint step(self) except -1:
        """Keep the tick's result and its plan. Return whether there is an input."""
        self._ticks += self._ticks < SETTLED_TICKS
        if self._is_saturated and self._solves_plainly():
            return True
        cdef Result result = self._solve(False)
        if result.outcome == INACCURATE and not self.form.is_plain and not result.is_whole:
            if self._solves_plainly():
                return True
            if self.form.integers is None:  # a search has handed over at each node
                result = self._solve(True)
        self._keep(result, self.form)
        if is_plan(result):
            self.plan.take(result, self.form.feedback, self._signals)
        return is_plan(result)

    cdef inline Result _solve(self, bint has_failed):
        cdef Form form = self.form
        cdef Outcome outcome
        form.solver.join(self.clock)
        try:
            if has_failed:
                outcome = self._take_input(form, form.engine.hand_over(NOT_APPLICABLE))
            elif form.integers is not None or form.problem.is_worth_releasing_gil():
                with nogil:
                    outcome = self._tick()
            else:
                outcome = self._tick()
            return form.conclude(outcome)
        finally:
            form.solver.leave(self.clock)

    cdef inline void _keep(self, Result result, Form form) noexcept:
        self.result, self.was_saturated, self.relaxation_iterations = result, form is not self.form, 0
        if self.last_form is not form or self.shortfall is not None:
            self.last_form, self.shortfall = form, None

    cdef bint _solves_plainly(self) except -1:
        """A saturated unstable plant cannot follow the feedback, and its differences from it grow without limit."""
        cdef Result result
        cdef Form plain = self.forms.plain_form()
        self._is_saturated = False
        if plain is not None:
            result = plain.solve_aside(self.clock, True)
            if result.outcome == OPTIMAL and is_firm(plain.solver.problem, result):
                self._keep(result, plain)
                self._is_saturated = self._follow(result, plain)
        return self._is_saturated

    cdef bint _follow(self, Result solution, Form form) noexcept:
        if solution is not None:
            self.plan.take(solution, form.feedback, self._signals)
            self.plan.write_input(self._signals.input, 0, self._signals.state)
            self._limit_input()
        return solution is not None

    # For a tick without a solution. Each that follows something returns whether it has left an input.

    cpdef Result relax(self, Result result, bint is_elastic):
        """Return the best plan within widened limits, for a tick or a rehearsal with this result; or None.

        As on an ordinary tick, what the sparse standby cannot solve goes back to the plain form.
        """
        if not is_relaxable(result, self.form, is_elastic):
            return None
        cdef Form best = self.form.for_relaxation()
        if best is not self.form:
            relaxed = best.relax(self.clock, self.form.is_plain, is_elastic) if best.pose(True) else None
            if relaxed is not None or not (self.form.is_plain and self.clock.has_time_for(0)):
                return relaxed
        return self.form.relax(self.clock, self.form.is_plain, is_elastic)

    def follow_relaxed(self, bint knows_input):
        cdef InputReach reach = self._reach
        if not (knows_input and self.result.outcome in (INFEASIBLE, INACCURATE) and reach.widen()):
            return self._follow_relaxed(self.result)
        try:
            self.form.refresh()
            return self._follow_relaxed(self.form.solve_aside(self.clock, False))
        finally:
            reach.restore()
            self.form.refresh()

    cdef bint _follow_relaxed(self, Result result) except -1:
        cdef Form form = self.form
        cdef Result relaxed = result if is_plan(result) else self.relax(result, False)
        if relaxed is None and is_relaxable(result, form, False) and self.forms.plain_form() is not None:
            form = self.forms.other  # where the plant runs away, only this form's variables stay small
            relaxed = form.solve_aside(self.clock, False)
            if not is_plan(relaxed):
                relaxed = form.relax(self.clock, True, False) if is_relaxable(relaxed, form, False) else None
        self.relaxation_iterations = self.clock.iterations - self.result.count
        self.shortfall = None if relaxed is None else relaxed.reason
        return self._follow(relaxed, form)

    def follow_plan(self):
        return self._follow_input(self.plan.next_input())

    def follow_previous_input(self):
        return self._follow_input(self._signals.state)

    cdef bint _follow_input(self, const double* u) noexcept:
        if u != NULL:
            copy(self._signals.input, u, self._stages.nu)
            self._limit_input()
        return u != NULL

    def abandon(self, str why):
        """End a tick that has no QP: for this reason, or with None for lack of time."""
        cdef Problem problem = self.form.problem
        self.result, self.relaxation_iterations, self.shortfall = unsolved(problem.n, problem.m, why), 0, None

    # For a controller that linearizes again before it follows a solution.

    def rehearse(self):
        try:
            return self.form.solve_aside(self.clock, False)
        finally:
            self.form.expect_change()

    def predict(self, Result solution not None):
        if solution.n - self._stages.moves * self._stages.nu not in (0, self._stages.horizon * self._stages.own_states):
            raise ValueError("the result is not of this controller's QP")
        kept = self.plan.remainder()
        self.plan.take(solution, self.form.feedback, self._signals)
        try:
            return self.plan.remainder()
        finally:
            self.plan.restore(kept)

    # Around a change of the stages.

    def begin_update(self):
        self._stages.planned_transitions, self._rows_before_update = self.plan.keep_model(), self.forms.row_count()

    def undo_update(self):
        if self.forms.row_count() != self._rows_before_update:
            self.forms.drop_unlimited_rows()

    def follow_stages(self, bint new_matrices, bint only_limits):
        cdef Form before = self.form
        try:
            if new_matrices:
                self.forms.choose()
            else:
                self.forms.use(before.is_plain)
        finally:
            self.form = self.forms.in_use
        self._is_saturated &= self.form is before
        if self._ticks == SETTLED_TICKS and not only_limits or not self.form.is_equipped:
            self.forms.prepare_rare_ticks(self._relaxes)
        elif not only_limits or self.form is not before:
            self.form.prepare(False)
        if before is None:
            self.forms.fill_pool()
            self.clock.time_limit = self.form.monitor.time_limit
        elif new_matrices:
            self._ticks = 0

    def set_time_limit(self, seconds):
        self.forms.set_time_limit(seconds)
        self.clock.time_limit = self.form.monitor.time_limit

    def reset(self):
        for form in filter(None, (self.form, self.forms.other)):
            form.solver.reset()
        self.plan.restore(None)
        self.result, self._is_saturated = None, False

    def state_effects(self):
        """As Form.state_effects for the last step, or None if its problem has been replaced."""
        return self.last_form.state_effects(self._signals) if self.last_form.holds_tick(self.result) else None

    @property
    def has_own_plan(self):
        """Whether the last step's own QP has given one."""
        return self.result is not None and is_plan(self.result)

    @property
    def options(self):
        return self.forms.options

    @property
    def form_used(self):
        if self.result is None or self.result.method_used is None:
            return None
        if isinstance(self.last_form, SparseForm):
            return "sparse"
        by_standby = (<DenseForm>self.last_form).uses_stages() and self.result.method >= INTERIOR_FIRST
        return "sparse" if by_standby else "dense"


cdef double whole_within(double value, double lower, double upper) noexcept nogil:
    return clamp(floor(value + 0.5), ceil(lower - NEARLY_WHOLE), floor(upper + NEARLY_WHOLE)) + 0.0  # never -0


cdef bint take_step(object regulator) except -1:
    return (<Regulator>regulator).step()


cdef inline bint is_plan(Result result) noexcept:
    return result.outcome == OPTIMAL or result.is_whole


cdef bint is_relaxable(Result result, Form form, bint is_elastic) noexcept:
    return result is not None and result.outcome in (INFEASIBLE, INACCURATE) and form.rows.can_give_way(is_elastic)
