"""The few working rows that block pivoting can carry, by their Schur complement on the free variables."""

cdef enum:
    MOST_ROWS = 8   # each costs a substitution per step


@cython.final
cdef class FewRows:
    cdef Problem problem
    cdef Point point
    cdef int[MOST_ROWS] active
    cdef int count
    cdef Triangle _schur
    cdef double* _normals       # on the free variables, times the inverse of their factor
    cdef double* _work

    def __cinit__(self, Point point not None, Arena arena not None):
        self.problem, self.point = point.problem, point
        self._schur = Triangle.__new__(Triangle, arena, MOST_ROWS)
        self._normals, self._work = arena.doubles(MOST_ROWS * self.problem.width), arena.doubles(2 * MOST_ROWS)

    cdef bint add(self, int j, int sign) noexcept nogil:
        if self.count == MOST_ROWS or self.problem.is_soft(j):
            return False
        self.active[self.count], self.point.state[j] = j, sign * AT_SIDE
        self.count += 1
        return True

    cdef void drop(self, int i) noexcept nogil:
        self.point.state[self.active[i]], self.point.multiplier[self.active[i]] = INACTIVE, 0
        delete_at(self.active, i, self.count)
        self.count -= 1

    cdef int constrain(self, double* step, Triangle factor, const int* free) noexcept nogil:
        """Correct a half-solved step to meet the rows, and set their multipliers. Return a dependent one, or -1."""
        cdef int i, r, j, length = padded(factor.size), width = self.problem.width
        cdef double diagonal, squared_pivot, value
        cdef double* normal
        self._schur.clear()
        for r in range(self.count):
            j, normal = self.active[r], self._normals + r * width
            for i in range(factor.size):
                normal[i] = self.problem.row(j)[free[i]]
            factor.solve_transposed(normal)
            kernel.dots(self._work, self._normals, width, NULL, normal, r + 1, length)
            diagonal = self._work[r]
            self._schur.solve_transposed(self._work)
            squared_pivot = diagonal - kernel.dot(self._work, self._work, padded(r))
            if not squared_pivot > SUSPECT_PIVOT * diagonal:
                return r
            self._schur.append(self._work, sqrt(squared_pivot))
        for r in range(self.count):
            j = self.active[r]
            value = self.problem.normal_dot(j, self.point.value)
            self.point.multiplier[j] = self.problem.side(j, self.point.state[j]) - value
        self.meet(step, length, self.point.multiplier)
        return -1

    cdef void meet(self, double* step, int length, double* changes) noexcept nogil:
        """Correct a half-solved step to change the rows by these amounts, and replace them by the multipliers."""
        cdef int r, width = self.problem.width
        cdef double* row_multipliers = self._work + MOST_ROWS
        for r in range(self.count):
            row_multipliers[r] = kernel.dot(self._normals + r * width, step, length) - changes[self.active[r]]
        self._schur.solve_transposed(row_multipliers)
        self._schur.solve(row_multipliers)
        for r in range(self.count):
            changes[self.active[r]] = row_multipliers[r]
            kernel.add_scaled(step, step, -row_multipliers[r], self._normals + r * width, length)

    cdef int bound_to_release(self, int r) noexcept nogil:
        """The multiplier of a dependent row moves with its error. Return the bound whose own ends first, or -1."""
        cdef int i, best = -1, j = self.active[r], sign = self.point.state[j]
        cdef double fall, soonest = INFINITY
        cdef const double* row = self.problem.row(j)
        if sign * (self.problem.normal_dot(j, self.point.value) - self.problem.side(j, sign)) <= 0:
            soonest, sign = fabs(self.point.multiplier[j]), -sign
        for i in range(self.problem.n):
            fall = sign * self.point.state[i] * row[i]
            if fall > 0 and fabs(self.point.multiplier[i]) < soonest * fall and not self.problem.is_equality(i):
                best, soonest = i, fabs(self.point.multiplier[i]) / fall
        return best

    cdef int drop_wrong(self) noexcept nogil:
        """Drop the rows that pull away from their sides, and return how many they were."""
        cdef int i, j, before = self.count
        for i in reversed(range(self.count)):
            j = self.active[i]
            if self.point.multiplier[j] * self.point.state[j] < 0:
                if self.problem.is_equality(j):
                    self.point.state[j] = -self.point.state[j]
                else:
                    self.drop(i)
        return before - self.count

    cdef int most_violated(self, double tol) noexcept nogil:
        """Return the inactive row that is furthest from x, or -1. The rows' values must be current."""
        cdef int worst = -1, j = self.problem.width, size = self.problem.size
        cdef double distance, furthest = 0
        while True:
            j = kernel.next_violated(
                self.point.value, self.problem.lower, self.problem.upper, tol, self.problem.least_abs_tol, j, size
            )
            if j == size:
                return worst
            distance = self.point.violation(j) / self.problem.row_norm[j - self.problem.width]
            if distance > furthest and self.point.state[j] == INACTIVE:
                worst, furthest = j, distance
            j += 1
