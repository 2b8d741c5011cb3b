cimport cython

from qpfast.core.primalset cimport PrimalSet


# How far the primal method may go along a direction, and which constraint stops it.
@cython.final
cdef class RatioTest:
    cdef PrimalSet working
    cdef double* rate           # per constraint: the direction, then A times it
    cdef double* violated       # per constraint: the side (-1 or 1) that Phase I has yet to reach, else 0
    cdef double expansion       # the multiple of each allowance that a step may use; it grows with each step

    # The result.
    cdef double length
    cdef int blocking           # or -1
    cdef int sign
    cdef bint degenerate        # the blocking constraint was already at its side

    cdef int* _candidates
    cdef double* _distance      # per constraint

    cdef void restart(self) noexcept nogil
    cdef bint exhausted(self) noexcept nogil
    cdef void run(self, double longest) noexcept nogil
    cdef void stop_at_least_infeasibility(self) noexcept nogil
    cdef void _sift(self, int top, int count) noexcept nogil
    cdef void take_step(self) noexcept nogil
