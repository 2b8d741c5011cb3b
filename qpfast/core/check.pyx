"""The check behind the status "optimal". docs/solver.md states the measure.

Each relative error is first compared using a lower bound on its denominator, which costs nothing.
The products with |H| and |A| are formed only when that is not enough.
"""

cimport cython
from libc.math cimport INFINITY, fabs, fma, isfinite

from qpfast.core.kernels cimport Stationarity, kernel
from qpfast.core.point cimport BEYOND_SIDE, Point
from qpfast.core.problem cimport Problem
from qpfast.core.vectors cimport clamp, copy, set_zero

from qpfast.core import tolerances

cdef double CHECK_MARGIN = tolerances.CHECK_MARGIN
cdef double NEGLIGIBLE = tolerances.NEGLIGIBLE


cdef inline void accumulate(double* total, double* error, double a, double b) noexcept nogil:
    """total + error += a b, in about twice the working precision (Ogita, Rump and Oishi, 2005)."""
    cdef double product = a * b
    cdef double rounded = total[0] + product
    cdef double absorbed = rounded - total[0]
    error[0] += (total[0] - (rounded - absorbed)) + (product - absorbed) + fma(a, b, -product)
    total[0] = rounded


cdef double compensated_dot(const double* a, const double* x, double constant, int count, double* error) noexcept nogil:
    cdef int i
    error[0] = 0
    for i in range(count):
        if a[i] != 0:
            accumulate(&constant, error, a[i], x[i])
    return constant


cdef inline double sum_side_products(
    Point point, const double* lower, const double* upper, double* magnitudes
) noexcept nogil:
    cdef int i, j
    cdef double force, term, total = 0, sizes = 0
    for i in range(point.support_count):
        j = point.support[i]
        force = point.multiplier[j]
        if force != 0:
            term = force * (upper if force > 0 else lower)[j]
            total += term
            sizes += fabs(term)
    magnitudes[0] = sizes
    return total


@cython.final
cdef class Check:
    def __cinit__(self, Problem problem not None):
        self.problem = problem
        self.residual = problem.arena.doubles(problem.width)
        self.hessian_term, self._row_term = problem.arena.doubles(problem.width), problem.arena.doubles(problem.width)
        self._magnitude = problem.arena.doubles(problem.size)

    cdef int allow_soft_rows(self) except -1:
        cdef Problem problem = self.problem
        if self.excess == NULL:
            self._lower, self._upper = problem.arena.doubles(problem.size), problem.arena.doubles(problem.size)
            self.excess = problem.arena.doubles(problem.size)
        return 0

    cdef bint evaluate(self, Point point, bint rows_current) noexcept nogil:
        """Move x onto any bound that it passes, then judge the point.

        `rows_current` says that each row's value is exact, or else that both it and the exact one are feasible.
        """
        cdef int width = self.problem.width
        cdef double limit = CHECK_MARGIN * self.tol, penalty = 0, side_sum, side_terms
        cdef double* x = point.value
        cdef const double* lower = self.problem.lower
        cdef const double* upper = self.problem.upper
        cdef Stationarity sizes

        self.primal = kernel.violation(x, lower, upper, self.problem.size) if rows_current else INFINITY
        self.clipped = self.primal != 0 and kernel.violation(x, lower, upper, width) > 0
        if self.clipped:
            self._clip(point)
        if self.clipped or not rows_current:
            self.problem.evaluate_rows(point.value)
        if self.problem.soft_count:
            penalty = self._move_soft_sides(point)
            lower, upper = self._lower, self._upper
        if self.clipped or not rows_current or self.problem.soft_count:
            self.primal = kernel.violation(point.value, lower, upper, self.problem.size)
        self.feasible = self.primal <= limit or self._feasible_relative(point, lower, upper)

        self.problem.hessian_product(self.hessian_term, x)
        self.problem.add_row_normals(self._row_term, NULL, point.multiplier, point.support, point.support_count)
        kernel.stationarity(
            &sizes, self.residual, x, self.hessian_term, self.problem.g, self._row_term, point.multiplier, width
        )
        side_sum = sum_side_products(point, lower, upper, &side_terms)
        side_terms += fabs(sizes.linear)
        self.dual, self.gradient_size, self.curvature = sizes.residual, sizes.term, sizes.curvature
        self.objective = 0.5 * sizes.curvature + sizes.linear + penalty
        self.gap = fabs(sizes.curvature + sizes.linear + side_sum)

        self.passed = self.feasible and isfinite(self.gap + self.dual + side_terms) and (
            (self.dual <= limit * (1 + self.gradient_size) and self.gap <= limit * (1 + self.curvature + side_terms))
            or self._stationary_relative(point, side_terms)
        )
        self.sharp = self.passed and self.dual <= limit * self.gradient_size + NEGLIGIBLE
        return self.passed

    cdef void _clip(self, Point point) noexcept nogil:
        cdef int j
        for j in range(self.problem.n):
            point.value[j] = clamp(point.value[j], self.problem.lower[j], self.problem.upper[j])

    cdef double _move_soft_sides(self, Point point) noexcept nogil:
        """Give each soft row the slack that makes the explicit formulation stationary. Return the penalty."""
        cdef int i, j, sign
        cdef double excess, linear, quadratic, force, penalty = 0
        copy(self._lower, self.problem.lower, self.problem.size)
        copy(self._upper, self.problem.upper, self.problem.size)
        set_zero(self.excess, self.problem.size)
        for i in range(point.support_count):
            j = point.support[i]
            sign = 1 if point.state[j] > 0 else -1
            if point.state[j] != sign * BEYOND_SIDE or not self.problem.is_soft(j):
                continue
            linear, quadratic, force = self.problem.linear[j], self.problem.quadratic[j], fabs(point.multiplier[j])
            excess = max(sign * (point.value[j] - self.problem.side(j, sign)), 0.0)
            if fabs(linear + quadratic * excess - force) > CHECK_MARGIN * self.tol * force:
                excess = max(force - linear, 0.0) / quadratic if quadratic > 0 else 0
            self.excess[j] = excess
            (self._upper if sign > 0 else self._lower)[j] += sign * excess
            penalty += excess * (linear + 0.5 * quadratic * excess)
        return penalty

    cdef bint _feasible_relative(self, Point point, const double* lower, const double* upper) noexcept nogil:
        cdef int j
        cdef double allowed
        self.problem.magnitudes(self._magnitude, point.value)
        for j in range(self.problem.size):
            allowed = CHECK_MARGIN * self.tol * (1 + self._magnitude[j])
            if not (lower[j] - point.value[j] <= allowed and point.value[j] - upper[j] <= allowed):
                return False
        return isfinite(self.primal)

    cdef bint _stationary_relative(self, Point point, double side_terms) noexcept nogil:
        cdef int i
        cdef double entry, largest = self.gradient_size, total = side_terms, limit = CHECK_MARGIN * self.tol
        for i in range(self.problem.n):
            entry = self.problem.hessian_magnitude(i, point.value)
            largest = max(largest, entry)
            total += entry * fabs(point.value[i])
        return isfinite(total) and self.dual <= limit * (1 + largest) and self.gap <= limit * (1 + total)

    cdef void recompute_residual(self, Point point) noexcept nogil:
        """Form the residual in extended precision, so that refinement can reach the last digits."""
        cdef int i, j, k, n = self.problem.n
        cdef double* error = self._row_term
        cdef const double* row
        for i in range(n):
            row = self.problem.H + i * self.problem.stride
            self.residual[i] = compensated_dot(row, point.value, self.problem.g[i], n, error + i)
            accumulate(self.residual + i, error + i, point.multiplier[i], 1)
        for k in range(point.support_count):
            j = point.support[k]
            if j >= self.problem.width:
                row = self.problem.row(j)
                for i in range(n):
                    if row[i] != 0:
                        accumulate(self.residual + i, error + i, row[i], point.multiplier[j])
        for i in range(n):
            self.residual[i] += error[i]

    cdef void measure_precisely(self, Point point) noexcept nogil:
        """Replace the dual residual and the gap, whose plain sums are mostly rounding when the objective is large."""
        cdef int i, j
        cdef double gap
        self.recompute_residual(point)
        gap = kernel.dot(self.residual, point.value, self.problem.width)
        for i in range(point.support_count):
            j = point.support[i]
            if j >= self.problem.width and point.multiplier[j] != 0:
                gap -= point.multiplier[j] * self.side_error(point, j, self.problem.side(j, point.multiplier[j]))
        self.dual, self.gap = kernel.largest(self.residual, self.problem.width), fabs(gap)

    cdef double side_error(self, Point point, int j, double side) noexcept nogil:
        """Return a row's value minus a side, in extended precision."""
        cdef double error
        cdef double total = compensated_dot(self.problem.row(j), point.value, -side, self.problem.n, &error)
        return total + error
