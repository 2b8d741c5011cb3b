"""Proofs that a problem has no solution."""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite

from qpfast.core.kernels cimport kernel
from qpfast.core.problem cimport Problem
from qpfast.core.vectors cimport set_zero

from qpfast.core import tolerances

cdef double CERTIFICATE_NORMWISE = tolerances.CERTIFICATE_NORMWISE
cdef double CERTIFICATE_ENTRYWISE = tolerances.CERTIFICATE_ENTRYWISE
cdef double CERTIFICATE_REACH = tolerances.CERTIFICATE_REACH
cdef double ROUNDING = tolerances.ROUNDING


@cython.final
cdef class Certificate:
    def __cinit__(self, Problem problem not None):
        self.problem = problem
        self.vector, self.magnitude = problem.arena.doubles(problem.size), problem.arena.doubles(problem.size)
        self._sum, self._terms = problem.arena.doubles(problem.width), problem.arena.doubles(problem.width)

    cdef Proof judge_farkas(self, const double* x, double tol) noexcept nogil:
        """Complete the row multipliers in `vector` with the best bound multipliers, and judge the pair.

        x shows the size of the points that come close to feasibility.
        """
        cdef int j, width = self.problem.width
        cdef double term, left, residual = 0, size = 0, noise = 0, residual_work = 0
        cdef bint entrywise = True
        for j in range(width, self.problem.size):
            if self.problem.is_soft(j) or not isfinite(self.problem.side(j, self.vector[j])):
                self.vector[j] = 0
        set_zero(self.vector, width)
        if not self._normalize(self.problem.size):
            return NO_PROOF
        self._sum_rows()
        for j in range(self.problem.n):
            left = fabs(self._sum[j])
            size = max(size, self._terms[j])
            if left > CERTIFICATE_ENTRYWISE * self._terms[j]:
                if isfinite(self.problem.side(j, -self._sum[j])):
                    self.vector[j], left = -self._sum[j], 0
                else:
                    entrywise = False
            residual = max(residual, left)
            residual_work += left * fabs(x[j])

        self.problem.magnitudes(self.magnitude, x)
        self.margin = self.allowance = 0
        for j in range(self.problem.size):
            if self.vector[j] != 0:
                term = self.vector[j] * self.problem.side(j, self.vector[j])
                self.margin -= term
                noise += ROUNDING * fabs(term)
                if j >= width:
                    self.allowance += fabs(self.vector[j]) * tol * (1 + self.magnitude[j])
        if not (residual <= CERTIFICATE_NORMWISE * size and self.margin > residual + noise):
            return NO_PROOF
        if self.margin <= self.allowance:
            return WITHIN_TOLERANCE
        if self.margin <= CERTIFICATE_REACH * residual_work and not entrywise:
            return NO_PROOF
        return ENTRYWISE if entrywise else NORMWISE

    cdef void _sum_rows(self) noexcept nogil:
        """Form A'y and |A'||y|."""
        cdef int i, j
        cdef const double* row
        set_zero(self._sum, self.problem.width)
        set_zero(self._terms, self.problem.width)
        for j in range(self.problem.width, self.problem.size):
            if self.vector[j] != 0:
                row = self.problem.row(j)
                for i in range(self.problem.n):
                    self._sum[i] += self.vector[j] * row[i]
                    self._terms[i] += fabs(self.vector[j] * row[i])

    cdef bint proves_unbounded(self) noexcept nogil:
        """Judge the direction in `vector`: no curvature, a falling objective, and no side ahead."""
        cdef int j, n = self.problem.n
        cdef double* ray = self.vector
        cdef double slope_terms = 0, curvature_terms = 0
        for j in range(n):
            if ray[j] != 0 and fabs(self.problem.side(j, ray[j])) < INFINITY:
                ray[j] = 0
        if not self._normalize(self.problem.width):
            return False
        self.problem.evaluate_rows(ray)
        self.problem.magnitudes(self.magnitude, ray)
        for j in range(self.problem.width, self.problem.size):
            if fabs(ray[j]) > CERTIFICATE_NORMWISE * self.magnitude[j] and isfinite(self.problem.side(j, ray[j])):
                return False
        self.problem.hessian_product(self._sum, ray)
        for j in range(n):
            slope_terms += fabs(self.problem.g[j] * ray[j])
            curvature_terms += fabs(ray[j]) * self.problem.hessian_magnitude(j, ray)
        return (
            kernel.dot(self._sum, ray, self.problem.width) <= ROUNDING * curvature_terms
            and kernel.dot(self.problem.g, ray, self.problem.width) < -CERTIFICATE_NORMWISE * slope_terms
        )

    cdef bint _normalize(self, int count) noexcept nogil:
        cdef double largest = kernel.largest(self.vector, count)
        cdef int j
        if not largest > 0:
            return False
        for j in range(count):
            self.vector[j] /= largest
        return True
