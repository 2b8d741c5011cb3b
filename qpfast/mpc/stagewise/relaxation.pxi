"""The fallback that widens the output limits as little as possible."""

cimport cython
from libc.math cimport INFINITY, ceil, exp2, fabs, log2

from qpfast.core.linalg.compiled cimport kernel
from qpfast.core.linalg.vectors cimport copy, fill, set_zero
from qpfast.core.proof.compiled cimport INACCURATE, OPTIMAL, Problem, SparseMatrix
from qpfast.core.solver cimport Engine, Result, Solver


@cython.final
cdef class Relaxation:
    """First the least sum of squared violations, then the best plan within the limits widened by just those."""

    cdef Problem tick
    cdef RowList _rows
    cdef Solver _least_violation, _best_plan
    cdef double* _units             # per row. Long ones are shortened, or their sides might count as infinite
    cdef double* _scratch
    cdef tuple _order               # of elimination, if the tick is sparse
    cdef long long _version         # of the tick's matrices that both have taken

    cdef int set_up(self, Problem tick, RowList rows, options, tuple order) except -1:
        cdef Problem own
        options = options._replace(max_iter=None, time_limit=None)
        self.tick, self._rows, self._order, self._version = tick, rows, order, -1
        self._units, self._scratch = tick.arena.doubles(tick.most_rows), tick.arena.doubles(2 * tick.most_rows)
        reserve = tick.arena.reserve
        self._least_violation = blank_solver(tick.n, tick.m, options, tick.sparse, order, tick.most_rows, reserve)
        self._best_plan = blank_solver(tick.n, tick.m, options, tick.sparse, order, tick.most_rows, reserve)
        if tick.sparse is not None:
            for own in (self._least_violation.engine.problem, self._best_plan.engine.problem):
                own.sparse, own.first_definition = tick.sparse.copy(), tick.first_definition
        return 0

    cdef int prepare(self) except -1:
        self._take_matrices()
        prepare_for_failure(self._least_violation.engine)
        return prepare_for_failure(self._best_plan.engine)

    cdef int _take_matrices(self) except -1:
        cdef Problem tick = self.tick, least = self._least_violation.engine.problem
        cdef Problem best = self._best_plan.engine.problem
        cdef int i, m = tick.m
        cdef double* penalties = self._scratch
        if self._version == tick.matrix_version:
            return 0
        if least.m < m:
            self._least_violation.renew_rows(m)
            self._best_plan.renew_rows(m)
        if tick.sparse is None:
            self._copy_dense(least, best)
        else:
            self._copy_sparse(self._least_violation.engine, 0)
            self._copy_sparse(self._best_plan.engine, 1)
        for i in range(m):
            penalties[i] = self._rows.is_output(i) * self._units[i] * self._units[i]
        least.set_penalties(NULL, penalties)
        if tick.linear != NULL:
            for i in range(m):
                penalties[i] = tick.linear[tick.width + i] * self._units[i]
                penalties[m + i] = tick.quadratic[tick.width + i] * self._units[i] * self._units[i]
            best.set_penalties(penalties, penalties + m)
        self._version = tick.matrix_version
        return 0

    cdef int _copy_dense(self, Problem least, Problem best) except -1:
        cdef Problem tick = self.tick
        cdef int i, j
        for i in range(tick.m):
            j = tick.width + i
            self._units[i] = exp2(ceil(log2(max(kernel.largest(tick.row(j), tick.width), 1.0))))
            place(best.row(j), 0, tick.row(j), 0, 1, tick.width, 1 / self._units[i])
        copy(least.A, best.A, tick.m * tick.stride)
        least.index_rows()
        copy(best.H, tick.H, tick.width * tick.stride)
        best.take_hessian(self._best_plan.engine.leading.offer_hessian(best.H, best.stride))
        best.index_rows()
        return 0

    cdef int _copy_sparse(self, Engine engine, bint with_cost) except -1:
        cdef SparseMatrix given = self.tick.sparse, matrix = engine.problem.sparse
        cdef int j
        if not matrix.has_pattern_of(given):
            matrix = given.copy()
            engine.leading.offer_pattern(matrix, self._order)
        copy(matrix.whole.values, given.whole.values, given.count)
        if not with_cost:
            for j in range(given.n):
                set_zero(matrix.whole.values + matrix.hessian.begin[j], matrix.hessian.end[j] - matrix.hessian.begin[j])
        fill(self._units, 1, given.m)
        engine.problem.set_sparse(matrix)
        return 0

    cdef Result solve(self, double deadline):
        """Return None if the other limits conflict by themselves, or if the deadline passes."""
        cdef Problem tick = self.tick, least = self._least_violation.engine.problem
        cdef Problem best = self._best_plan.engine.problem
        cdef Result nearest, widened
        cdef int j
        self._take_matrices()
        for j in range(tick.width + tick.m):
            unit = self._units[j - tick.width] if j >= tick.width else 1.0
            least.lower[j] = best.lower[j] = tick.lower[j] / unit
            least.upper[j] = best.upper[j] = tick.upper[j] / unit
            if tick.is_soft(j):
                least.lower[j], least.upper[j] = -INFINITY, INFINITY
        nearest = solve_by(self._least_violation, deadline)
        if nearest.outcome != OPTIMAL and not self._is_nearly_least(nearest):
            return None
        self._widen(best, nearest)
        copy(best.g, tick.g, tick.width)
        widened = solve_by(self._best_plan, deadline)
        return widened if widened.outcome == OPTIMAL else nearest if nearest.outcome == OPTIMAL else None

    cdef bint _is_nearly_least(self, Result nearest) noexcept:
        """Violations can fade over more decades than the check's entries can be met in. The largest ones matter."""
        cdef int j
        cdef double force = 0, tol = self._least_violation.engine.check.tol
        for j in range(nearest.width + nearest.m):
            force = max(force, fabs(nearest.multiplier[j]))
        return nearest.outcome == INACCURATE and nearest.dual <= tol * force and nearest.gap <= tol * nearest.cost

    cdef void _widen(self, Problem best, Result nearest) noexcept:
        cdef int i, j
        cdef double value, terms, margin
        for i in range(best.m):
            if nearest.excess[i] > 0:
                j = best.width + i
                value = best.precise_value(&terms, j, nearest.point, 0)
                margin = RELAXATION_MARGIN * (terms + nearest.excess[i])
                best.lower[j], best.upper[j] = min(best.lower[j], value - margin), max(best.upper[j], value + margin)
