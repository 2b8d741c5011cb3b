"""Regain feasibility from an old working set while staying near the optimum, which Phase I would not.

Each step minimizes on the working set. Then a constraint whose multiplier has turned wrong leaves, or else the
most violated one joins, in exchange for another if it depends on them. These are dual steps on the primal factors.
With a singular H nothing guarantees that they end, so they have a budget, and Phase I follows.
"""

cdef int SPARE_CHANGES = 10


@cython.final
cdef class Repair:
    cdef PrimalSet working
    cdef Problem problem
    cdef Point point
    cdef NullSpace factor
    cdef Monitor monitor
    cdef int changes_left
    cdef bint _may_drop
    cdef double* _reduced
    cdef double* _direction
    cdef double* _dependence    # per constraint

    def __cinit__(self, PrimalSet working not None):
        self.problem, self.point, self.factor = working.problem, working.point, working.factor
        self.monitor = working.monitor
        problem = working.problem
        self.working = working
        self._reduced, self._direction = problem.arena.doubles(problem.width), problem.arena.doubles(problem.width)
        self._dependence = problem.arena.doubles(problem.capacity)

    cdef void begin(self) noexcept nogil:
        self.changes_left = 4 * self.problem.n + SPARE_CHANGES
        self._may_drop = self.factor.curved_count() == self.factor.nullity and (
            not self.problem.is_linear()
        )

    cdef Outcome run(self) noexcept nogil:
        """Return PROCEED when the point is feasible or nothing more can be done here."""
        cdef int j
        cdef Outcome outcome = PROCEED
        while outcome == PROCEED:
            self._minimize_on_working_set()
            j = self._choose_leaving() if self._may_drop and self.changes_left else -1
            if j < 0:
                self.problem.evaluate_rows(self.point.value)
                self.working.set_allowances()
                j = self.working.most_violated()
            if j < 0 or self.changes_left == 0:
                break
            outcome = self.monitor.begin_iteration(self.working.iteration_work)
            if outcome == PROCEED:
                self.changes_left -= 1
                if self.point.state[j] != INACTIVE:
                    self._drop(j)
                elif not self._add(j):
                    break
        return outcome

    cdef int _choose_leaving(self) noexcept nogil:
        cdef int j
        self.working.update_gradient()
        self.working.estimate_multipliers()
        j = self.working.choose_leaving(EXCHANGE_SLACK * self.working.gradient_size() + NEGLIGIBLE, False, NULL)
        if j < 0:
            self.working.hold_multipliers()
        return j

    cdef void _drop(self, int j) noexcept nogil:
        cdef int sign = self.point.state[j]
        self.working.drop(j)
        self.factor.extend(CLEAR_CURVATURE)
        self._may_drop &= not self.factor.flat  # without curvature there is no minimizer to go to
        self.factor.discard_flat()
        self.working.record(REPAIR, DROP, j, sign, 0)

    cdef bint _add(self, int j) noexcept nogil:
        cdef int leaving, sign = self.point.violated_side(j)
        if not self.working.add(j, sign, REPAIR_PIVOT):
            leaving = self._choose_exchange(j, sign)
            if leaving < 0:
                return False
            self._drop(leaving)
            if not self.working.add(j, sign, REPAIR_PIVOT * REPAIR_PIVOT):
                return False
        self.working.move_to_sides()
        self.working.record(REPAIR, ADD, j, sign, 1)
        return True

    cdef void _minimize_on_working_set(self) noexcept nogil:
        cdef int width = self.problem.width
        cdef double* x = self.point.value
        self.working.update_gradient()
        if self.factor.curved_count():
            self.factor.project(
                self._reduced, self.factor.Z, self.factor.curved_count(), self.working.gradient
            )
            self.factor.newton_direction(self._direction, self._reduced)
            kernel.add_scaled(x, x, 1, self._direction, width)

    cdef int _choose_exchange(self, int j, int sign) noexcept nogil:
        """Return the working constraint whose multiplier reaches zero first as j's grows, or -1."""
        cdef int i, leaving = -1, size = self.problem.size
        cdef double fall, y, floor, slack, limit = INFINITY, steepest = 0
        cdef double* multiplier = self.point.multiplier
        cdef const signed char* state = self.point.state
        if j < self.problem.width:
            set_zero(self._direction, self.problem.width)
            self._direction[j] = 1
        else:
            copy(self._direction, self.problem.row(j), self.problem.width)
        self.factor.multipliers(self._dependence, self._direction)
        self.working.update_gradient()
        self.working.estimate_multipliers()
        floor = REPAIR_PIVOT * kernel.largest(self._dependence, size)
        slack = EXCHANGE_SLACK * kernel.largest(multiplier, size)
        for i in range(size):
            fall = 0 if self.problem.is_equality(i) else -sign * state[i] * self._dependence[i]
            self._dependence[i] = fall
            if fall > floor:
                limit = min(limit, (max(state[i] * multiplier[i], 0.0) + slack) / fall)
        for i in range(size):
            fall, y = self._dependence[i], state[i] * multiplier[i]
            if fall > max(steepest, floor) and y / fall <= limit:
                leaving, steepest = i, fall
        if leaving >= 0:
            limit = max(state[leaving] * multiplier[leaving], 0.0) / steepest
            for i in range(size):
                self.working.held[i] = max(state[i] * multiplier[i] - limit * self._dependence[i], 0.0)
            self.working.held[j] = limit
        return leaving
