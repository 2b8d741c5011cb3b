cimport cython
from libc.stdint cimport uint64_t
from libc.string cimport memcpy

# A constraint's state is one of these, negated on the lower side.
cdef enum:
    INACTIVE = 0
    AT_SIDE = 1
    BEYOND_SIDE = 2     # a soft row that pays its penalty


# A primal-dual point and its working set, in the caller's units. Methods hand over to each other through it.
@cython.final
cdef class Point:
    cdef Problem problem
    cdef double* value          # per constraint: x, then A x
    cdef double* multiplier     # per constraint: z, then y; zero where inactive
    cdef signed char* state
    cdef int* support           # the constraints that are not inactive
    cdef int support_count
    cdef bint is_start          # it is worth starting from: a guess, or what an earlier solve left

    # The owner: the one method whose factors describe this working set, and the matrices that they are of.
    # Whoever else rewrites the working set ends that, through clear() or release().
    cdef void* _owner
    cdef long long _owned_version
    cdef long long _paused_at   # the version of the vectors on which a limit stopped the owner, or -1

    cdef void clear(self) noexcept nogil
    cdef void keep_rows(self, int m) noexcept nogil
    cdef void copy_from(self, Point other) noexcept nogil
    cdef void list_support(self) noexcept nogil
    cdef void take_guess(self, const double* x, const double* states) noexcept nogil
    cdef void take_multipliers(self, const double* multipliers) noexcept nogil
    cdef void take_start(self, const double* x, const double* multipliers, const signed char* states) noexcept nogil
    cdef object listed_states(self)
    cdef bint make_finite(self) noexcept nogil

    cdef inline bint is_owned_by(self, void* method) noexcept nogil:
        return self._owner == method and self._owned_version == self.problem.matrix_version

    cdef inline bint is_owned(self) noexcept nogil:
        return self._owner != NULL and self._owned_version == self.problem.matrix_version

    cdef inline void take_ownership(self, void* method) noexcept nogil:
        self._owner, self._owned_version, self.is_start = method, self.problem.matrix_version, True
        self._paused_at = -1

    cdef inline void set_paused(self, bint paused) noexcept nogil:
        self._paused_at = self.problem.vector_version if paused else -1

    cdef inline bint is_paused_in(self, void* method) noexcept nogil:
        return self._paused_at == self.problem.vector_version and self.is_owned_by(method)

    cdef inline void release(self) noexcept nogil:
        self._owner = NULL

    cdef inline void extend_support(self, int j) noexcept nogil:
        self.support[self.support_count] = j
        self.support_count += 1

    cdef inline int next_active(self, int j) noexcept nogil:
        """Return the first constraint from j on that is not inactive, or else their number."""
        cdef uint64_t eight
        cdef int size = self.problem.size
        while j < size and self.state[j] == INACTIVE:
            j += 1
            while j & 7 == 0 and j < size:
                memcpy(&eight, self.state + j, 8)
                if eight:
                    break
                j += 8
        return j

    cdef inline bint has_working_row(self) noexcept nogil:
        cdef int i, width = self.problem.width
        if self.problem.m:
            for i in reversed(range(self.support_count)):
                if self.support[i] >= width:
                    return True
        return False

    cdef inline double violation(self, int j) noexcept nogil:
        return max(self.problem.lower[j] - self.value[j], self.value[j] - self.problem.upper[j])

    cdef inline int violated_side(self, int j) noexcept nogil:
        return 1 if self.value[j] > self.problem.upper[j] else -1
