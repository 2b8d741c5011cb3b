"""Where the factor of a pattern has its entries, whichever constraints are in the working set.

Reference: Liu, The role of elimination trees in sparse factorization (1990).
"""

cdef enum:
    NARROWEST_BLOCK = 4
    WIDEST_BLOCK = 32
cdef double BLOCK_PADDING = 1.4     # stored entries per nonzero, up to which columns share a block
cdef double SIBLING_PADDING = 3     # the same for columns that would otherwise be single, and as tall as their parent
cdef double BLOCK_SPEED = 6         # how much faster than a single column a block does its multiplications

# Neighbouring columns with one list of rows, which starts with their own: a single column, or a dense block.
cdef struct Group:
    int first, count, height
    int length              # between its columns
    int* rows
    Py_ssize_t start        # among the values

# The rows of a group from `offset` on reach into a later group.
cdef struct Source:
    int group, offset


# Nodes are numbered as the constraints, and columns in the order of elimination.
@cython.final
cdef class Structure:
    cdef Arena arena
    cdef int size, group_count, tallest
    cdef int* node_of       # per column
    cdef int* column_of     # per node
    cdef int* parent        # per column: the first that it reaches, or -1
    cdef int* group_of
    cdef Group* groups
    cdef Source* sources
    cdef Py_ssize_t* first_source  # per group, and one past the last
    cdef Py_ssize_t* slot   # per entry of the matrix: its place among the values. The upper half goes past their end
    cdef Py_ssize_t value_count
    cdef double factor_work, solve_work  # in multiplications of a single column
    cdef double memory

    cdef int analyse(self, SparseMatrix matrix, object order, double max_memory) except -1:
        cdef int size = matrix.size
        cdef Arena scratch = Arena.__new__(Arena)
        cdef Arena arena = Arena.__new__(Arena)
        self.arena = arena
        self.size, self.node_of, self.column_of = size, arena.ints(size), arena.ints(size)
        self.parent, self.group_of = arena.ints(size), arena.ints(size)
        cdef int* work = scratch.ints(3 * <Py_ssize_t>size)
        cdef int* counts = scratch.ints(size)
        self._choose_order(matrix, order)
        self._find_tree(&matrix.whole, work)
        self._put_subtrees_together(work, work + size, work + 2 * size)
        cdef double entries = self._count_columns(&matrix.whole, counts, work, max_memory / sizeof(double))
        footprint.require_sparse(matrix.n, matrix.m, matrix.count, max_memory, 8 * entries)
        if self._chain_siblings(counts, work, work + size, work + 2 * size):
            self._put_subtrees_together(work, work + size, work + 2 * size)
            self._count_columns(&matrix.whole, counts, work, INFINITY)
        self.groups = <Group*>arena.take(size * sizeof(Group))
        cdef Py_ssize_t row_count = self._form_groups(counts)
        self.memory = footprint.require_sparse(
            matrix.n, matrix.m, matrix.count, max_memory, 8 * self.value_count + 12 * row_count
        )
        self.sources, self.slot = <Source*>arena.scratch(row_count), <Py_ssize_t*>arena.scratch(matrix.count)
        self.first_source = <Py_ssize_t*>arena.take((self.group_count + 1) * sizeof(Py_ssize_t))
        self._list_rows(&matrix.whole, unset_ints(arena, row_count), counts)
        return 0

    cdef int _choose_order(self, SparseMatrix matrix, object order) except -1:
        cdef int k
        cdef MinimumDegree search
        if order is None:
            search = MinimumDegree.__new__(MinimumDegree, self.size, matrix.count + 1)
            with nogil:
                search.write_order(self.node_of, &matrix.whole)
        for k in range(self.size):
            if order is not None:
                self.node_of[k] = (<int*>data_of(order))[k]
            self.column_of[self.node_of[k]] = k
        return 0

    cdef void _find_tree(self, const Compressed* graph, int* shortcut) noexcept nogil:
        cdef int k, at, j, above
        for k in range(self.size):
            self.parent[k] = shortcut[k] = -1
            for at in range(graph.begin[self.node_of[k]], graph.end[self.node_of[k]]):
                j = self.column_of[graph.column[at]]
                while 0 <= j < k:
                    above, shortcut[j] = shortcut[j], k
                    if above < 0:
                        self.parent[j] = k
                    j = above

    cdef void _put_subtrees_together(self, int* subtree_size, int* position, int* old) noexcept nogil:
        """Renumber the columns so that each follows its descendants, which makes chains of them neighbours."""
        cdef int k, above, end = self.size
        for k in range(self.size):
            subtree_size[k] = 1
        for k in range(self.size):
            if self.parent[k] >= 0:
                subtree_size[self.parent[k]] += subtree_size[k]
        for k in reversed(range(self.size)):  # `capacity` becomes the end of what a column's next child may take
            above = self.parent[k]
            if above < 0:
                position[k], end = end - 1, end - subtree_size[k]
            else:
                position[k], subtree_size[above] = subtree_size[above] - 1, subtree_size[above] - subtree_size[k]
            subtree_size[k] = position[k]
        self._renumber(position, old)

    cdef void _renumber(self, const int* position, int* old) noexcept nogil:
        cdef int k
        memcpy(old, self.parent, self.size * sizeof(int))
        for k in range(self.size):
            self.column_of[self.node_of[k]] = position[k]
            self.parent[position[k]] = position[old[k]] if old[k] >= 0 else -1
        for k in range(self.size):
            self.node_of[self.column_of[k]] = k

    cdef double _count_columns(self, const Compressed* graph, int* counts, int* seen, double most) noexcept nogil:
        """Return the total, or what it has come to on passing `most`."""
        cdef int k, at, j
        cdef long long total = 0
        for k in range(self.size):
            seen[k], counts[k] = k, 1
            for at in range(graph.begin[self.node_of[k]], graph.end[self.node_of[k]]):
                j = self.column_of[graph.column[at]]
                while j < k and seen[j] != k:
                    seen[j], counts[j], total = k, counts[j] + 1, total + 1
                    j = self.parent[j]
            if total > most:
                break
        return total

    cdef bint _chain_siblings(self, const int* counts, int* first, int* following, int* position) noexcept nogil:
        """Let tall columns with one parent follow each other, in chains, so that they too form blocks.

        The rows of a dense A are such columns. Return whether there were any.
        """
        cdef int k, child, above, count, end = 0
        cdef bint has_any = False
        for k in range(self.size):
            first[k] = -1
        for k in range(self.size):  # list each one's tall children, if there are enough and they have no such list
            count, child = 0, first[k]
            while child >= 0:
                count, child = count + 1, following[child]
            first[k], above = first[k] if count >= NARROWEST_BLOCK else -1, self.parent[k]
            if first[k] < 0 and above >= 0 and counts[k] > 2 * BLOCK and SIBLING_PADDING * counts[k] >= counts[above]:
                following[k], first[above] = first[above], k
        for k in range(self.size):
            position[k] = 0
        for k in range(self.size):
            child = first[k]
            while child >= 0:
                position[child], child, has_any = -1, following[child], True
        if not has_any:
            return False
        for k in range(self.size):
            if position[k] < 0:
                continue
            count, child = 0, first[k]
            while child >= 0:
                position[child], end, count = end, end + 1, count + 1
                if following[child] >= 0 and count % WIDEST_BLOCK:
                    self.parent[child] = following[child]
                child = following[child]
            position[k], end = end, end + 1
        self._renumber(position, first)
        return True

    cdef Py_ssize_t _form_groups(self, const int* counts) noexcept nogil:
        """Return the length of all their lists of rows."""
        cdef int k, count, height, first = 0
        cdef Py_ssize_t row_count = 0
        cdef double work
        while first < self.size:
            count = self._block_width(first, counts)
            height = counts[first + count - 1] + count - 1
            self.groups[self.group_count] = Group(
                first, count, height, height if count == 1 else padded(height), NULL, self.value_count
            )
            self.value_count += <Py_ssize_t>count * self.groups[self.group_count].length
            for k in range(first, first + count):
                self.group_of[k], work = self.group_count, counts[k] / (1 if count == 1 else BLOCK_SPEED)
                self.factor_work += 20 + counts[k] * (3 + 0.5 * work)
                self.solve_work += 12 + 2 * work
            self.tallest, row_count, first = max(self.tallest, height), row_count + height, first + count
            self.group_count += 1
        return row_count

    cdef int _block_width(self, int first, const int* counts) noexcept nogil:
        cdef int count = 1, widest = 1
        cdef double nonzeros = counts[first]
        while count < WIDEST_BLOCK and self.parent[first + count - 1] == first + count:
            nonzeros += counts[first + count]
            count += 1
            if count * (counts[first + count - 1] + 0.5 * (count - 1)) > BLOCK_PADDING * nonzeros:
                break
            widest = count
        return widest if widest >= NARROWEST_BLOCK and counts[first + widest - 1] + widest > BLOCK else 1

    cdef void _list_rows(self, const Compressed* graph, int* free, int* filled) noexcept nogil:
        cdef int g, i, k, at, j
        cdef Py_ssize_t source_count = 0
        cdef Group* group
        for g in range(self.group_count):
            group = self.groups + g
            group.rows, filled[g] = free, group.count
            for i in range(group.count):
                free[i] = group.first + i
            free += group.height
            for k in range(group.first, group.first + group.count):
                for at in range(graph.begin[self.node_of[k]], graph.end[self.node_of[k]]):
                    j = self.column_of[graph.column[at]]
                    source_count = self._add_row(k, j, filled, source_count)
                    self.slot[at] = self._slot_of(k, j, filled)
            self.first_source[g + 1] = source_count

    cdef inline Py_ssize_t _add_row(self, int k, int j, int* filled, Py_ssize_t source_count) noexcept nogil:
        """Give row k to the groups from that of column j up the tree."""
        cdef int g, last, first = self.groups[self.group_of[k]].first
        cdef Group* group
        while j < first:
            g = self.group_of[j]
            group = self.groups + g
            last = group.rows[filled[g] - 1]
            if last == k:
                break
            if last < first:
                self.sources[source_count] = Source(g, filled[g])
                source_count += 1
            group.rows[filled[g]] = k
            filled[g] += 1
            j = self.parent[group.first + group.count - 1]
        return source_count

    cdef inline Py_ssize_t _slot_of(self, int k, int j, const int* filled) noexcept nogil:
        cdef const Group* group = self.groups + self.group_of[j]
        if j > k:
            return self.value_count + BLOCK
        return group.start + <Py_ssize_t>(j - group.first) * group.length + (
            k - group.first if k < group.first + group.count else filled[self.group_of[j]] - 1
        )
