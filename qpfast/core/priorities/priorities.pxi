"""The caller's priorities, numbered as levels without gaps."""


cdef int compare(const void* a, const void* b) noexcept nogil:
    cdef double first = (<const double*>a)[0], second = (<const double*>b)[0]
    return (first > second) - (first < second)


@cython.final
cdef class Priorities:
    def __cinit__(self, Problem problem not None):
        arena, capacity = problem.arena, problem.capacity
        self.problem, self.given, self.quadratic = problem, arena.doubles(capacity), arena.doubles(capacity)
        self.level, self.order, self.first = arena.ints(capacity), arena.ints(capacity), arena.ints(capacity + 4)
        self._scratch = arena.doubles(capacity)
        if problem.quadratic != NULL:
            copy(self.quadratic, problem.quadratic, problem.size)

    cdef int store(self, const double* given, const double* linear, const double* quadratic) except -1:
        """Take these per row, and give the problem the penalties of the unranked ones. NULL keeps the present ones."""
        cdef int j, m = self.problem.m, width = self.problem.width
        if given != NULL:
            copy(self.given + width, given, m)
        if quadratic != NULL:
            copy(self.quadratic + width, quadratic, m)
        self.rank()
        for j in range(width, width + m):
            self._scratch[j] = 0 if self.level[j] else self.quadratic[j]
        return self.problem.set_penalties(linear, self._scratch + width)

    cdef void rank(self) noexcept nogil:
        """A row with an infinite weight stays hard."""
        cdef int i, j, ranked = 0, width = self.problem.width, end = width + self.problem.m
        cdef double* values = self._scratch
        cdef double* found
        memset(self.level, 0, self.problem.size * sizeof(int))
        for j in range(width, end):
            self.level[j] = self.given[j] > 0 and self.quadratic[j] < INFINITY
            if self.level[j] and (ranked == 0 or values[ranked - 1] != self.given[j]):
                values[ranked], ranked = self.given[j], ranked + 1
        qsort(values, ranked, sizeof(double), compare)
        self.count = 0
        for i in range(ranked):
            if i == 0 or values[i] != values[self.count - 1]:
                values[self.count] = values[i]
                self.count += 1
        memset(self.first, 0, (self.count + 4) * sizeof(int))
        self.first[2] = self.problem.n
        for j in range(width, end):
            if self.level[j]:
                found = <double*>bsearch(self.given + j, values, self.count, sizeof(double), compare)
                self.level[j] = 1 + (found - values)
            self.first[self.level[j] + 3] += 1
        for i in range(2, self.count + 3):  # a counting sort, which moves each start down by one place
            self.first[i + 1] += self.first[i]
        for j in range(end):
            if j >= width or j < self.problem.n:
                self.order[self.first[self.tier(j) + 1]] = j
                self.first[self.tier(j) + 1] += 1

    cdef void keep_rows(self, int m) noexcept nogil:
        """Before the problem's rows become so many. They must be ranked again."""
        cdef int j
        for j in range(self.problem.width + m, self.problem.size):
            self.given[j] = self.quadratic[j] = self.level[j] = 0

    cdef dict as_dict(self):
        cdef int m = self.problem.m, width = self.problem.width
        return {"soft_quadratic": new_vector(self.quadratic + width, m), "priority": new_vector(self.given + width, m)}
