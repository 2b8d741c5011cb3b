"""What is left when the equations of a working set have no solution: a direction that its matrix annuls.

Its part in y is a conflict of the working rows, and its part in x is a flat descent. Either some constraint stops it,
or it is a certificate.
"""

cdef enum:
    PURIFICATIONS = 8


@cython.final
cdef class NullDirection:
    cdef System system
    cdef Scaling scaling
    cdef SparseSet working
    cdef Certificate certificate
    cdef Check check
    cdef double* direction
    cdef double* rate           # of the KKT product along it
    cdef double length          # at which a constraint stops it
    cdef int way                # in which that one's coordinate moves
    cdef double* _terms
    cdef double* _correction

    def __cinit__(self, SparseSet working not None, Certificate certificate not None):
        arena, size = working.system.arena, working.size
        self.system, self.working, self.certificate = working.system, working, certificate
        self.scaling = self.system.scaling
        self.check, self.direction, self.rate = certificate.check, arena.scratch(size), arena.scratch(size)
        self._terms, self._correction = arena.scratch(size), arena.scratch(size)

    cdef bint extract(self, const double* step, bint in_y) noexcept nogil:
        """Take one part of a proximal step, and return whether the matrix annuls it once it has been cleaned."""
        cdef int j, k, width = self.system.width
        cdef double size, first = 0, left = 0
        for j in range(self.system.size):
            self.direction[j] = step[j] if (j >= width) == in_y and self.working.compliance[j] == 0 else 0
        for k in range(PURIFICATIONS):
            size = self.system.size_of(self.direction)
            first = first or size
            if not size > NULL_SHARE * first:
                return False
            for j in range(self.system.size):
                if fabs(self.direction[j]) <= CANCELLED * size * self.scaling.scale[j]:
                    self.direction[j] = 0
            left = self._measure() / size
            if left == 0 or k == PURIFICATIONS - 1:
                break
            self.system.solve(self._correction)
            self.system.count_solve()
            for j in range(self.system.size):
                if (j >= width) == in_y and self.working.compliance[j] == 0:
                    self.direction[j] -= self._correction[j]
        return left <= CANCELLED

    cdef double _measure(self) noexcept nogil:
        """Leave the products that should be zero, and return the largest that is not rounding."""
        cdef int j
        cdef double left = 0
        self.system.multiply(self.rate, self._terms, self.direction, NULL, True)
        for j in range(self.system.size):
            self._correction[j] = self.rate[j] if self.system.is_on(j) else 0
            if fabs(self._correction[j]) > 0.3 * ROUNDING * self._terms[j]:
                left = max(left, fabs(self.rate[j]) * self.scaling.scale[j])
        return left

    cdef int find_stop(self, const double* unknowns, const double* product) noexcept nogil:
        """Return the constraint that first leaves its piece, or -1."""
        cdef int j, stop = -1
        cdef double rate, margin
        self.length = INFINITY
        for j in range(self.system.size):
            rate = self.working.coordinate(j, self.direction, self.rate)
            if rate == 0 or (not self.system.is_on(j) and fabs(rate) <= 0.9 * ROUNDING * self._terms[j]):
                continue
            margin = (self.working.high if rate > 0 else self.working.low)[j]
            margin -= self.working.coordinate(j, unknowns, product)
            if max(margin / rate, 0.0) < self.length:
                stop, self.length, self.way = j, max(margin / rate, 0.0), 1 if rate > 0 else -1
        return stop

    cdef double best_length(self, double slope) noexcept nogil:
        """Return where what curvature it has left ends the descent."""
        cdef int j
        cdef double curvature = 0, terms = 0
        for j in range(self.system.width):
            curvature += self.direction[j] * self.rate[j]
            terms += fabs(self.direction[j]) * self._terms[j]
        return slope / curvature if curvature > 3 * EXACT * terms else INFINITY

    cdef double work_of(self, const double* terms) noexcept nogil:
        cdef int j
        cdef double work = 0
        for j in range(self.system.size):
            work += fabs(self.direction[j]) * terms[j]
        return work

    cdef bint is_level(self) noexcept nogil:
        """Whether the gradient without H x is level along it, at the point that has just been checked."""
        cdef int j
        cdef double slope = 0, terms = 0
        if not self.check.cancelling:
            return True
        for j in range(self.system.width):
            slope += self.direction[j] * (self.check.hessian_term[j] - self.check.residual[j])
            terms += fabs(self.direction[j]) * self.check.gradient_terms[j]
        return slope <= CANCELLED * terms

    cdef Proof judge_conflict(self) noexcept nogil:
        copy(self.certificate.farkas, self.direction, self.system.size)
        return self.certificate.judge_farkas()

    cdef bint judge_ray(self) noexcept nogil:
        copy(self.certificate.ray, self.direction, self.system.width)
        return self.certificate.judge_ray()

    cdef bint absorb_conflict(self, const double* residual, const double* terms, bint within_tol) noexcept nogil:
        """Move the rows of a conflict by one share of their rounding, or of tol too. Return whether that is enough."""
        cdef int j, side
        cdef double conflict = 0, margin = 0, move
        for j in range(self.system.width, self.system.size):
            if self.direction[j] != 0:
                conflict -= self.direction[j] * residual[j]
                margin += fabs(self.direction[j]) * self._margin(j, terms[j], within_tol)
        if not 0 < conflict <= margin:
            return False
        for j in range(self.system.width, self.system.size):
            if self.direction[j] != 0:
                move = (1 if self.direction[j] > 0 else -1) * conflict / margin * self._margin(j, terms[j], within_tol)
                side = 0 if self.system.is_equality(j) else self.working.state[j]
                self.system.move_sides(j, move * (side <= 0), move * (side >= 0))
                self.working.set_state(j, self.working.state[j])
        return True

    cdef inline double _margin(self, int j, double terms, bint within_tol) noexcept nogil:
        cdef double sign = self.working.state[j], side = self.system.problem.side(j, sign)
        cdef double used = (self.system.side(j, sign) - side) * (1 if self.direction[j] > 0 else -1)
        cdef double allowed = 0.5 * self.check.rounding * terms
        allowed += self.check.total_tol(j, sign) if within_tol else 5 * ALLOWANCE_SHARE * self.check.tol * fabs(side)
        return max(TOLERATED_SHARE * allowed - used, 0.0)
