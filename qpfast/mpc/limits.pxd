cimport cython

from qpfast.core.arena cimport Arena
from qpfast.core.problem cimport Problem


# The list of limits of constraints.py, and what a tick needs from it.
@cython.final
cdef class Limits:
    cdef Problem problem
    cdef Arena arena
    cdef int nu, count
    cdef bint has_bounds
    cdef double* row_sides      # lower and then upper, each padded, before the tick's offsets
    cdef double* first_input    # the lower and upper limits of u[0], then those of its change

    cdef double* _sides         # all lower limits, then all upper ones
    cdef double* _proposed
    cdef int* _rows
    cdef double* _reach
    cdef double _tol
    cdef char* _in_problem
    cdef dict _slots

    cdef bint try_change(self, dict changes) except -1
    cdef bint _is_acceptable(self) noexcept
    cdef void _apply(self) noexcept
    cdef void _give_grace(self) noexcept
