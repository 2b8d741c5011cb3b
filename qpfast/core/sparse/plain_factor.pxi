"""The factor in working precision. Every change of the working set is one update of rank one.

Reference: Gill, Golub, Murray and Saunders, Methods for modifying matrix factorizations (1974).
"""

cdef double UPDATE_COST = 2         # per entry, in the multiplications that Structure counts


@cython.final
cdef class PlainFactor(Factor):
    cdef double* _values
    cdef double* _schur     # per column: its pivot without the diagonal
    cdef double* _reciprocal
    cdef double _update_work  # of late

    cdef int* _changed
    cdef double* _x
    cdef double* _spike     # zero between updates
    cdef double* _coefficients
    cdef double* _product

    def __cinit__(self, Structure structure not None, int width):
        arena, size = self.arena, self.size
        self._values, self._changed = arena.scratch(structure.value_count + 2 * BLOCK), unset_ints(arena, size)
        self._schur, self._reciprocal = arena.scratch(size), arena.scratch(size)
        self._x, self._spike = arena.scratch(size), arena.doubles(size)
        self._coefficients = arena.scratch(WIDEST_BLOCK * WIDEST_BLOCK)
        self._product = arena.scratch(WIDEST_BLOCK * <Py_ssize_t>padded(structure.tallest))
        self._update_work = 0.25 * structure.solve_work

    cdef bint _follow(self, const double* diagonal) noexcept nogil:
        cdef int j, node, count = 0
        cdef double most = 1 + self.structure.factor_work / self._update_work
        for j in range(self.size):
            if diagonal[j] != self._diagonal[j]:
                self._changed[count], count = j, count + 1
                if count > most or self._done < self.structure.group_count:
                    return False
        for j in range(count):  # variables are freed before rows enter, so that no step between is singular
            node = self._changed[j]
            if (diagonal[node] < INFINITY) == (node < self._width) and not self._change(node, diagonal[node]):
                return False
        for j in range(count):
            node = self._changed[j]
            if diagonal[node] != self._diagonal[node] and not self._change(node, diagonal[node]):
                return False
        return True

    cdef void _load(self, SparseMatrix matrix) noexcept nogil:
        self._store_entries(self._values, matrix)

    cdef bint _advance(self) noexcept nogil:
        cdef int i, g
        cdef Py_ssize_t s
        cdef double work = 0
        cdef const Group* group
        cdef const Group* source
        cdef const Group* groups = self.structure.groups
        cdef const Source* sources = self.structure.sources
        cdef const Py_ssize_t* first_source = self.structure.first_source
        for g in range(self._done, self.structure.group_count):
            if work > WORK_PER_PIECE:
                self._done = g
                return False
            group = groups + g
            if first_source[g] < first_source[g + 1]:
                for i in range(group.height):
                    self._position[group.rows[i]] = i
            for s in range(first_source[g], first_source[g + 1]):
                source = groups + sources[s].group
                if source.count > 1:
                    self._subtract_block(group, source, sources[s].offset)
                elif self._reciprocal[source.first] != 0:
                    self._subtract_column(group, source, sources[s].offset)
            if group.count == 1:
                self._take_pivot(group.first, self._values[group.start])
            else:
                self._finish_block(group)
            work += <double>group.count * group.height * group.height / BLOCK_SPEED
        self._done = self.structure.group_count
        return True

    cdef inline void _subtract_column(self, const Group* group, const Group* source, int offset) noexcept nogil:
        cdef int a = offset, b, height = source.height, end = group.first + group.count
        cdef const int* rows = source.rows
        cdef const int* position = self._position
        cdef const double* entries = self._values + source.start
        cdef double multiplier, reciprocal = self._reciprocal[source.first]
        cdef double* target
        while a < height and rows[a] < end:
            multiplier = entries[a] * reciprocal
            target = self._values + group.start + <Py_ssize_t>(rows[a] - group.first) * group.length
            self._mass[rows[a]] += fabs(multiplier * entries[a])
            if height - a >= 2 * BLOCK and position[rows[height - 1]] - position[rows[a]] == height - 1 - a:
                subtract_scaled(target + position[rows[a]], multiplier, entries + a, height - a)
            else:
                for b in range(a, height):
                    target[position[rows[b]]] -= multiplier * entries[b]
            a += 1

    cdef void _subtract_block(self, const Group* group, const Group* source, int offset) noexcept nogil:
        cdef int a, b, inside = 0, height = source.height - offset, length = padded(height), count = source.count
        cdef const int* rows = source.rows + offset
        cdef const double* entries = self._values + source.start + offset
        cdef const double* product
        cdef double* target
        while inside < height and rows[inside] < group.first + group.count:
            self._write_multipliers(self._coefficients + inside * count, source, offset + inside, count, 1)
            inside += 1
        kernel.multiply_rows(
            self._product, length, self._coefficients, count, 1, entries, source.length, inside, count, length, False
        )
        for b in range(height):
            self._changed[b] = self._position[rows[b]]
        for a in range(inside):
            target = self._values + group.start + <Py_ssize_t>(rows[a] - group.first) * group.length
            product = self._product + <Py_ssize_t>a * length
            if self._changed[height - 1] - self._changed[a] == height - 1 - a:
                subtract_scaled(target + self._changed[a], 1, product + a, height - a)
            else:
                for b in range(a, height):
                    target[self._changed[b]] -= product[b]

    cdef inline void _write_multipliers(
        self, double* out, const Group* block, int row, int count, double sign
    ) noexcept nogil:
        """Write the first entries of a block's row of L."""
        cdef int c
        cdef double entry, mass = 0
        for c in range(count):
            entry = self._values[block.start + <Py_ssize_t>c * block.length + row]
            out[c] = sign * entry * self._reciprocal[block.first + c]
            mass += fabs(out[c] * entry)
        self._mass[block.rows[row]] += mass

    cdef void _finish_block(self, const Group* group) noexcept nogil:
        cdef int c, i, skip
        cdef double* block = self._values + group.start
        cdef double* column
        for c in range(group.count):
            column, skip = block + <Py_ssize_t>c * group.length, c // BLOCK * BLOCK
            if c:
                self._write_multipliers(self._coefficients, group, c, c, -1)
                kernel.combine(
                    column + skip, column + skip, block + skip, group.length, NULL, self._coefficients, c,
                    group.length - skip,
                )
            self._take_pivot(group.first + c, column[c])
            for i in range(skip, c + 1):
                column[i] = 0

    cdef inline void _take_pivot(self, int k, double schur) noexcept nogil:
        """One that is only rounding stands for a dependent node, which a larger one keeps from doing harm."""
        cdef int node = self.structure.node_of[k]
        cdef double sign = 1 if node < self._width else -1, pivot = sign * schur + self._diagonal[node]
        if not pivot > LEAST_PIVOT * self._mass[k]:
            pivot, self.repairs = max(ROUNDING * self._mass[k], -pivot), self.repairs + 1
            schur = sign * (pivot - self._diagonal[node])
        self._schur[k], self._reciprocal[k] = schur, sign / pivot

    cdef inline bint _renew_pivot(self, int k) noexcept nogil:
        cdef int node = self.structure.node_of[k]
        cdef double sign = 1 if node < self._width else -1, pivot = sign * self._schur[k] + self._diagonal[node]
        self._reciprocal[k] = sign / pivot
        return pivot > CANCELLED * self._mass[k]

    cdef bint _change(self, int node, double diagonal) noexcept nogil:
        """Give a node another diagonal entry. Return False if that has cost a pivot too many digits."""
        cdef int i, k = self.structure.column_of[node]
        cdef const Group* group = self.structure.groups + self.structure.group_of[k]
        cdef double* column = self._values + group.start + <Py_ssize_t>(k - group.first) * group.length
        cdef double entry, square, before = self._reciprocal[k], weight, work = 0
        cdef double* spike = self._spike
        cdef const int* rows
        self._diagonal[node], self.updates = diagonal, self.updates + 1
        cdef bint is_sound = self._renew_pivot(k)
        weight = before - self._reciprocal[k]
        for i in range(k - group.first + 1, group.height):
            spike[group.rows[i]] = column[i]
        k = self.structure.parent[k]
        while k >= 0:
            entry, spike[k], work = spike[k], 0, work + 2
            square = weight * entry * entry
            if is_sound and fabs(square) > SQUARED_ROUNDING * self._mass[k]:
                group, before = self.structure.groups + self.structure.group_of[k], self._reciprocal[k]
                column, rows = self._values + group.start + <Py_ssize_t>(k - group.first) * group.length, group.rows
                for i in range(k - group.first + 1, group.height):
                    column[i], spike[rows[i]] = (
                        column[i] + weight * entry * spike[rows[i]], spike[rows[i]] - entry * before * column[i]
                    )
                self._schur[k] += square
                self._mass[k] = max(self._mass[k], fabs(square))
                is_sound, work = self._renew_pivot(k), work + 10 + UPDATE_COST * (group.height - k + group.first)
                weight *= self._reciprocal[k] / before if before != 0 else 1
            k = self.structure.parent[k]
        self.work += work
        self._update_work += 0.25 * (work + 10 - self._update_work)
        return is_sound

    cdef void solve(self, double* vector) noexcept nogil:
        cdef int g, i, k
        cdef double total
        cdef double* x = self._x
        cdef const double* reciprocal = self._reciprocal
        cdef const double* entries
        cdef const int* node_of = self.structure.node_of
        cdef const Group* group
        cdef const Group* groups = self.structure.groups
        for k in range(self.size):
            x[k] = vector[node_of[k]]
        for g in range(self.structure.group_count):
            group = groups + g
            k, entries = group.first, self._values + group.start
            if group.count > 1:
                kernel.block_forward(
                    x, group.rows, group.height, entries, reciprocal + k, group.count, group.length, self._product
                )
                continue
            x[k] = total = x[k] * reciprocal[k]
            if reciprocal[k] != 0:
                for i in range(1, group.height):
                    x[group.rows[i]] -= total * entries[i]
        for g in reversed(range(self.structure.group_count)):
            group = groups + g
            k, entries = group.first, self._values + group.start
            if group.count > 1:
                kernel.block_backward(
                    x, group.rows, group.height, entries, reciprocal + k, group.count, group.length, self._product
                )
            elif reciprocal[k] != 0:
                total = 0
                for i in range(group.height - 1, 0, -1):
                    total += entries[i] * x[group.rows[i]]
                x[k] -= total * reciprocal[k]
        for k in range(self.size):
            vector[node_of[k]] = x[k]


cdef inline void subtract_scaled(double* target, double factor, const double* source, int count) noexcept nogil:
    cdef int i, whole = count // BLOCK * BLOCK
    if whole:
        kernel.add_scaled(target, target, -factor, source, whole)
    for i in range(whole, count):
        target[i] -= factor * source[i]
