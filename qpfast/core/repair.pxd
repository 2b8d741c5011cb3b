cimport cython

from qpfast.core.monitor cimport Outcome
from qpfast.core.primalset cimport PrimalSet


@cython.final
cdef class Repair:
    cdef PrimalSet working
    cdef int changes_left
    cdef bint _may_drop
    cdef double* _reduced
    cdef double* _direction
    cdef double* _dependence    # per constraint

    cdef void begin(self) noexcept nogil
    cdef Outcome run(self) noexcept nogil
    cdef int _choose_leaving(self) noexcept nogil
    cdef void _drop(self, int j) noexcept nogil
    cdef bint _add(self, int j) noexcept nogil
    cdef void _minimize_on_working_set(self) noexcept nogil
    cdef int _choose_exchange(self, int j, int sign) noexcept nogil
