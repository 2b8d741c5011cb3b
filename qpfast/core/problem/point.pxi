"""A primal-dual point with its working set."""


@cython.final
cdef class Point:
    def __cinit__(self, Problem problem not None, Arena arena=None):
        arena = problem.arena if arena is None else arena
        self.problem = problem
        self.value, self.multiplier = arena.doubles(problem.capacity), arena.doubles(problem.capacity)
        self.state, self.support = <signed char*>arena.take(problem.capacity), arena.ints(problem.capacity)

    cdef void clear(self) noexcept nogil:
        set_zero(self.value, self.problem.size)
        set_zero(self.multiplier, self.problem.size)
        memset(self.state, INACTIVE, self.problem.size)
        self.support_count = 0
        self.release()

    cdef void keep_rows(self, int m) noexcept nogil:
        """Before the problem's rows become so many."""
        cdef int j
        for j in range(self.problem.width + m, self.problem.size):
            self.value[j], self.multiplier[j], self.state[j] = 0, 0, INACTIVE
        self.list_support()
        self.release()

    cdef void copy_from(self, Point other) noexcept nogil:
        copy(self.value, other.value, self.problem.size)
        copy(self.multiplier, other.multiplier, self.problem.size)
        memcpy(self.state, other.state, self.problem.size)
        memcpy(self.support, other.support, other.support_count * sizeof(int))
        self.support_count = other.support_count

    cdef void list_support(self) noexcept nogil:
        cdef int j = self.next_active(0)
        self.support_count = 0
        while j < self.problem.size:
            self.extend_support(j)
            j = self.next_active(j + 1)

    cdef void take_guess(self, const double* x, const double* states) noexcept nogil:
        """Take x, and the states of the n bounds followed by those of the m rows."""
        cdef int j, n = self.problem.n
        self.clear()
        copy(self.value, x, n)
        for j in range(n + self.problem.m):
            self.state[padded_number(j, n)] = <signed char>states[j]
        self.list_support()
        self.is_start = True

    cdef void take_multipliers(self, const double* multipliers) noexcept nogil:
        copy(self.multiplier, multipliers, self.problem.n)
        copy(self.multiplier + self.problem.width, multipliers + self.problem.n, self.problem.m)

    cdef void take_start(self, const double* x, const double* multipliers, const signed char* states) noexcept nogil:
        """Into a clear point, take one that a solve has left, in the caller's numbering."""
        copy(self.value, x, self.problem.n)
        self.take_multipliers(multipliers)
        memcpy(self.state, states, self.problem.n)
        memcpy(self.state + self.problem.width, states + self.problem.n, self.problem.m)
        self.list_support()
        self.is_start = True

    cdef object listed_states(self):
        cdef int n = self.problem.n
        return np.sign([float(self.state[padded_number(j, n)]) for j in range(n + self.problem.m)])

    cdef bint make_finite(self) noexcept nogil:
        """Discard a point that has overflowed. Return whether it was kept."""
        cdef int size = self.problem.size
        if kernel.all_finite(self.value, size) and kernel.all_finite(self.multiplier, size):
            return True
        self.clear()
        return False
