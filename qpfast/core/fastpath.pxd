cimport cython

from qpfast.core.certificate cimport Certificate
from qpfast.core.check cimport Check
from qpfast.core.dual cimport DualMethod
from qpfast.core.monitor cimport Monitor, Outcome
from qpfast.core.pivoting cimport BlockPivoting
from qpfast.core.point cimport Point
from qpfast.core.preparation cimport Preparation
from qpfast.core.problem cimport Problem

# Whose factor describes the point's working set.
cdef enum Owner:
    NOBODY
    DUAL_METHOD
    BLOCK_PIVOTING


@cython.final
cdef class FastPath:
    cdef Problem problem
    cdef Point point
    cdef Check check
    cdef Certificate certificate
    cdef Monitor monitor
    cdef Preparation preparation
    cdef DualMethod dual
    cdef Owner owner

    cdef BlockPivoting _pivoting
    cdef int _pivoting_rest     # solves left before block pivoting is tried again
    cdef int _pivoting_backoff

    cdef int prepare(self, bint fill_ahead, bint may_pivot, double spare_memory) except -1
    cdef void forget(self) noexcept
    cdef Outcome run(self, bint first) noexcept nogil
    cdef bint _pivoting_pays(self) noexcept nogil
    cdef Outcome _pivot(self) noexcept nogil
