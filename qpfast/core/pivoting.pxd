cimport cython

from qpfast.core.check cimport Check
from qpfast.core.monitor cimport Monitor, Outcome
from qpfast.core.point cimport Point
from qpfast.core.pricing cimport Pricer
from qpfast.core.problem cimport Problem
from qpfast.core.triangle cimport Triangle


@cython.final
cdef class BlockPivoting:
    cdef Problem problem
    cdef Point point
    cdef Pricer pricer
    cdef Check check
    cdef Monitor monitor
    cdef Triangle factor        # of H on the free variables
    cdef int* free              # in the factor's order
    cdef bint stale             # the factor and `_product` do not belong to the point

    cdef double* _product       # H x
    cdef double* _work
    cdef int* _wrong            # variables that should change between free and fixed

    cdef Outcome solve(self) noexcept nogil
    cdef Outcome _load(self) noexcept nogil
    cdef bint _follow_bounds(self) noexcept nogil
    cdef void _move(self, int j, double value) noexcept nogil
    cdef bint _release(self, int j) noexcept nogil
    cdef void _minimize(self) noexcept nogil
    cdef int _list_wrong(self) noexcept nogil
    cdef bint _exchange(self, int count) noexcept nogil
