"""The ray of a constraint that depends on the working set: a change of the multipliers that leaves x where it is."""

cdef enum:
    FARKAS_REFINEMENTS = 3


@cython.final
cdef class Ray:
    cdef Problem problem
    cdef Point point
    cdef DualSet working
    cdef Inverse inverse
    cdef Gram gram
    cdef Triangle factor
    cdef double* _residual

    def __cinit__(self, DualSet working not None):
        self.problem, self.point, self.working, self.gram = working.problem, working.point, working, working.gram
        self.inverse, self.factor = working.inverse, working.factor
        self._residual = working.arena.doubles(self.problem.width)

    cdef double direction(self, int j) noexcept nogil:
        """Return the sign in which a dependent constraint's multiplier raises the dual objective, or 0 for noise.

        The slope comes from the sides alone, as x carries rounding that would make duplicates swap for ever.
        """
        cdef int i, constraint
        cdef double side, largest = self.gram.norm[j]
        cdef double slope = -self.problem.side(j, self.point.state[j]), uncertainty = RAY_UNCERTAINTY * fabs(slope)
        cdef double* dependence = self.gram.dependence
        for i in range(self.factor.size):
            largest = max(largest, fabs(dependence[i]) * self.gram.norm[self.gram.active[i]])
        for i in range(self.factor.size):
            constraint = self.gram.active[i]
            if fabs(dependence[i]) * self.gram.norm[constraint] <= RAY_NOISE * largest or (
                self.problem.soft_count and self.working.softness(constraint)
            ):
                dependence[i] = 0
            else:
                side = self.problem.side(constraint, self.point.state[constraint])
                slope += dependence[i] * side
                uncertainty += RAY_UNCERTAINTY * fabs(side) * largest / self.gram.norm[constraint]
        if self.inverse.eliminated_count or not fabs(slope) > uncertainty:
            slope = self._slope_from_errors(j)
        return (slope > 0) - (slope < 0)

    cdef double _slope_from_errors(self, int j) noexcept nogil:
        """The same slope, with x as the origin. Errors in the dependence then multiply only the residuals."""
        cdef int i, constraint
        cdef double slope, error, magnitude, uncertainty
        cdef const double* x = self.point.value
        self.working.apply_pending(j)
        self.working.move_x()
        slope = self.problem.precise_value(&magnitude, j, x, self.problem.side(j, self.point.state[j]))
        uncertainty = ROUNDING * magnitude
        for i in range(self.factor.size):
            constraint = self.gram.active[i]
            if self.gram.dependence[i] != 0:
                error = self.problem.precise_value(
                    &magnitude, constraint, x, self.problem.side(constraint, self.point.state[constraint])
                )
                slope -= self.gram.dependence[i] * error
                uncertainty += fabs(self.gram.dependence[i]) * (ROUNDING * magnitude + RAY_UNCERTAINTY * fabs(error))
        return slope if fabs(slope) > uncertainty else 0

    cdef void form_farkas(self, double* farkas, int j, double direction, const double* step) noexcept nogil:
        """Write the ray, whose `step` is per active constraint, as a refined vector over all constraints."""
        cdef int i, _, k = self.factor.size, width = self.problem.width
        cdef double* correction = self.gram.dependence
        cdef double size = 0
        set_zero(farkas, self.problem.size)
        farkas[j] = direction
        self.working.apply_pending(j)
        self.working.move_x()
        self.working.publish(False)
        self.point.extend_support(j)
        for i in range(k):
            farkas[self.gram.active[i]] = step[i]
        for _ in range(FARKAS_REFINEMENTS):
            set_zero(self._residual, width)
            self.problem.add_normals(self._residual, farkas, self.point.support, self.point.support_count)
            self.working.balance_eliminated(farkas, self._residual)
            size = max(size, kernel.largest(self._residual, width))
            kernel.dots(
                correction, self.inverse.columns, self.problem.stride, self.gram.active, self._residual, k,
                width,
            )
            self.factor.solve_transposed(correction)
            self.factor.solve(correction)
            for i in range(k):
                if step[i] != 0:
                    farkas[self.gram.active[i]] -= correction[i]
        self.working.prune_eliminated(farkas, ROUNDING * size)
