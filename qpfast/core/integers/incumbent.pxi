"""The best whole point of a search."""


@cython.final
cdef class Incumbent:
    def __cinit__(self, Problem problem not None, Arena arena not None):
        self.point, self._excess = Point.__new__(Point, problem, arena), arena.doubles(problem.capacity)

    cdef void take(self, Point point, Check check) noexcept nogil:
        cdef int j
        cdef double terms = fabs(check.objective)
        for j in range(point.problem.n):
            terms += fabs(point.problem.g[j] * point.value[j])
        self.exists, self.objective, self.rounding = True, check.objective, TIE * terms
        self._primal, self._dual, self._gap = check.primal, check.dual, check.gap
        self.point.copy_from(point)
        if point.problem.soft_count:
            copy(self._excess, check.excess, point.problem.size)

    cdef void give(self, Point point, Check check) noexcept nogil:
        """As the answer."""
        check.objective, check.primal, check.dual, check.gap = self.objective, self._primal, self._dual, self._gap
        point.copy_from(self.point)
        point.release()
        if point.problem.soft_count:
            copy(check.excess, self._excess, point.problem.size)
