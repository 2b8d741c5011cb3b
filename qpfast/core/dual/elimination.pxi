"""Eliminate the equality rows E x = b by the null-space method.

With E' = [Y Z] [R; 0] from a QR factorization with column pivoting, the minimizer subject to them is -K g + P'b:

    K = Z (Z'H Z)⁻¹ Z',        P = R⁻¹ Y' (I - H K).

The variables are scaled and the rows have unit length, so that the rank does not depend on the units.
"""


# Its matrices take the inverse's memory: the rows lie in the cache of columns, and [Y Z]' where P will be.
@cython.final
cdef class Elimination:
    cdef Problem problem
    cdef Inverse inverse
    cdef Py_ssize_t stride
    cdef int _rank
    cdef double* _rows          # of E; then R' below the diagonal, and the reflections' vectors from it on
    cdef double* _basis         # Y' and then Z'
    cdef int* _numbers          # per row of E: its constraint
    cdef double* _left          # and its squared distance from the span of the rows before
    cdef double* _scale         # per variable; then per row, 1 / its length in the scaled variables
    cdef double* _diagonal      # of R; then the reciprocal of that of the reduced Hessian's factor
    cdef double* _vector
    cdef double* _work

    def __cinit__(self, Inverse inverse not None):
        problem, arena = inverse.problem, inverse.problem.arena
        self.problem, self.inverse, self.stride = problem, inverse, problem.stride
        self._rows, self._basis = inverse.columns + problem.width * problem.stride, inverse.particular
        self._numbers, self._left = arena.ints(problem.capacity), arena.doubles(problem.capacity)
        self._scale, self._diagonal = arena.doubles(problem.capacity), arena.doubles(problem.width)
        self._vector = arena.doubles(problem.width)
        self._work = arena.doubles(max(SCALING_VECTORS * problem.width, problem.capacity))

    cdef bint run(self) noexcept nogil:
        """Return whether H is safely definite on the null space. If not, the inverse is left undefined."""
        cdef int count = self._gather()
        if count == 0:
            return False
        self._factor(count)
        self._form_basis()
        self._unscale_basis()
        self._solve_for_sides()
        cdef double least_pivot = self._factor_reduced_hessian()
        if not least_pivot > DEFINITE_PIVOT:
            return False
        self.inverse.take_explicit(least_pivot)
        self._mark_determined_rows()
        self._form_inverse()
        self._estimate_stiffness()
        self.inverse.eliminated_count = self._rank
        memcpy(self.inverse.eliminated, self._numbers, self._rank * sizeof(int))
        return True

    cdef int _gather(self) noexcept nogil:
        """Return the number of rows of E, or zero if the scaled data overflow."""
        cdef int i, j, count = 0, width = self.problem.width
        cdef double length
        cdef double* row
        cdef const double* normal
        choose_scales(self.problem, self._scale, self._work)
        for j in range(width, width + self.problem.m):
            row, normal = self._rows + count * self.stride, self.problem.row(j)
            for i in range(width):
                row[i] = normal[i] * self._scale[i]
            length = sqrt(kernel.dot(row, row, width))
            if not isfinite(length):
                return 0
            self._scale[j] = 1 / length if length > 0 else 1
            if self.problem.is_hard_equality(j) and not self.problem.is_zero_row(j):
                scale_by(row, self._scale[j], width)
                self._numbers[count], self._left[count] = j, kernel.dot(row, row, width)
                count += 1
        return count

    cdef void _factor(self, int count) noexcept nogil:
        """Householder's method, always on the row that is farthest from the span of those before."""
        cdef int r, k, best, n = self.problem.n
        cdef double length
        cdef double* row
        self._rank = 0
        for k in range(min(count, n)):
            best = k
            for r in range(k, count):
                best = r if self._left[r] > self._left[best] else best
            self._swap(k, best)
            row = self._rows + k * self.stride
            length = sqrt(sum_of_squares(row + k, n - k))
            if not length > EQUALITY_RANK:
                return
            self._diagonal[k], self._rank = -copysign(length, row[k]), k + 1
            row[k] -= self._diagonal[k]
            scale_by(row + k, 1 / sqrt(length * fabs(row[k])), n - k)
            self._reflect_later_rows(k, count - k - 1)
            for r in range(k + 1, count):
                row = self._rows + r * self.stride
                self._left[r] -= row[k] * row[k]
                if self._left[r] < EQUALITY_RANK:  # the subtractions have left too few digits
                    self._left[r] = sum_of_squares(row + k + 1, n - k - 1)

    cdef inline void _swap(self, int a, int b) noexcept nogil:
        cdef int i
        cdef double* first = self._rows + a * self.stride
        cdef double* second = self._rows + b * self.stride
        for i in range(self.problem.n):
            first[i], second[i] = second[i], first[i]
        self._numbers[a], self._numbers[b] = self._numbers[b], self._numbers[a]
        self._left[a], self._left[b] = self._left[b], self._left[a]

    cdef inline const double* _reflection(self, int k) noexcept nogil:
        """Return the v of step k's reflection I - v v'."""
        copy(self._vector, self._rows + k * self.stride, self.problem.width)
        set_zero(self._vector, k)
        return self._vector

    cdef inline void _reflect_later_rows(self, int k, int count) noexcept nogil:
        cdef int first = k & -BLOCK, length = self.problem.width - first
        cdef const double* v = self._reflection(k) + first
        cdef double* rows = self._rows + (k + 1) * self.stride + first
        kernel.dots(self._work, rows, self.stride, NULL, v, count, length)
        negate(self._work, count)
        kernel.multiply_rows(rows, self.stride, self._work, 1, 1, v, self.stride, count, 1, length, True)

    cdef void _form_basis(self) noexcept nogil:
        """[Y Z]' = I - V'W is the product of the reflections. W lies where K will be."""
        cdef int j, k, n = self.problem.n, width = self.problem.width, rank = self._rank
        cdef Py_ssize_t stride = self.stride
        cdef double* W = self.inverse.columns
        cdef double* Z = self._basis + rank * stride
        for k in range(rank):
            kernel.dots(self._work, self._rows, stride, NULL, self._reflection(k), k, width)
            negate(self._work, k)
            kernel.combine(W + k * stride, self._vector, W, stride, NULL, self._work, k, width)
            for j in range(k + 1):
                self._work[j] = self._rows[j * stride + k]
            kernel.combine(self._basis + k * stride, NULL, W, stride, NULL, self._work, k + 1, width)
        kernel.multiply_rows(Z, stride, self._rows + rank, 1, stride, W, stride, n - rank, rank, width, False)
        for j in range(n):
            negate(self._basis + j * stride, n)
            self._basis[j * (stride + 1)] += 1

    cdef void _unscale_basis(self) noexcept nogil:
        """A variable that the rows fix gets exact zeros in Z."""
        cdef int i, j, n = self.problem.n
        cdef double* row
        set_zero(self._vector, n)
        for j in range(self._rank, n):
            row = self._basis + j * self.stride
            for i in range(n):
                self._vector[i] += row[i] * row[i]
        for i in range(n):
            self._vector[i] = self._scale[i] if self._vector[i] > CANCELLED * CANCELLED else 0
        for j in range(n):
            multiply_entries(self._basis + j * self.stride, self._scale if j < self._rank else self._vector, n)

    cdef void _solve_for_sides(self) noexcept nogil:
        """Turn Y' into R⁻¹ Y', for the rows at their own lengths."""
        cdef int j, k, later, width = self.problem.width
        cdef double* row
        for k in range(self._rank - 1, -1, -1):
            row, later = self._basis + k * self.stride, self._rank - k - 1
            for j in range(later):
                self._work[j] = -self._rows[(k + 1 + j) * self.stride + k]
            kernel.combine(row, row, row + self.stride, self.stride, NULL, self._work, later, width)
            scale_by(row, 1 / self._diagonal[k], width)
        for k in range(self._rank):
            scale_by(self._basis + k * self.stride, self._scale[self._numbers[k]], width)

    cdef double _factor_reduced_hessian(self) noexcept nogil:
        """Z'H Z = U'U, where K will be. Return the least squared pivot, beside what rounding could leak into it."""
        cdef int i, k, n = self.problem.n, width = self.problem.width, free = n - self._rank
        cdef double least = 1, leakage = FLAT_LEAKAGE * self._largest_curvature(), reference
        cdef const double* Z = self._basis + self._rank * self.stride
        cdef double* U = self.inverse.columns
        cdef double* row
        kernel.multiply_rows(U, self.stride, Z, self.stride, 1, self.problem.H, self.stride, free, n, width, False)
        for k in range(padded(free)):
            row = U + k * self.stride
            if k < free:
                kernel.dots(self._work, Z + k * self.stride, self.stride, NULL, row, free - k, width)
            else:
                self._work[0] = 1
            set_zero(row, width)
            copy(row + k, self._work, max(free - k, 1))
        if not (isfinite(leakage) and kernel.cholesky(U, self.stride, self._diagonal, padded(free)) > 0):
            return 0
        for k in range(free):
            reference = leakage
            for i in range(n):
                reference += self.problem.diagonal[i] * Z[k * self.stride + i] ** 2
            least = min(least, U[k * (self.stride + 1)] ** 2 / reference)
        return least

    cdef double _largest_curvature(self) noexcept nogil:
        cdef int i
        cdef double largest = 0
        for i in range(self.problem.n):
            largest = max(largest, self.problem.diagonal[i] * self._scale[i] * self._scale[i])
        return largest

    cdef void _mark_determined_rows(self) noexcept nogil:
        """Those that no move along Z changes."""
        cdef int j, width = self.problem.width, free = self.problem.n - self._rank
        cdef const double* Z = self._basis + self._rank * self.stride
        for j in range(self._rank):
            self.inverse.mark_determined(self._numbers[j])
        for j in range(width, width + self.problem.m):
            if not self.inverse.known[j]:
                kernel.dots(self._work, Z, self.stride, NULL, self.problem.row(j), free, width)
                if sqrt(sum_of_squares(self._work, free)) * self._scale[j] <= CANCELLED:
                    self.inverse.mark_determined(j)

    cdef void _form_inverse(self) noexcept nogil:
        """K and P from the root U⁻ᵀ Z' of K, which loses half as many digits as K itself would."""
        cdef int j, k, n = self.problem.n, width = self.problem.width, free = n - self._rank
        cdef double* root = self._basis + self._rank * self.stride
        cdef double* K = self.inverse.columns
        cdef double* row
        for k in range(free):
            row = root + k * self.stride
            for j in range(k):
                self._work[j] = -K[j * self.stride + k]
            kernel.combine(row, row, root, self.stride, NULL, self._work, k, width)
            scale_by(row, self._diagonal[k], width)
        for k in range(self._rank):
            row = self._basis + k * self.stride
            self.problem.hessian_product(self._vector, row)
            kernel.dots(self._work, root, self.stride, NULL, self._vector, free, width)
            negate(self._work, free)
            kernel.combine(row, row, root, self.stride, NULL, self._work, free, width)
        set_zero(K, width * self.stride)
        kernel.multiply_rows(K, self.stride, root, 1, self.stride, root, self.stride, n, free, width, True)

    cdef void _estimate_stiffness(self) noexcept nogil:
        """Variables that the rows fix count as the stiffest of the others."""
        cdef int i
        cdef double least = INFINITY
        cdef double* spread = self._vector
        for i in range(self.problem.n):
            spread[i] = sqrt(self.inverse.columns[i * (self.stride + 1)]) / self._scale[i]
            least = min(least, spread[i]) if spread[i] > 0 else least
        cdef double stiffest = 1 / least if least < INFINITY else sqrt(self._largest_curvature())
        for i in range(self.problem.n):
            self.problem.stiffness[i] = (1 / spread[i] if spread[i] > 0 else stiffest) / self._scale[i]
