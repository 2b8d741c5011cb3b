"""Signs that a point which has passed the check may owe that to its size or to its scales."""


@cython.final
cdef class AcceptanceTests:
    cdef PrimalSet working
    cdef Problem problem
    cdef Point point
    cdef Problem original
    cdef Point published

    def __cinit__(self, PrimalSet working not None):
        self.working, self.problem, self.point = working, working.problem, working.point
        self.original, self.published = working.original, working.published

    cdef bint is_coarse(self) noexcept nogil:
        """Whether the rounding of x is large beside some side that is not itself rounding."""
        cdef int j
        cdef double small = kernel.largest(self.point.value, self.problem.width) / COARSE, lower, upper
        for j in range(self.problem.size):
            lower, upper = fabs(self.problem.lower[j]), fabs(self.problem.upper[j])
            if lower < small and fabs(self.original.lower[j]) > self.original.abs_tol(j, -1):
                return True
            if upper < small and fabs(self.original.upper[j]) > self.original.abs_tol(j, 1):
                return True
        return False

    cdef bint is_adrift(self, Check check) noexcept nogil:
        """Whether the rounding of H may be all that has stopped the published x on its way along a ray."""
        cdef int j
        cdef double costs = 0
        if not check.is_flat():
            return False
        for j in range(self.problem.n):
            costs += fabs(self.original.g[j] * self.published.value[j])
        return 0 < CANCELLING * costs < check.diagonal_curvature

    cdef bint hides_gradient(self, Check check) noexcept nogil:
        """Whether the multipliers of rows that are dependent but for rounding are so vast that any x would pass."""
        cdef int j
        cdef double error = 0, terms = 0
        for j in range(self.problem.n):
            error = max(error, fabs(check.residual[j]) * self.working.scale[j])
            terms = max(terms, (check.hessian_terms(j) + fabs(self.original.g[j])) * self.working.scale[j])
        return error > BLURRED * terms > 0

    cdef bint has_wild_scales(self) noexcept nogil:
        cdef int j
        cdef double least = INFINITY, most = 0
        for j in range(self.problem.n):
            least, most = min(least, self.working.scale[j]), max(most, self.working.scale[j])
        return most > WILD_SCALES * least
