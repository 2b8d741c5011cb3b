"""The fallback that widens the output limits as little as possible, as two QPs within all other limits:

    s* = argmin |s|²  subject to  y_min - s ≤ y ≤ y_max + s;     then the least cost with s = s*.
"""

cdef str NOT_THE_BEST = "the relaxed plan has the least violation, but the best of those plans was not found"


@cython.final
cdef class Relaxation:
    """Both are solved in sparse storage, where soft rows need no slack variables though H is zero."""

    cdef Problem tick
    cdef RowList _rows
    cdef Solver _least_violation, _best_plan
    cdef double* _scales            # per constraint
    cdef object _options
    cdef tuple _order               # of elimination, or None
    cdef long long _version         # of the tick's matrices that both have taken

    def __cinit__(self, Problem tick not None, RowList rows not None, options, tuple order):
        self.tick, self._rows, self._order, self._version = tick, rows, order, -1
        self._scales = tick.arena.doubles(tick.capacity + 2 * tick.width)
        self._options = options._replace(max_iter=None)  # its solves take the deadline of the step

    cdef int prepare(self) except -1:
        cdef Problem tick = self.tick, least
        cdef int j
        if self._version == tick.matrix_version:
            return 0
        matrix = tick.sparse_copy() if tick.sparse is None else tick.sparse
        self._least_violation = self._with_matrices(self._least_violation, matrix, False)
        self._best_plan = self._with_matrices(self._best_plan, matrix, True)
        least = self._least_violation.own_problem()
        for j in range(tick.m):
            least.lower[tick.width + j] = self._rows.is_output(j)
        least.set_penalties(NULL, least.lower + tick.width)
        choose_scales(least, self._scales, self._scales + tick.capacity)
        if tick.linear != NULL:
            self._best_plan.own_problem().set_penalties(tick.linear + tick.width, tick.quadratic + tick.width)
        for solver in (self._least_violation, self._best_plan):
            (<Solver>solver).engine.prepare(True)
        self._version = tick.matrix_version
        return 0

    cdef Solver _with_matrices(self, Solver solver, SparseMatrix given, bint with_cost):
        cdef int j
        if solver is None or solver.own_problem().m != given.m:
            solver = blank_solver(given.n, given.m, self._options, given.clone(), self._order, given.m, None)
        cdef Engine engine = solver.engine
        cdef SparseMatrix matrix = engine.problem.sparse
        if not matrix.has_pattern_of(given):
            matrix = given.clone()
            engine.leading.offer_pattern(matrix, self._order)
        copy(matrix.whole.values, given.whole.values, given.count)
        for j in range(0 if with_cost else given.n):
            set_zero(matrix.whole.values + matrix.hessian.begin[j], matrix.hessian.end[j] - matrix.hessian.begin[j])
        engine.problem.set_sparse(matrix)
        path = engine.leading
        path.trusts, path.is_patient, path.keeps_interior = with_cost, not with_cost, not with_cost
        engine.problem.first_definition = self.tick.first_definition
        return solver

    cdef Result solve(self, Monitor step, bint may_hand_over):
        """Return None if the other limits conflict by themselves, or if the deadline passes."""
        self.prepare()
        cdef Problem tick = self.tick, least = self._least_violation.own_problem()
        cdef Problem best = self._best_plan.own_problem()
        cdef Result nearest, widened
        cdef int j
        for j in range(tick.width + tick.m):
            least.lower[j] = best.lower[j] = tick.lower[j]
            least.upper[j] = best.upper[j] = tick.upper[j]
            if tick.is_soft(j):
                least.lower[j], least.upper[j] = -INFINITY, INFINITY
        least.vector_version, best.vector_version = least.vector_version + 1, best.vector_version + 1
        nearest = self._least_violation.solve_written(step, False)
        if may_hand_over and nearest.outcome == INACCURATE and not self._is_nearly_least(nearest):
            nearest = self._least_violation.hand_over(step)
        if nearest.outcome != OPTIMAL and not (nearest.outcome == INACCURATE and self._is_nearly_least(nearest)):
            return None
        self._widen(best, nearest)
        copy(best.g, tick.g, tick.width)
        self._start_from(self._best_plan.engine, nearest)
        widened = self._best_plan.solve_written(step, False)
        if widened.outcome == OPTIMAL:
            return widened
        nearest.why = NOT_THE_BEST
        return nearest

    cdef void _start_from(self, Engine engine, Result nearest) noexcept:
        """The new equalities depend on each other. From zero, their multipliers stay small."""
        engine.forget()
        nearest.restore_into(engine.point)
        set_zero(engine.point.multiplier, engine.problem.size)
        engine.point.is_start = True

    cdef bint _is_nearly_least(self, Result nearest) noexcept:
        """Violations can span more decades than the check's entries can be met in. The largest ones matter."""
        cdef int j
        cdef Check check = self._least_violation.engine.check
        cdef double largest = 0
        for j in range(nearest.width + nearest.m):
            largest = max(largest, fabs(nearest.multiplier[j]))
        return check.feasible and nearest.dual <= check.tol * largest and nearest.gap <= check.tol * nearest.cost

    cdef void _widen(self, Problem best, Result nearest) noexcept:
        """Every least violation meets the limits that this one presses on, so they become equalities.

        As inequalities they would leave no interior, and need vast multipliers.
        """
        cdef int j, limits = min(best.first_definition, best.width + best.m)
        cdef const double* scale = self._scales
        cdef double value, terms, excess, margin, firm = 0
        for j in range(limits):
            firm = max(firm, FIRM_MULTIPLIER * fabs(nearest.multiplier[j]) * scale[j])
        for j in range(limits):
            value = best.precise_value(&terms, j, nearest.point, 0)
            excess = max(best.lower[j] - value, value - best.upper[j])
            if fabs(nearest.multiplier[j]) * scale[j] > firm:
                best.lower[j] = best.upper[j] = value
            elif excess > 0 and j >= best.width and self._rows.is_output(j - best.width):
                margin = RELAXATION_MARGIN * (terms + excess)
                best.lower[j], best.upper[j] = min(best.lower[j], value - margin), max(best.upper[j], value + margin)


cdef Solver blank_solver(int n, int m, options, SparseMatrix matrix, tuple order, int most_rows, MemoryPool pool):
    cdef Solver solver = Solver.__new__(Solver)
    method = "sparse" if options.method == "sparse" else "auto"
    solver.allocate(n, m, (method, *options[1:], False), matrix, order, most_rows, pool)
    return solver
