"""The factor in twice the precision, for when the plain one loses pivots.

The order is fixed before the values are known, so a pivot as small as the regularization may come early, and its
reciprocal then swamps later ones. Twice the digits outlast that at any regularization. There are no updates.
Reference: Dekker, A floating-point technique for extending the available precision (1971).
"""

# A number as the sum of two.
cdef struct Pair:
    double high, low


@cython.final
cdef class PreciseFactor(Factor):
    cdef double* _high      # the two parts of the values
    cdef double* _low
    cdef Pair* _reciprocal
    cdef Pair* _x
    cdef double* _product   # for one column: the two parts, and the magnitudes

    def __cinit__(self, Structure structure not None, int width):
        arena, count = self.arena, structure.value_count + 2 * BLOCK
        self._high, self._low = arena.scratch(count), arena.scratch(count)
        self._reciprocal, self._x = <Pair*>arena.scratch(2 * self.size), <Pair*>arena.scratch(2 * self.size)
        self._product = arena.scratch(3 * <Py_ssize_t>padded(structure.tallest))
        self.slowness = 6

    cdef bint _follow(self, const double* diagonal) noexcept nogil:
        return memcmp(diagonal, self._diagonal, self.size * sizeof(double)) == 0

    cdef void _load(self, SparseMatrix matrix) noexcept nogil:
        self._store_entries(self._high, matrix)
        set_zero(self._low, self.structure.value_count + BLOCK)

    cdef bint _advance(self) noexcept nogil:
        cdef double work = 0
        cdef const Group* group
        while not self.is_complete() and work <= WORK_PER_PIECE:
            group = self.structure.groups + self._done
            self._form(group)
            work, self._done = work + <double>group.count * group.height * group.height, self._done + 1
        return self.is_complete()

    cdef void _form(self, const Group* group) noexcept nogil:
        cdef int i, row
        cdef Py_ssize_t s
        cdef const Group* source
        for i in range(group.height):
            self._position[group.rows[i]] = i
        for s in range(self.structure.first_source[self._done], self.structure.first_source[self._done + 1]):
            source, row = self.structure.groups + self.structure.sources[s].group, self.structure.sources[s].offset
            while row < source.height and source.rows[row] < group.first + group.count:
                self._subtract(group, source, row, source.count)
                row += 1
        for i in range(group.count):
            self._subtract(group, group, i, i)
            self._finish_column(group, i)

    cdef void _subtract(self, const Group* group, const Group* source, int row, int count) noexcept nogil:
        """Take the source's first `count` columns off the group's column that one of its rows stands for."""
        cdef int i, height = source.height - row, length = padded(height), k = source.rows[row]
        cdef Py_ssize_t at, target = group.start + <Py_ssize_t>(k - group.first) * group.length
        cdef double* high = self._product
        cdef double* low = high + length
        cdef Pair multiplier, left
        set_zero(high, 3 * length)
        for i in range(count):
            at = source.start + <Py_ssize_t>i * source.length + row
            multiplier = times(self._entry(at), self._reciprocal[source.first + i])
            if multiplier.high != 0:
                kernel.precise_add_scaled(high, low, low + length, multiplier.high, self._high + at, length)
                kernel.add_scaled(low, low, multiplier.high, self._low + at, length)
                kernel.add_scaled(low, low, multiplier.low, self._high + at, length)
        self._mass[k] += low[length]
        for i in range(height):
            at = target + self._position[source.rows[row + i]]
            left = less(self._entry(at), Pair(high[i], low[i]))
            self._high[at], self._low[at] = left.high, left.low

    cdef void _finish_column(self, const Group* group, int c) noexcept nogil:
        """As in the plain factor, a pivot that is only rounding is raised."""
        cdef int k = group.first + c, node = self.structure.node_of[k]
        cdef double sign = 1 if node < self._width else -1
        cdef Pair pivot = self._entry(group.start + <Py_ssize_t>c * (group.length + 1))
        if self._diagonal[node] == INFINITY:
            self._reciprocal[k] = Pair(0, 0)
            return
        pivot = less(pivot, Pair(-sign * self._diagonal[node], 0))
        if not sign * pivot.high > LEAST_PIVOT * LEAST_PIVOT * self._mass[k]:
            pivot = Pair(sign * max(ROUNDING * ROUNDING * self._mass[k], -sign * pivot.high), 0)
            self.repairs += 1
        self._reciprocal[k] = reciprocal_of(pivot)

    cdef inline Pair _entry(self, Py_ssize_t at) noexcept nogil:
        return Pair(self._high[at], self._low[at])

    cdef void solve(self, double* vector) noexcept nogil:
        cdef int i, k
        cdef Py_ssize_t column
        cdef Pair total
        cdef Pair* x = self._x
        cdef const Group* group
        for k in range(self.size):
            x[k] = Pair(vector[self.structure.node_of[k]], 0)
        for k in range(self.size):
            group = self.structure.groups + self.structure.group_of[k]
            column = group.start + <Py_ssize_t>(k - group.first) * group.length
            x[k] = times(x[k], self._reciprocal[k])
            for i in range(k - group.first + 1, group.height if x[k].high != 0 else 0):
                x[group.rows[i]] = less(x[group.rows[i]], times(x[k], self._entry(column + i)))
        for k in reversed(range(self.size)):
            group, total = self.structure.groups + self.structure.group_of[k], Pair(0, 0)
            column = group.start + <Py_ssize_t>(k - group.first) * group.length
            for i in range(k - group.first + 1, group.height if self._reciprocal[k].high != 0 else 0):
                total = less(total, times(x[group.rows[i]], self._entry(column + i)))
            x[k] = less(x[k], times(Pair(-total.high, -total.low), self._reciprocal[k]))
            vector[self.structure.node_of[k]] = x[k].high


cdef inline double precise_factor_bytes(Structure structure) noexcept nogil:
    return 16.0 * structure.value_count + 80.0 * structure.size


cdef inline Pair exact_sum(double a, double b) noexcept nogil:
    cdef double high = a + b, absorbed = high - a
    return Pair(high, (a - (high - absorbed)) + (b - absorbed))


cdef inline Pair less(Pair a, Pair b) noexcept nogil:
    cdef Pair first = exact_sum(a.high, -b.high)
    return exact_sum(first.high, first.low + (a.low - b.low))


cdef inline Pair times(Pair a, Pair b) noexcept nogil:
    cdef double high = a.high * b.high
    return Pair(high, fma(a.high, b.high, -high) + (a.high * b.low + a.low * b.high))


cdef inline Pair reciprocal_of(Pair a) noexcept nogil:
    cdef double high = 1 / a.high
    return Pair(high, high * (fma(-high, a.high, 1) - high * a.low))
