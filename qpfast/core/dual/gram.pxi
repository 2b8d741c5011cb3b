"""The Cholesky factor of the Gram matrix, R'R = G = C_W K C_W', updated as the working set changes.

A constraint with normal c enters as the column (r, ρ) with R'r = C_W K c and ρ² = c'K c - r'r. If ρ is lost in
rounding, c depends on the others. When one leaves, Givens rotations restore the triangle.
"""


# The Cholesky factor U'U of G = C K C' + softness, where C holds the normals of the working constraints.
@cython.final
cdef class Gram:
    cdef Problem problem
    cdef Inverse inverse
    cdef Triangle factor
    cdef int* active           # the working constraints, in the factor's order
    cdef double* norm           # per constraint that was ever offered: the root of its diagonal entry of G
    cdef double* forward        # U^-T times the active constraints' errors, carried through each update
    cdef double* dependence     # after a refused append: the combination of active constraints that equals the normal
    cdef int hard_count         # active constraints without softness; no more than the variables can be independent
    cdef int row_count, bound_count
    cdef int* rows              # the active constraints that are rows

    cdef double* _softness      # per constraint
    cdef double* _column
    cdef int* _row_positions    # where those stand among the active constraints
    cdef int* _bound_positions
    cdef double* _row_values

    def __cinit__(self, Inverse inverse not None, int capacity, Arena arena not None):
        cdef int length = padded(capacity + 1)
        self.problem, self.inverse = inverse.problem, inverse
        self.factor = Triangle.__new__(Triangle, arena, capacity)
        self.active, self.rows = arena.ints(length), arena.ints(length)
        self._row_positions, self._bound_positions = arena.ints(length), arena.ints(length)
        self.forward, self.dependence = arena.doubles(length), arena.doubles(length)
        self._column, self._row_values = arena.doubles(length), arena.doubles(length)
        self.norm, self._softness = arena.doubles(self.problem.capacity), arena.doubles(self.problem.capacity)

    cdef void clear(self) noexcept nogil:
        self.factor.clear()
        self.hard_count = self.row_count = self.bound_count = 0

    cdef inline void _list(self, int position) noexcept nogil:
        cdef int row = self.active[position] - self.problem.width
        if row < 0:
            self._bound_positions[self.bound_count] = position
            self.bound_count += 1
        else:
            self.rows[self.row_count], self._row_positions[self.row_count] = row, position
            self.row_count += 1

    cdef inline void normals_times(self, double* out, const double* x) noexcept nogil:
        """out = C x. Bounds only pick an entry."""
        cdef int i
        cdef double* values = self._row_values if self.bound_count else out
        if self.row_count:
            kernel.dots(values, self.problem.A, self.problem.stride, self.rows, x, self.row_count, self.problem.width)
        if self.bound_count:
            for i in range(self.row_count):
                out[self._row_positions[i]] = values[i]
            for i in range(self.bound_count):
                out[self._bound_positions[i]] = x[self.active[self._bound_positions[i]]]

    cdef inline void put_on_bounds(self, double* x, const signed char* state) noexcept nogil:
        cdef int i, j
        cdef const double* lower = self.problem.lower
        cdef const double* upper = self.problem.upper
        for i in range(self.bound_count):
            j = self.active[self._bound_positions[i]]
            x[j] = (upper if state[j] > 0 else lower)[j]

    cdef bint append(self, int j, double softness, double error) noexcept nogil:
        """Add a constraint whose value is off its target by `error`. Refuse one that depends on the others."""
        cdef int k = self.factor.size
        cdef const double* column = self.inverse.column(j)
        cdef double diagonal = max(self.problem.normal_dot(j, column), 0.0) + softness
        cdef double squared_pivot, pivot
        cdef bint full = k == self.factor.capacity or (
            softness == 0 and self.hard_count + self.inverse.eliminated_count >= self.problem.n
        )
        self.norm[j] = sqrt(diagonal)
        self.normals_times(self._column, column)
        self.factor.solve_transposed(self._column)
        squared_pivot = diagonal - kernel.dot(self._column, self._column, padded(k))
        if softness > 0:
            squared_pivot = max(squared_pivot, softness)
        if full or (softness == 0 and not squared_pivot > SUSPECT_PIVOT * diagonal):
            copy(self.dependence, self._column, k)
            self.factor.solve(self.dependence)
            if full or self._is_rounding(squared_pivot, diagonal):
                return False
        pivot = sqrt(squared_pivot)
        self.forward[k] = (error - kernel.dot(self._column, self.forward, padded(k))) / pivot
        self.take(j, self._column, pivot, softness)
        return True

    cdef inline void take(self, int j, const double* column, double pivot, double softness) noexcept nogil:
        """Add a constraint whose column of the factor is known."""
        self.enlist(self.factor.size, j, softness)
        self.factor.append(column, pivot)

    cdef inline void enlist(self, int position, int j, double softness) noexcept nogil:
        """After all others, and without the factor."""
        self.active[position], self._softness[j] = j, softness
        self.hard_count += softness == 0
        self._list(position)

    cdef bint load(self, int count) noexcept nogil:
        """Factor the first `count` of `active`, all hard, at once. Stay empty unless they are clearly independent."""
        cdef int i
        self.factor.size = count
        for i in range(count):
            self._list(i)
        for i in range(self.row_count):
            self._write_row(i)
        for i in range(self.bound_count):
            self._write_bounds(self._bound_positions[i], i)
        for i in range(count):
            self.norm[self.active[i]], self._softness[self.active[i]] = sqrt(max(self.factor.row(i)[i], 0.0)), 0
        if self.factor.factorize() > SUSPECT_PIVOT:
            self.hard_count = count
            return True
        self.clear()
        return False

    cdef inline void _write_row(self, int first) noexcept nogil:
        """Write a row's part of the upper half of G: its products with the later rows, and with all bounds."""
        cdef int r, position = self._row_positions[first], count = self.row_count - first
        cdef const double* column = self.inverse.column(self.active[position])
        cdef double* row = self.factor.row(position)
        cdef bint are_adjacent = self._row_positions[self.row_count - 1] < position + count
        kernel.dots(
            row + position if are_adjacent else self._row_values, self.problem.A, self.problem.stride,
            self.rows + first, column, count, self.problem.width,
        )
        for r in range(0 if are_adjacent else count):
            row[self._row_positions[first + r]] = self._row_values[r]
        self._write_bounds(position, 0)

    cdef inline void _write_bounds(self, int position, int first) noexcept nogil:
        """A product with a bound only picks an entry."""
        cdef int i, other
        cdef const double* column = self.inverse.column(self.active[position])
        for i in range(first, self.bound_count):
            other = self._bound_positions[i]
            self.factor.row(min(position, other))[max(position, other)] = column[self.active[other]]

    cdef bint _is_rounding(self, double squared_pivot, double diagonal) noexcept nogil:
        """A small pivot counts as zero if it is no more than the rounding in the sum that it came from."""
        cdef int i
        cdef double term, terms = diagonal
        for i in range(self.factor.size):
            term = self.dependence[i] * self.norm[self.active[i]]
            terms += term * term
        return not squared_pivot > CANCELLED * terms

    cdef void remove(self, int position) noexcept nogil:
        cdef int i
        cdef double carried = self.forward[position], entry
        self.hard_count -= self._softness[self.active[position]] == 0
        if self.active[position] >= self.problem.width:
            delete_at(self.rows, find(self._row_positions, position), self.row_count)
        self.bound_count = close_gap(self._bound_positions, self.bound_count, position)
        self.row_count = close_gap(self._row_positions, self.row_count, position)
        delete_at(self.active, position, self.factor.size)
        self.factor.remove(position)
        for i in range(position, self.factor.size):
            entry = self.forward[i + 1]
            self.forward[i] = self.factor.cosine[i] * carried + self.factor.sine[i] * entry
            carried = self.factor.cosine[i] * entry - self.factor.sine[i] * carried
        self.forward[self.factor.size] = 0


cdef inline int close_gap(int* positions, int count, int position) noexcept nogil:
    """Renumber rising places after the removal of one, which need not be among them. Return how many are left."""
    cdef int i = count
    while i and positions[i - 1] > position:
        i -= 1
        positions[i] -= 1
    if i == 0 or positions[i - 1] != position:
        return count
    delete_at(positions, i - 1, count)
    return count - 1
