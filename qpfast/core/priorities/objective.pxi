"""The last level: the objective, with the quadratic penalties of the violated soft rows, on the free columns.

With Z the variables' part of those columns, its step solves  (Z'H Z) p = -Z'(H x + g)  by a Cholesky factorization with
diagonal pivoting. A column that is left without curvature stays where it is, or if it has a slope, gives a ray.
Without any objective it is |x|² / 2, so that x does not depend on the pivots.
"""


@cython.final
cdef class Objective:
    cdef Problem problem
    cdef Tableau tableau
    cdef Point point
    cdef bint is_absent
    cdef bint is_factored       # for the present working set
    cdef double* step           # per column, scaled

    cdef int _count, _rank
    cdef int* _free
    cdef int* _pivots
    cdef double* _basis         # Z, and then the factor's rows
    cdef double* _product
    cdef double* _reduced       # Z'H Z
    cdef double* _left          # per free column: its curvature, less what the pivots so far explain; then its slope
    cdef double* _noise         # and the part of that which may be rounding
    cdef double* _coordinates
    cdef double* _gradient
    cdef double* _sums          # per column: the slope
    cdef double* _terms

    def __cinit__(self, Tableau tableau not None, Point point not None, Arena arena not None):
        cdef Py_ssize_t width = point.problem.width
        self.problem, self.tableau, self.point = point.problem, tableau, point
        self._free, self._pivots = arena.ints(width), arena.ints(width)
        self._basis, self._product = arena.scratch(width * width), arena.scratch(width * width)
        self._reduced, self._coordinates = arena.scratch(width * width), arena.doubles(width)
        self.step, self._left, self._noise = arena.doubles(width), arena.doubles(width), arena.doubles(width)
        self._gradient, self._sums, self._terms = arena.doubles(width), arena.doubles(width), arena.doubles(width)

    cdef void start(self) noexcept nogil:
        cdef bint has_terms = self.problem.soft_count or kernel.largest(self.problem.g, self.problem.width) != 0
        self.is_absent, self.is_factored = not has_terms and self.problem.is_linear(), False

    cdef bint solve(self) noexcept nogil:
        """Find the step to the minimizer on the columns with curvature. Return whether there are any."""
        cdef int k, length
        if not self.is_factored:
            self._factor()
        if self._rank == 0:
            return False
        self._find_slopes(False)
        length = self._gather_slopes()
        for k in range(self._rank):
            self._noise[k] = -self._left[self._pivots[k]] / self._basis[k * length + self._pivots[k]]
            kernel.add_scaled(self._left, self._left, self._noise[k], self._basis + k * length, length)
        set_zero(self._coordinates, length)
        self._substitute_back(self._noise)
        return True

    cdef inline int _gather_slopes(self) noexcept nogil:
        cdef int a
        set_zero(self._left, padded(self._count))
        for a in range(self._count):
            self._left[a] = self._sums[self._free[a]]
        return padded(self._count)

    cdef void _substitute_back(self, const double* right) noexcept nogil:
        """Complete the coordinates with those of the pivots, and make them the step. NULL is zero."""
        cdef int a, k, length = padded(self._count)
        cdef const double* row
        for k in reversed(range(self._rank)):
            row, a = self._basis + k * length, self._pivots[k]
            self._coordinates[a] = ((right[k] if right else 0) - kernel.dot(row, self._coordinates, length)) / row[a]
        set_zero(self.step, self.problem.width)
        for a in range(self._count):
            self.step[self._free[a]] = self._coordinates[a]

    cdef void _factor(self) noexcept nogil:
        cdef int a, i, c, best, length
        cdef double* row
        self._count, self._rank, self.is_factored = 0, 0, True
        for c in range(self.problem.n):
            self._free[self._count] = c
            self._count += self.tableau.column_tier[c] == FREE
        if self._count == 0:
            return
        length = padded(self._count)
        self._form_reduced_hessian(length)
        while True:
            best, row = 0, self._basis + self._rank * length
            for a in range(self._count):
                best = a if self._left[a] * self._noise[best] > self._left[best] * self._noise[a] else best
            if not self._left[best] > self._noise[best]:
                return
            for i in range(self._rank):
                self._coordinates[i] = -self._basis[i * length + best]
            kernel.combine(
                row, self._reduced + best * length, self._basis, length, NULL, self._coordinates, self._rank, length
            )
            scale_by(row, 1 / sqrt(self._left[best]), length)
            for a in range(self._count):
                self._left[a] -= row[a] * row[a]
            self._pivots[self._rank], self._left[best] = best, 0
            self._rank += 1

    cdef void _form_reduced_hessian(self, int length) noexcept nogil:
        cdef int a, j, n = self.problem.n, count = self._count
        cdef double curvature, largest = 0
        cdef double* row
        set_zero(self._noise, length)
        for j in range(n):
            row, curvature = self._basis + j * length, 1 if self.is_absent else self.problem.diagonal[j]
            self._write_rates(row, j, length)
            largest = max(largest, curvature * self.tableau.scale[j] ** 2)
            for a in range(count):
                self._noise[a] += fabs(curvature) * row[a] * row[a]
        cdef const double* product = self._basis if self.is_absent else self._product
        if not self.is_absent:
            kernel.multiply_rows(
                self._product, length, self.problem.H, self.problem.stride, 1, self._basis, length, n, n, length, False
            )
        kernel.multiply_rows(self._reduced, length, self._basis, 1, length, product, length, count, n, length, False)
        row = self._coordinates
        for j in range(self.problem.width, self.problem.size if self.problem.soft_count else 0):
            if self.point.state[j] != INACTIVE and self.problem.is_soft(j):
                curvature = self.problem.quadratic[j]
                largest = max(largest, curvature * self.tableau.scale[j] ** 2)
                self._write_rates(row, j, length)
                for a in range(count):
                    self._noise[a] += curvature * row[a] * row[a]
                    add_multiple(self._reduced + a * length, curvature * row[a], row, count)
        for a in range(count):
            self._left[a] = self._reduced[a * (length + 1)]
            self._noise[a] = CANCELLED * (self._noise[a] + FLAT_LEAKAGE * largest) + NEGLIGIBLE
        self.tableau.work += <double>n * length * (n + length) / BLOCKED_SPEED

    cdef inline void _write_rates(self, double* rates, int j, int length) noexcept nogil:
        """Of a constraint's value, in its own units, along the free columns."""
        cdef int a
        cdef double scale = self.tableau.scale[j]
        cdef const double* row = self.tableau.row(j)
        set_zero(rates + length - BLOCK, BLOCK)
        if self.tableau.slot[j] >= 0:
            for a in range(self._count):
                rates[a] = scale * row[self._free[a]]
        else:
            for a in range(self._count):
                rates[a] = scale * (self.tableau.basic[self._free[a]] == j)

    cdef void _find_slopes(self, bint with_terms) noexcept nogil:
        """Along all columns. The terms are those whose rounding each has."""
        cdef int j, c, width = self.problem.width
        cdef double terms, largest = 0
        cdef const double* x = self.point.value
        cdef const double* scale = self.tableau.scale
        if self.is_absent:
            copy(self._gradient, x, width)
        else:
            self.problem.hessian_product(self._gradient, x)
        for c in range(self.problem.n):
            j = self.tableau.basic[c]
            self._sums[c] = (self._gradient[j] + self.problem.g[j]) * scale[j] if j < width else 0
        set_zero(self._terms, width)
        for j in range(self.problem.n):
            terms = fabs(self._gradient[j]) + fabs(self.problem.g[j]) + fabs(self.problem.diagonal[j] * x[j])
            terms *= scale[j]
            largest = max(largest, terms)
            if self.tableau.slot[j] >= 0 and terms != 0:
                self._add_slope(j, (self._gradient[j] + self.problem.g[j]) * scale[j], terms * with_terms)
        for j in range(width, self.problem.size if self.problem.soft_count else 0):
            if self.point.state[j] != INACTIVE and self.problem.is_soft(j):
                terms = self.problem.quadratic[j] * fabs(x[j]) * scale[j]
                largest = max(largest, terms)
                self._add_slope(j, self._soft_pull(j), terms * with_terms)
        for c in range(self.problem.n):
            self._terms[c] += largest
        self.tableau.work += 2.0 * self.problem.n * width / VECTOR_SPEED

    cdef inline void _add_slope(self, int j, double factor, double terms) noexcept nogil:
        kernel.add_scaled(self._sums, self._sums, factor, self.tableau.row(j), self.problem.width)
        if terms != 0:
            self.tableau.add_terms(self._terms, j, terms)

    cdef inline double _soft_pull(self, int j) noexcept nogil:
        cdef double excess = self.point.value[j] - self.problem.side(j, self.point.state[j])
        return self.problem.quadratic[j] * excess * self.tableau.scale[j]

    cdef void write_multipliers(self, double* y) noexcept nogil:
        """Write those of all constraints, scaled."""
        cdef int j, c
        set_zero(y, self.problem.size)
        self._find_slopes(True)
        for c in range(self.problem.n):
            if self.tableau.column_tier[c] != FREE and fabs(self._sums[c]) > CANCELLED * self._terms[c]:
                y[self.tableau.basic[c]] = -self._sums[c]
        for j in range(self.problem.width, self.problem.size if self.problem.soft_count else 0):
            if self.point.state[j] != INACTIVE and self.problem.is_soft(j):
                y[j] = self._soft_pull(j)

    cdef bint find_ray(self) noexcept nogil:
        """After write_multipliers(): make the step a direction of descent without curvature, if there is one."""
        cdef int a, best = -1
        cdef double steepest = MULTIPLIER_ZERO
        if self._rank == self._count:
            return False
        self._gather_slopes()
        for a in range(self._rank):
            self._left[self._pivots[a]] = 0
        for a in range(self._count):
            if fabs(self._left[a]) > steepest * self._terms[self._free[a]]:
                best, steepest = a, fabs(self._left[a]) / self._terms[self._free[a]]
        if best >= 0:
            set_zero(self._coordinates, padded(self._count))
            self._coordinates[best] = -copysign(1, self._left[best])
            self._substitute_back(NULL)
        return best >= 0
