"""The equality rows, which enter the factor first and together, whatever the last working set was.

If they depend on each other, a Cholesky factorization with diagonal pivoting chooses the most independent ones. Taken
in their own order, two nearly parallel rows would both enter and leave no digits for the rest. So what becomes of a
redundant row is the same from any start.
"""

cdef int ACTIVE_PER_EQUALITY = 16   # with more, new equalities enter one by one, as that costs less than a new factor
cdef int DEPENDENCE_PASSES = 2


@cython.final
cdef class Equalities:
    cdef Problem problem
    cdef Inverse inverse
    cdef Gram gram
    cdef Arena arena
    cdef int count              # when the factor was last rebuilt
    cdef int* rows
    cdef char* is_listed        # per constraint
    cdef bint are_expected      # so that it is worth looking for them
    cdef bint has_redundant     # the last pivoted factorization left some out
    cdef double* dependence     # per constraint: the y of the last conflict()
    cdef double* moves          # per row: of its sides, by which the conflicts are shared within tol

    cdef double* _root          # the factor's rows, with a column for every equality; once there has been one
    cdef double* _share         # per equality: its squared distance from the span of those taken, beside its length
    cdef double* _reciprocal    # of that squared length
    cdef double* _column
    cdef double* _residual
    cdef double* _sides         # per row: both, while it has moved

    def __cinit__(self, Gram gram not None, Arena arena not None):
        self.problem, self.inverse, self.gram, self.arena = gram.problem, gram.inverse, gram, arena
        self.is_listed = <char*>arena.take(self.problem.capacity)

    cdef inline bint expect(self, bint are_any) noexcept nogil:
        """A trace expects none, so that it shows them enter one by one."""
        self.are_expected = are_any and (self._root != NULL or self._make_room())
        return self.are_expected

    cdef bint _make_room(self) noexcept with gil:
        cdef Py_ssize_t height = self.problem.capacity - self.problem.width, width = self.problem.width
        try:
            self.rows, self._share = self.arena.ints(height), self.arena.doubles(height)
            self._reciprocal, self._column = self.arena.doubles(height), self.arena.doubles(width)
            self._residual, self.dependence = self.arena.doubles(width), self.arena.doubles(width + height)
            self.moves, self._sides = self.arena.doubles(height), self.arena.doubles(2 * height)
            self._root = self.arena.scratch(min(height, width) * height)
        except MemoryError:  # they can still enter one by one
            pass
        return self._root != NULL

    cdef inline void clear(self) noexcept nogil:
        cdef int i
        for i in range(self.count):
            self.is_listed[self.constraint(i)] = False
        self.count = 0

    cdef inline int constraint(self, int i) noexcept nogil:
        return self.problem.width + self.rows[i]

    cdef inline bint is_one(self, int j) noexcept nogil:
        return j >= self.problem.width and self.problem.is_hard_equality(j) and not self.problem.is_zero_row(j)

    cdef void list_rows(self) noexcept nogil:
        """Of those that are not eliminated."""
        cdef int i, j, width = self.problem.width
        for i in range(self.inverse.eliminated_count):
            self.is_listed[self.inverse.eliminated[i]] = True
        for j in range(width, width + self.problem.m):
            if self.is_one(j) and not self.is_listed[j]:
                self.rows[self.count], self.is_listed[j] = j - width, True
                self.count += 1
        for i in range(self.inverse.eliminated_count):
            self.is_listed[self.inverse.eliminated[i]] = False

    cdef bint are_outdated(self) noexcept nogil:
        """Whether sides have made so many new ones that the factor is better rebuilt."""
        cdef int j, count = -self.inverse.eliminated_count
        for j in range(self.problem.width, self.problem.width + self.problem.m):
            count += self.is_one(j) and not self.is_listed[j]
        return count > 1 and count * ACTIVE_PER_EQUALITY >= self.gram.factor.size and self.expect(True)

    cdef void factor(self) noexcept nogil:
        """Start the factor with those that are clearly independent."""
        cdef int i, j, k, best, left = self.count, length = padded(self.count), width = self.problem.width
        cdef double* row
        for i in range(self.count):
            j = self.constraint(i)
            self.gram.norm[j] = sqrt(max(self.problem.normal_dot(j, self.inverse.column(j)), 0.0))
            self._share[i] = 0 < self.gram.norm[j] < INFINITY
            self._reciprocal[i] = 1 / (self.gram.norm[j] * self.gram.norm[j]) if self._share[i] else 0
        for k in range(min(self.count, self.problem.n - self.inverse.eliminated_count)):
            best, row = 0, self._root + <Py_ssize_t>k * length
            for i in range(left):
                best = i if self._share[i] > self._share[best] else best
            if not self._share[best] > SUSPECT_PIVOT:
                break
            left -= 1
            self._swap(best, left, k, length)
            best, j = left, self.constraint(left)
            set_zero(row + padded(left + 1) - BLOCK, BLOCK)
            kernel.dots(row, self.problem.A, self.problem.stride, self.rows, self.inverse.column(j), left + 1, width)
            for i in range(k):
                self._column[i] = -self._root[<Py_ssize_t>i * length + best]
            kernel.combine(row, row, self._root, length, NULL, self._column, k, padded(left + 1))
            if not row[best] > 0:
                break
            scale_by(row, 1 / sqrt(row[best]), left + 1)
            negate(self._column, k)
            self.gram.take(j, self._column, row[best], 0)
            for i in range(left):
                self._share[i] -= row[i] * row[i] * self._reciprocal[i]
        self.has_redundant = self.gram.factor.size < self.count

    cdef inline void _swap(self, int a, int b, int rank, int length) noexcept nogil:
        """Those that have been taken go to the end of the list."""
        cdef int _
        cdef double* row = self._root
        self.rows[a], self.rows[b] = self.rows[b], self.rows[a]
        self._share[a], self._reciprocal[a] = self._share[b], self._reciprocal[b]
        for _ in range(rank):
            row[a], row[b] = row[b], row[a]
            row += length

    cdef void move_sides(self) noexcept nogil:
        """Only while the method iterates. The check sees the caller's."""
        cdef int i, j
        for i in range(self.problem.m):
            j = self.problem.width + i
            self._sides[2 * i], self._sides[2 * i + 1] = self.problem.lower[j], self.problem.upper[j]
            self.problem.lower[j] = self._sides[2 * i] + self.moves[i]
            self.problem.upper[j] = self._sides[2 * i + 1] + self.moves[i]

    cdef void restore_sides(self) noexcept nogil:
        cdef int i, j
        for i in range(self.problem.m):
            j = self.problem.width + i
            self.problem.lower[j], self.problem.upper[j] = self._sides[2 * i], self._sides[2 * i + 1]

    cdef double conflict(self, int j, const double* x) noexcept nogil:
        """Find y with y[j] = 1 and A'y = 0 on the equalities, and return y'(A x - b). NaN if there is no such y.

        The errors of y then multiply only the rows' residuals.
        """
        cdef int i, _, count = self._leading()
        cdef double total
        cdef double* y = self.dependence
        cdef const int* active = self.gram.active
        set_zero(y, self.problem.size)
        y[j] = 1
        copy(self._residual, self.problem.row(j), self.problem.width)
        cdef double length = self._residual_size()
        for _ in range(DEPENDENCE_PASSES):
            self._cancel_residual(y, count)
            if self._residual_size() <= EQUALITY_RANK * length:
                total = self._miss(j, x)
                for i in range(count):
                    total += y[active[i]] * self._miss(active[i], x)
                for i in range(self.inverse.eliminated_count):
                    total += y[self.inverse.eliminated[i]] * self._miss(self.inverse.eliminated[i], x)
                return total
        return NAN

    cdef void refine_dependence(self) noexcept nogil:
        self._cancel_residual(self.dependence, self._leading())

    cdef int _leading(self) noexcept nogil:
        """Return how many of them the factor still starts with."""
        cdef int count = 0
        cdef const int* active = self.gram.active
        while count < self.gram.factor.size and self.is_listed[active[count]] and self.is_one(active[count]):
            count += 1
        return count

    cdef inline double _miss(self, int j, const double* x) noexcept nogil:
        return self.problem.normal_dot(j, x) - self.problem.upper[j]

    cdef void _cancel_residual(self, double* y, int count) noexcept nogil:
        """By least squares on the first rows of the factor, and then on the eliminated ones."""
        cdef int i, j, width = self.problem.width
        cdef Py_ssize_t stride = self.problem.stride
        cdef double* change = self._column
        kernel.dots(change, self.inverse.columns, stride, self.gram.active, self._residual, count, width)
        self.gram.factor.solve_leading(change, count)
        for i in range(count):
            y[self.gram.active[i]] -= change[i]
        negate(change, count)
        kernel.combine(self._residual, self._residual, self.problem.A, stride, self.gram.rows, change, count, width)
        kernel.dots(change, self.inverse.particular, stride, NULL, self._residual, self.inverse.eliminated_count, width)
        for i in range(self.inverse.eliminated_count):
            j = self.inverse.eliminated[i]
            y[j] -= change[i]
            kernel.add_scaled(self._residual, self._residual, -change[i], self.problem.row(j), width)

    cdef double _residual_size(self) noexcept nogil:
        cdef int j
        cdef double size = 0
        for j in range(self.problem.n):
            size += fabs(self._residual[j]) / self.problem.stiffness[j]
        return size
