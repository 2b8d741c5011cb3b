"""Each tier's least-squares problem for a given working set, by the method of Peters and Wilkinson (1970).

With all basic members at their sides, the dependent ones miss theirs by the weighted errors ρ. If the basic ones give
way by the weighted errors s, those become μ = ρ + M s, where M is the tier's weighted block of the tableau. So

    (I + M'M) s = -M'ρ,

which is well-conditioned, since the tableau keeps the entries of M small.
"""


@cython.final
cdef class LeastSquares:
    cdef Problem problem
    cdef Tableau tableau
    cdef Point point
    cdef double* step           # per column, scaled
    cdef double* pull           # per dependent member: its multiplier in its own tier, scaled

    cdef double* _block
    cdef double* _normal
    cdef double* _reciprocal
    cdef double* _errors        # per dependent member of the tier
    cdef double* _residuals
    cdef double* _given         # s
    cdef double* _correction
    cdef double* _rounding      # per column: of its constraint's value, scaled
    cdef int* _columns

    def __cinit__(self, Tableau tableau not None, Point point not None, Arena arena not None):
        problem = point.problem
        cdef Py_ssize_t width = problem.width, height = problem.capacity - width
        self.problem, self.tableau, self.point = problem, tableau, point
        self.step, self.pull, self._columns = arena.doubles(width), arena.doubles(problem.capacity), arena.ints(width)
        self._block, self._normal = arena.scratch(height * width), arena.scratch(width * width)
        self._errors, self._residuals = arena.doubles(height), arena.doubles(height)
        self._reciprocal, self._rounding = arena.doubles(width), arena.doubles(width)
        self._given, self._correction = arena.doubles(width), arena.doubles(width)

    cdef inline double _error(self, int j) noexcept nogil:
        return (self.point.value[j] - self.problem.side(j, self.point.state[j])) * self.tableau.reciprocal[j]

    cdef bint solve(self, const double* magnitude, double noise) noexcept nogil:
        """Find the step of all but the free columns. The values have these terms, and this scaled error besides."""
        cdef int c, j, tier
        for c in range(self.problem.n):
            j = self.tableau.basic[c]
            self.step[c] = 0 if self.tableau.column_tier[c] == FREE else -self._error(j)
            self._rounding[c] = ROUNDING * magnitude[j] * self.tableau.reciprocal[j] + noise
        for tier in range(1, self.tableau.priorities.tiers()):
            if self._find_conflicts(tier, magnitude, noise) and not self._share_out(tier):
                return False
        return True

    cdef bint _find_conflicts(self, int tier, const double* magnitude, double noise) noexcept nogil:
        """Form ρ without what is only rounding. Return whether anything is left."""
        cdef int i, j, first = self.tableau.first_dependent[tier], width = self.problem.width
        cdef double error, rounding
        cdef bint has_conflict = False
        for i in range(self.tableau.first_dependent[tier + 1] - first):
            j = self.tableau.dependent[first + i]
            error = self._error(j) + kernel.dot(self.tableau.row(j), self.step, width)
            rounding = ROUNDING * magnitude[j] + SPARE_SHARE * self.problem.abs_tol(j, self.point.state[j])
            rounding = rounding * self.tableau.reciprocal[j] + noise
            rounding += kernel.largest_product(self.tableau.row(j), self._rounding, width)
            self._errors[i], self.pull[j] = error * self.tableau.root[j] if fabs(error) > rounding else 0, 0
            has_conflict |= self._errors[i] != 0
        return has_conflict

    cdef bint _share_out(self, int tier) noexcept nogil:
        cdef int i, j, _, first = self.tableau.first_dependent[tier]
        cdef int rows = self.tableau.first_dependent[tier + 1] - first, count = self._gather(tier, rows)
        cdef int length = padded(count)
        cdef double largest = 0
        copy(self._residuals, self._errors, rows)
        if count:
            kernel.multiply_rows(
                self._normal, length, self._block, 1, length, self._block, length, length, rows, length, False
            )
            for i in range(length):
                self._normal[i * (length + 1)] += 1
            if not kernel.cholesky(self._normal, length, self._reciprocal, length) > 0:
                return False
            set_zero(self._given, length)
            for _ in range(2):  # the second is a refinement
                self._improve(rows, length)
            self.tableau.work += <double>length * length * (rows + length / 6.0) / BLOCKED_SPEED
        for i in range(count):
            self.step[self._columns[i]] += self._given[i] / self.tableau.root[self.tableau.basic[self._columns[i]]]
        for i in range(rows):
            largest = max(largest, fabs(self._errors[i]))
        for i in range(rows):
            j = self.tableau.dependent[first + i]
            if fabs(self._residuals[i]) > CANCELLED * largest:
                self.pull[j] = self._residuals[i] * self.tableau.root[j]
        return True

    cdef int _gather(self, int tier, int rows) noexcept nogil:
        """Form M, and return its number of columns."""
        cdef int i, j, c, count = 0
        cdef double* entries
        cdef const double* row
        for c in range(self.problem.n):
            if self.tableau.column_tier[c] == tier:
                self._columns[count], self._correction[count] = c, 1 / self.tableau.root[self.tableau.basic[c]]
                count += 1
        for i in range(rows if count else 0):
            j = self.tableau.dependent[self.tableau.first_dependent[tier] + i]
            entries, row = self._block + <Py_ssize_t>i * padded(count), self.tableau.row(j)
            set_zero(entries + padded(count) - BLOCK, BLOCK)
            for c in range(count):
                entries[c] = row[self._columns[c]] * self.tableau.root[j] * self._correction[c]
        return count

    cdef void _improve(self, int rows, int length) noexcept nogil:
        cdef int i
        kernel.combine(self._correction, self._given, self._block, length, NULL, self._residuals, rows, length)
        kernel.solve_upper_transposed(self._normal, length, self._reciprocal, self._correction, length)
        kernel.solve_upper(self._normal, length, self._reciprocal, self._correction, length)
        kernel.add_scaled(self._given, self._given, -1, self._correction, length)
        kernel.dots(self._residuals, self._block, length, NULL, self._given, rows, length)
        for i in range(rows):
            self._residuals[i] += self._errors[i]

    cdef bint write_multipliers(self, double* y, int tier) noexcept nogil:
        """Write a tier's multipliers of all constraints, scaled. If it has none, return False and write nothing."""
        cdef int i, j, c, width = self.problem.width
        cdef bint has_any = False
        cdef double* sums = self._given
        cdef double* terms = self._correction
        for i in range(self.tableau.first_dependent[tier], self.tableau.first_dependent[tier + 1]):
            j = self.tableau.dependent[i]
            if self.pull[j] == 0:
                continue
            if not has_any:
                has_any = True
                set_zero(y, self.problem.size)
                set_zero(sums, width)
                set_zero(terms, width)
            y[j] = self.pull[j]
            kernel.add_scaled(sums, sums, -y[j], self.tableau.row(j), width)
            self.tableau.add_terms(terms, j, y[j])
        for c in range(self.problem.n if has_any else 0):
            y[self.tableau.basic[c]] = sums[c] if fabs(sums[c]) > MULTIPLIER_ZERO * terms[c] else 0
        return has_any
