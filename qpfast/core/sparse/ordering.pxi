"""An order of elimination with little fill, by approximate minimum degree.

An eliminated node stays as a clique: the list of its neighbours, which its elimination has joined to each other.
Reference: Amestoy, Davis and Duff, An approximate minimum degree ordering algorithm (1996).
"""

cdef double CROWDED = 10    # times the usual degree. Such nodes would make the search slow, so they simply come last


@cython.final
cdef class MinimumDegree:
    cdef Arena arena
    cdef int size, left, least, stamp
    cdef int* weight        # how many alike nodes this one stands for; zero once it is merged or eliminated
    cdef int* degree
    cdef int* follower      # the next node that is eliminated along with it, or -1
    cdef int* last_follower

    # Per node, its cliques and then the neighbours that no clique covers. Once it is a clique, its members.
    cdef int** entries
    cdef int* length
    cdef int* clique_count
    cdef int* extent        # per clique: the weight of its members; zero once another one covers it
    cdef int* outside       # and of those that are not in the newest clique

    cdef int* _pool         # of the cliques' members
    cdef Py_ssize_t _pool_used, _pool_capacity
    cdef int* _pivots
    cdef int _pivot_count
    cdef int* _first_of     # per degree, in a doubly linked list
    cdef int* _next
    cdef int* _previous
    cdef int* _seen         # the stamp of the last pivot that reached it
    cdef int* _first_alike  # per hash
    cdef int* _hash
    cdef int* _compared

    def __cinit__(self, int size, int count):
        cdef Arena arena = Arena.__new__(Arena)
        self.arena = arena
        self.size, self.weight, self.degree = size, arena.ints(size), arena.ints(size)
        self.follower, self.last_follower, self.length = arena.ints(size), arena.ints(size), arena.ints(size)
        self.entries, self.clique_count = <int**>arena.take(size * sizeof(int*)), arena.ints(size)
        self.extent, self.outside, self._pivots = arena.ints(size), arena.ints(size), arena.ints(size)
        self._pool_capacity = 2 * <Py_ssize_t>count + size
        self._pool, self._first_of = unset_ints(arena, self._pool_capacity + count), arena.ints(size + 1)
        self._next, self._previous, self._seen = arena.ints(size), arena.ints(size), arena.ints(size)
        self._first_alike, self._hash, self._compared = arena.ints(size), arena.ints(size), arena.ints(size)

    cdef void write_order(self, int* order, const Compressed* graph) noexcept nogil:
        cdef int i, node, written = 0, crowded = self._crowded_degree(graph)
        self._read(graph, crowded)
        while self.left:
            while self._first_of[self.least] < 0:
                self.least += 1
            self._eliminate(self._first_of[self.least])
        for i in range(self._pivot_count):
            node = self._pivots[i]
            while node >= 0:
                order[written], node = node, self.follower[node]
                written += 1
        for node in reversed(range(self.size)):  # the crowded ones, by their degree
            self.degree[node] = graph.end[node] - graph.begin[node]
            if self.degree[node] > crowded:
                self._enlist(node)
        for i in range(crowded + 1, self.size + 1):
            node = self._first_of[i]
            while node >= 0:
                order[written], node = node, self._next[node]
                written += 1

    cdef int _crowded_degree(self, const Compressed* graph) noexcept nogil:
        """Return the lower limit only if the dense corner of the nodes beyond it is no larger than the matrix."""
        cdef int node, beyond = 0, count = graph.end[self.size - 1]
        cdef double usual = CROWDED * max(4.0, <double>count / self.size), surely = CROWDED * sqrt(self.size)
        for node in range(self.size):
            beyond += graph.end[node] - graph.begin[node] > usual
        return <int>(min(usual, surely) if <double>beyond * beyond <= count else surely)

    cdef void _read(self, const Compressed* graph, int crowded) noexcept nogil:
        cdef int node, at, other
        cdef int* free = self._pool + self._pool_capacity
        for node in range(self.size):
            self.weight[node] = graph.end[node] - graph.begin[node] <= crowded
            self.follower[node] = self._first_of[node] = self._first_alike[node] = self._compared[node] = -1
            self.last_follower[node] = node
        self._first_of[self.size] = -1
        for node in range(self.size):
            if self.weight[node]:
                self.entries[node] = free
                for at in range(graph.begin[node], graph.end[node]):
                    other = graph.column[at]
                    free[0] = other if other != node and self.weight[other] else -1
                    free += free[0] >= 0
                self.length[node] = self.degree[node] = free - self.entries[node]
                self.left += 1
                self._enlist(node)

    cdef inline void _enlist(self, int node) noexcept nogil:
        cdef int degree = self.degree[node], first = self._first_of[degree]
        self._next[node], self._previous[node], self._first_of[degree] = first, -1, node
        if first >= 0:
            self._previous[first] = node
        self.least = min(self.least, degree)

    cdef inline void _unlist(self, int node) noexcept nogil:
        cdef int after = self._next[node], before = self._previous[node]
        if after >= 0:
            self._previous[after] = before
        if before >= 0:
            self._next[before] = after
        else:
            self._first_of[self.degree[node]] = after

    cdef inline void _attach(self, int node, int leader) noexcept nogil:
        self.follower[self.last_follower[leader]], self.weight[node] = node, 0
        self.last_follower[leader] = self.last_follower[node]

    cdef void _eliminate(self, int pivot) noexcept nogil:
        cdef int i, node, kept = 0, extent = 0
        self._unlist(pivot)
        self.left -= self.weight[pivot]
        self.weight[pivot], self.stamp = 0, self.stamp + 1
        self._form_clique(pivot)
        cdef int* members = self.entries[pivot]
        self._count_outsiders(members, self.length[pivot])
        for i in range(self.length[pivot]):
            self._join(members[i], pivot)
        for i in range(self.length[pivot]):
            if self.weight[members[i]] and self._first_alike[self._hash[members[i]]] >= 0:
                self._merge_alike(self._hash[members[i]])
        for i in range(self.length[pivot]):
            if self.weight[members[i]]:
                members[kept], extent = members[i], extent + self.weight[members[i]]
                kept += 1
        for i in range(kept):
            node = members[i]
            self.degree[node] = min(self.degree[node] + extent, self.left) - self.weight[node]
            self._enlist(node)
        self.length[pivot], self.extent[pivot] = kept, extent
        self._pool_used += kept
        self._pivots[self._pivot_count] = pivot
        self._pivot_count += 1

    cdef void _form_clique(self, int pivot) noexcept nogil:
        cdef int i, clique, count = 0
        cdef const int* entries = self.entries[pivot]
        if self._pool_used + self.size > self._pool_capacity:
            self._compact()
        cdef int* members = self._pool + self._pool_used
        for i in range(self.clique_count[pivot]):
            clique = entries[i]
            if self.extent[clique]:
                count += self._collect(members + count, self.entries[clique], self.length[clique])
                self.extent[clique] = 0
        i = self.clique_count[pivot]
        count += self._collect(members + count, entries + i, self.length[pivot] - i)
        self.entries[pivot], self.length[pivot] = members, count

    cdef inline int _collect(self, int* members, const int* nodes, int length) noexcept nogil:
        cdef int i, node, count = 0
        for i in range(length):
            node = nodes[i]
            if self.weight[node] and self._seen[node] != self.stamp:
                self._unlist(node)
                members[count], self._seen[node] = node, self.stamp
                count += 1
        return count

    cdef void _compact(self) noexcept nogil:
        """The cliques that are not covered never hold more than the graph did."""
        cdef int i, k, clique
        self._pool_used = 0
        for i in range(self._pivot_count):
            clique = self._pivots[i]
            if self.extent[clique]:
                for k in range(self.length[clique]):
                    self._pool[self._pool_used + k] = self.entries[clique][k]
                self.entries[clique] = self._pool + self._pool_used
                self._pool_used += self.length[clique]

    cdef void _count_outsiders(self, const int* members, int count) noexcept nogil:
        cdef int i, k, node, clique
        for i in range(count):
            node = members[i]
            for k in range(self.clique_count[node]):
                clique = self.entries[node][k]
                if self._seen[clique] != self.stamp:
                    self._seen[clique], self.outside[clique] = self.stamp, self.extent[clique]
                self.outside[clique] -= self.weight[node]

    cdef void _join(self, int node, int pivot) noexcept nogil:
        """Put the new clique in the place of all that it covers, and leave the degree beyond it."""
        cdef int k, other, cliques, kept = 0
        cdef long long beyond = 0, total = 0
        cdef int* entries = self.entries[node]
        for k in range(self.clique_count[node]):
            other = entries[k]
            if self.outside[other] <= 0:
                self.extent[other] = 0
            else:
                entries[kept], beyond, total = other, beyond + self.outside[other], total + other
                kept += 1
        cliques = kept
        for k in range(self.clique_count[node], self.length[node]):
            other = entries[k]
            if self.weight[other] and self._seen[other] != self.stamp:
                entries[kept], beyond, total = other, beyond + self.weight[other], total + other
                kept += 1
        if kept == 0:
            self.left -= self.weight[node]
            self._attach(node, pivot)
            return
        entries[kept] = entries[cliques]
        entries[cliques], self.clique_count[node], self.length[node] = pivot, cliques + 1, kept + 1
        self.degree[node], self._hash[node] = min(self.degree[node], beyond), total % self.size
        self._next[node], self._first_alike[self._hash[node]] = self._first_alike[self._hash[node]], node

    cdef void _merge_alike(self, int key) noexcept nogil:
        """Nodes with the same neighbours would be eliminated one after the other, so they are handled as one."""
        cdef int k, other, leader = self._first_alike[key]
        self._first_alike[key] = -1
        while leader >= 0 and self._next[leader] >= 0:
            if self.weight[leader]:
                for k in range(self.length[leader]):
                    self._compared[self.entries[leader][k]] = leader
                other = self._next[leader]
                while other >= 0:
                    if self.weight[other] and self._has_entries_of(other, leader):
                        self.weight[leader] += self.weight[other]
                        self._attach(other, leader)
                    other = self._next[other]
            leader = self._next[leader]

    cdef inline bint _has_entries_of(self, int node, int leader) noexcept nogil:
        cdef int k
        if self.length[node] != self.length[leader]:
            return False
        for k in range(self.length[node]):
            if self._compared[self.entries[node][k]] != leader:
                return False
        return True


cdef inline int* unset_ints(Arena arena, Py_ssize_t count) except NULL:
    return <int*>arena.scratch(count // 2 + 1)
