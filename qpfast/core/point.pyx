"""A primal-dual point with its working set."""

cimport cython
from libc.string cimport memcpy, memset

from qpfast.core.kernels cimport kernel
from qpfast.core.problem cimport Problem
from qpfast.core.vectors cimport clear, copy


@cython.final
cdef class Point:
    def __cinit__(self, Problem problem not None):
        self.problem = problem
        self.value, self.multiplier = problem.arena.doubles(problem.size), problem.arena.doubles(problem.size)
        self.state = <signed char*>problem.arena.take(problem.size)
        self.support = problem.arena.ints(problem.size)

    cdef void clear(self) noexcept nogil:
        clear(self.value, self.problem.size)
        clear(self.multiplier, self.problem.size)
        memset(self.state, INACTIVE, self.problem.size)
        self.support_count = 0

    cdef void copy_from(self, Point other) noexcept nogil:
        copy(self.value, other.value, self.problem.size)
        copy(self.multiplier, other.multiplier, self.problem.size)
        memcpy(self.state, other.state, self.problem.size)
        memcpy(self.support, other.support, other.support_count * sizeof(int))
        self.support_count = other.support_count

    cdef void list_support(self) noexcept nogil:
        cdef int j
        self.support_count = 0
        for j in range(self.problem.size):
            if self.state[j] != INACTIVE:
                self.extend_support(j)

    cdef void make_finite(self) noexcept nogil:
        """Discard a point that has overflowed."""
        cdef int size = self.problem.size
        if not (kernel.all_finite(self.value, size) and kernel.all_finite(self.multiplier, size)):
            self.clear()
