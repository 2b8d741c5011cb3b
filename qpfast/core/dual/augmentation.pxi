"""The squares of the equality rows as a part of the cost, as in an augmented Lagrangian:

    H + Σ w a a'    and    g - Σ w b a    in place of H and g.

That is definite if H is so on the rows' null space, and it costs one product of matrices. For a hard row any w > 0
leaves x and the multipliers as they are. For a soft one w is its quadratic penalty, and then the row needs no place in
the working set: its multiplier is w (a'x - b).
"""

cdef int WEIGHING_PASSES = 2    # in each, the rows pass their curvature on to their other variables


cdef inline bint is_soft_equality(Problem problem, int j) noexcept nogil:
    return problem.is_soft(j) and problem.linear[j] == 0 and problem.is_equality(j)


@cython.final
cdef class Augmentation:
    cdef Problem problem
    cdef int count, soft_count  # of the rows; the soft ones come first
    cdef int* rows
    cdef double* diagonal       # of the sum

    cdef double* _multipliers   # per soft row, as last published
    cdef double* _weights
    cdef double* _per_row
    cdef double* _reciprocal    # of the diagonal, or zero

    def __cinit__(self, Problem problem not None):
        arena, height = problem.arena, problem.capacity - problem.width
        self.problem, self.rows, self._weights = problem, arena.ints(height), arena.doubles(height)
        self._multipliers, self._per_row = arena.doubles(height), arena.doubles(height)
        self.diagonal, self._reciprocal = arena.doubles(problem.width), arena.doubles(problem.width)

    cdef bint choose(self, double* roots) noexcept nogil:
        """List the rows, and write each times the root of its weight. Return whether every variable has curvature."""
        cdef int i, _, width = self.problem.width
        self.count = 0
        copy(self.diagonal, self.problem.diagonal, width)
        for i in range(self.problem.m if self.problem.soft_count else 0):
            if is_soft_equality(self.problem, width + i):
                self._take(i, self.problem.quadratic[width + i], roots)
        self.soft_count = self.count
        set_zero(self._per_row, self.problem.m)
        for _ in range(WEIGHING_PASSES):
            if not self.problem.is_definite():
                self._take_hard_rows(roots)
            if self._curves_all():
                return True
        return False

    cdef void _take_hard_rows(self, double* roots) noexcept nogil:
        """Each gets unit length in the metric of the diagonal, so that its weight follows the units."""
        cdef int i, j, width = self.problem.width
        cdef double* squares = self._multipliers
        for j in range(self.problem.n):
            self._reciprocal[j] = 1 / self.diagonal[j] if self.diagonal[j] > 0 else 0
        kernel.panel_squares(squares, &self.problem.panels, self._reciprocal, self.problem.panel_count)
        for i in range(self.problem.m):
            if self.problem.is_hard_equality(width + i) and not self.problem.is_zero_row(width + i):
                if squares[i] > 0 and not self._per_row[i]:
                    self._per_row[i] = True
                    self._take(i, 1 / squares[i], roots)

    cdef inline void _take(self, int row, double weight, double* roots) noexcept nogil:
        cdef int j
        cdef double factor = sqrt(weight)
        cdef double* root = roots + self.count * self.problem.stride
        cdef const double* normal = self.problem.A + row * self.problem.stride
        for j in range(self.problem.width):
            root[j] = factor * normal[j]
            self.diagonal[j] += root[j] * root[j]
        self.rows[self.count], self._weights[self.count] = row, weight
        self.count += 1

    cdef inline bint _curves_all(self) noexcept nogil:
        cdef int j
        for j in range(self.problem.n):
            if not 0 < self.diagonal[j] < INFINITY:
                return False
        return True

    cdef bint is_current(self) noexcept nogil:
        cdef int i
        for i in range(self.count):
            if not self.problem.is_equality(self.constraint(i)):
                return False
        return True

    cdef inline int constraint(self, int i) noexcept nogil:
        return self.problem.width + self.rows[i]

    cdef void add_gradient(self, double* out, const double* base, const double* x) noexcept nogil:
        """out = base + the gradient of the squares at x, less what the multipliers have. NULL is the origin."""
        cdef int i
        if x == NULL:
            set_zero(self._per_row, self.count)
        else:
            self._values(x, self.count)
        for i in range(self.count):
            self._per_row[i] = self._weights[i] * (self._per_row[i] - self.problem.upper[self.constraint(i)])
        for i in range(0 if x == NULL else self.soft_count):
            self._per_row[i] -= self._multipliers[i]
        self._add_rows(out, base)

    cdef void add_changes(self, double* gradient, const double* changes) noexcept nogil:
        """Add what changes of the sides, given per constraint, take from g."""
        cdef int i
        for i in range(self.count):
            self._per_row[i] = self._weights[i] * changes[self.constraint(i)]
        self._add_rows(gradient, gradient)

    cdef const double* pulls(self, const double* x, const double* sides) noexcept nogil:
        """Return w (a'x - b) for the soft rows. The sides are per constraint, or NULL for zeros."""
        cdef int i
        self._values(x, self.soft_count)
        for i in range(self.soft_count):
            self._per_row[i] = self._weights[i] * (self._per_row[i] - (sides[self.constraint(i)] if sides else 0))
        return self._per_row

    cdef void correct_multipliers(self, double* multiplier, const double* error) noexcept nogil:
        """For this error of x. What is left of those that were all rounding becomes zero."""
        cdef int i, j
        cdef double largest = 0
        cdef const double* changes = self.pulls(error, NULL)
        for i in range(self.soft_count):
            largest = max(largest, changes[i] * changes[i] / self._weights[i])
        for i in range(self.soft_count):
            j = self.constraint(i)
            multiplier[j] -= changes[i]
            if multiplier[j] * multiplier[j] <= CANCELLED * largest * self._weights[i]:
                multiplier[j] = 0
            self._multipliers[i] = multiplier[j]

    cdef inline void _values(self, const double* x, int count) noexcept nogil:
        kernel.dots(self._per_row, self.problem.A, self.problem.stride, self.rows, x, count, self.problem.width)

    cdef inline void _add_rows(self, double* out, const double* base) noexcept nogil:
        kernel.combine(
            out, base, self.problem.A, self.problem.stride, self.rows, self._per_row, self.count, self.problem.width
        )
