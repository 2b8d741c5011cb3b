"""The priorities as one QP for each level and one for the objective, by the engine's own methods:

    s* = argmin Σ w s²  over the rows of a level, with  lower - s ≤ a'x ≤ upper + s;    from then on, s = s*.

All are solved in sparse storage, where soft rows need no slack variables though H is zero.

The points with the least violations have no interior. Where the limits that they press on are nearly dependent, the
next level's multipliers pass all bounds. Then s ≤ s* + room takes the place of s = s*, and bounds them by cost / room.
"""


@cython.final
cdef class Cascade(Path):
    def __cinit__(self):
        self._version, self.is_judged, self.has_last_resorts = -1, True, True

    cdef int prepare(self, bint ahead) except -1 with gil:
        cdef Problem problem = self.problem
        if self._version == problem.matrix_version:
            return 0
        if self._scales == NULL:
            self._scales = problem.arena.doubles(2 * problem.capacity + SCALING_VECTORS * problem.width)
        matrix = problem.sparse_copy() if problem.sparse is None else problem.sparse
        self._least = self._with_matrices(self._least, matrix, False)
        self._best = self._with_matrices(self._best, matrix, True)
        choose_scales(self._least.problem, self._scales, self._scales + problem.capacity)
        take_penalties(self._best.problem, problem)
        if self._starts is None or len(self._starts) != self.priorities.count:
            self._starts = [None] * self.priorities.count
        self._weigh(1)
        for engine in (self._least, self._best):
            (<Engine>engine).prepare(True)
        self._version = problem.matrix_version
        return 0

    cdef Engine _with_matrices(self, Engine engine, SparseMatrix given, bint with_cost):
        cdef int j
        cdef SparseMatrix matrix = None if engine is None else engine.problem.sparse
        if engine is None or engine.problem.m != given.m:
            matrix, method = given.clone(), SPARSE_ONLY if self.method == SPARSE_ONLY else AUTO
            problem = Problem.__new__(Problem, given.n, given.m, matrix)
            engine = Engine.__new__(Engine, problem, self.monitor, method, True)
        elif not matrix.has_pattern_of(given):
            matrix = given.clone()
        engine.leading.offer_pattern(matrix, self.order)
        copy(matrix.whole.values, given.whole.values, given.count)
        for j in range(0 if with_cost else given.n):
            set_zero(matrix.whole.values + matrix.hessian.begin[j], matrix.hessian.end[j] - matrix.hessian.begin[j])
        engine.problem.set_sparse(matrix)
        path = engine.leading
        path.trusts, path.is_patient, path.keeps_interior = with_cost, not with_cost, not with_cost
        engine.problem.first_definition = self.problem.first_definition
        return engine

    cdef int _weigh(self, int level) except -1:
        cdef int j
        cdef double* weights = self._scales + self.problem.capacity
        for j in range(self.problem.size):
            weights[j] = self.priorities.weight(j) if self.priorities.level[j] == level else 0
        self._weighted = level
        return self._least.problem.set_penalties(NULL, weights + self.problem.width)

    cdef void forget(self) noexcept with gil:
        if self._starts is not None:
            self._least.forget()
            self._starts = [None] * len(self._starts)

    cdef Outcome run(self, bint first) noexcept nogil:
        cdef Outcome outcome
        with gil:
            try:
                outcome = self._solve()
            except QPFastError:  # there is no room for it
                return NOT_APPLICABLE
            except BaseException as error:
                self.monitor.exception, outcome = error, INTERRUPTED
        self.point.take_ownership(<void*>self)
        self.point.set_paused(is_pause(outcome) and self._version == self.problem.matrix_version)
        return outcome

    cdef Outcome _solve(self) except? Outcome.INTERRUPTED:
        cdef Result result
        if not self.is_paused():
            self.prepare(False)
            self._least.check.set_tol(self.check.tol)
            self._best.check.set_tol(self.check.tol)
            self._restore_sides()
            self._has_room, self._last_good = False, None
            self._pose(1)
        while True:
            result = self._solve_level() if self._level <= self.priorities.count else self._solve_objective()
            if self._level <= self.priorities.count and self._is_least(result):
                self._starts[self._level - 1] = self._last_good = result
                if self._has_room:
                    self._make_room(self._level)
                else:
                    self._widen(result)
                self._pose(self._level + 1)
            elif self._level == 1 or result.outcome != INFEASIBLE and result.outcome != INACCURATE:
                return self._take(self._least if self._level <= self.priorities.count else self._best, result)
            elif self._may_make_room():
                self._has_room = True
                self._make_room(self._level - 1)
                self._pose(self._level)
            else:
                self._take(self._least, self._last_good)
                return NOT_THE_BEST

    cdef bint _may_make_room(self) noexcept:
        return not self._has_room and not (self.settles_for_least and self.priorities.count == 1)

    cdef void _restore_sides(self) noexcept:
        copy(self._best.problem.lower, self.problem.lower, self.problem.size)
        copy(self._best.problem.upper, self.problem.upper, self.problem.size)

    cdef int _pose(self, int level) except -1:
        cdef Problem least = self._least.problem, best = self._best.problem
        cdef int j
        self._level = level
        if level > self.priorities.count:
            copy(best.g, self.problem.g, best.width)
            best.vector_version += 1
            return start_from(self._best, self._starts[level - 2], False)
        for j in range(least.size):
            least.lower[j], least.upper[j] = best.lower[j], best.upper[j]
            if self.problem.is_soft(j) or self.priorities.level[j] > level:
                least.lower[j], least.upper[j] = -INFINITY, INFINITY
        least.vector_version += 1
        if self._weighted != level:
            self._weigh(level)
        if self.priorities.count == 1:
            return 0
        if self._starts[level - 1] is not None:
            return start_from(self._least, self._starts[level - 1], True)
        return start_from(self._least, self._starts[level - 2] if level > 1 else None, False)

    cdef Result _solve_level(self):
        cdef Result result = self._least.solve(False)
        cdef bint is_last_try = self.has_last_resorts and (self._level == 1 or self._has_room)
        if is_last_try and result.outcome == INACCURATE and not self._is_least(result):
            return self._least.conclude(self._least.hand_over(NOT_APPLICABLE))
        return result

    cdef Result _solve_objective(self):
        return self._best.solve(self._has_room and not self.settles_for_least)

    cdef bint _is_least(self, Result result) noexcept:
        """Violations can span more decades than the check's entries can be met in. The largest ones matter."""
        cdef int j
        cdef Check check = self._least.check
        cdef double largest = 0
        if result.outcome != INACCURATE:
            return result.outcome == OPTIMAL
        for j in range(result.width + result.m):
            largest = max(largest, fabs(result.multiplier[j]))
        return check.feasible and result.dual <= check.tol * largest and result.duality_gap <= check.tol * result.cost

    cdef bint _is_met(self, int level) noexcept:
        cdef int j
        cdef double value, terms
        for j in range(self.problem.width, self.problem.size):
            if self.priorities.level[j] == level:
                value = self._best.problem.precise_value(&terms, j, self._last_good.point, 0)
                if is_violated(self.check, j, value, terms):
                    return False
        return True

    cdef void _widen(self, Result result) noexcept:
        """Every least violation meets the limits that this one presses on, so they become equalities.

        As inequalities they would leave no interior, and need vast multipliers.
        """
        cdef Problem best = self._best.problem
        cdef int j, limits = min(best.first_definition, best.width + best.m)
        cdef const double* scale = self._scales
        cdef double value, terms, excess, margin, firm = 0
        cdef bint is_own, is_met = self._is_met(self._level)
        for j in range(limits):
            firm = max(firm, FIRM_MULTIPLIER * fabs(result.multiplier[j]) * scale[j])
        for j in range(limits):
            value, is_own = best.precise_value(&terms, j, result.point, 0), self.priorities.level[j] == self._level
            excess = max(best.lower[j] - value, value - best.upper[j])
            if not is_met and fabs(result.multiplier[j]) * scale[j] > firm or is_own and best.is_equality(j):
                best.lower[j] = best.upper[j] = value
            elif excess > 0 and is_own:
                margin = WIDENING_MARGIN * (terms + excess)
                best.lower[j], best.upper[j] = min(best.lower[j], value - margin), max(best.upper[j], value + margin)

    cdef void _make_room(self, int last) noexcept:
        """Around the last good point, in the levels up to `last` that it does not meet."""
        cdef Problem best = self._best.problem
        cdef int j, level
        cdef double value, terms, room
        cdef bint is_met
        self._restore_sides()
        for level in range(1, last + 1):
            is_met = self._is_met(level)
            for j in range(best.width, best.width + best.m):
                if self.priorities.level[j] == level:
                    value = best.precise_value(&terms, j, self._last_good.point, 0)
                    room = 0 if is_met else ROOM * (terms + fabs(value - clamp(value, best.lower[j], best.upper[j])))
                    best.lower[j], best.upper[j] = min(best.lower[j], value - room), max(best.upper[j], value + room)

    cdef Outcome _take(self, Engine engine, Result result) noexcept:
        self.method_used = result.method
        if result.outcome == INFEASIBLE:
            copy(self.certificate.farkas, engine.certificate.farkas, self.problem.size)
            return INFEASIBLE
        if result.outcome == UNBOUNDED:
            copy(self.certificate.ray, result.point, self.problem.width)
            return UNBOUNDED
        result.restore_into(self.point)
        self.check.take_verdict(engine.check)
        if engine is self._best and self.problem.soft_count:
            copy(self.check.excess + self.problem.width, result.excess, result.m)
        if result.outcome != INACCURATE:
            return result.outcome
        return UNPROVEN_CONFLICT if engine.failure == MARGINAL_CONFLICT else engine.failure


cdef int start_from(Engine engine, Result result, bint with_multipliers) except -1:
    """New equalities depend on each other. From zero, their multipliers stay small."""
    engine.forget()
    if result is not None:
        result.restore_into(engine.point)
        engine.point.is_start = True
        if not with_multipliers:
            set_zero(engine.point.multiplier, engine.problem.size)
    return 0


cdef inline bint is_violated(Check check, int j, double value, double terms) noexcept nogil:
    """By more than a hard row may be."""
    cdef double excess = value - clamp(value, check.problem.lower[j], check.problem.upper[j])
    return excess != 0 and fabs(excess) > check.total_tol(j, excess) + check.rounding * terms
