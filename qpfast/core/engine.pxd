cimport cython

from qpfast.core.certificate cimport Certificate
from qpfast.core.check cimport Check
from qpfast.core.fastpath cimport FastPath
from qpfast.core.generalpath cimport GeneralPath, Method
from qpfast.core.monitor cimport Monitor, Outcome
from qpfast.core.point cimport Point
from qpfast.core.preparation cimport Preparation
from qpfast.core.problem cimport Problem
from qpfast.core.result cimport Result


@cython.final
cdef class Engine:
    cdef Problem problem
    cdef Point point
    cdef Check check
    cdef Certificate certificate
    cdef Monitor monitor
    cdef Preparation preparation
    cdef Method method
    cdef double max_memory
    cdef bint may_hand_over     # from the fast path to the general one, when the former fails
    cdef Result last_optimal    # the next solve starts here if this one finds no solution

    cdef FastPath _fast
    cdef GeneralPath _general
    cdef int _fast_failures     # in a row
    cdef int _fast_rest         # solves left before the fast path is tried again

    cdef int matrices_changed(self) except -1
    cdef int prepare(self, bint fill_ahead) except -1
    cdef int prepare_ahead(self) except -1
    cdef double _spare_memory(self) noexcept
    cdef void forget(self) noexcept
    cdef void _lose_factors(self) noexcept
    cdef Result solve(self)
    cdef bint fast_is_next(self) noexcept nogil
    cdef Outcome run_fast(self) noexcept nogil
    cdef Result conclude(self, Outcome outcome)
    cdef Outcome _run_general(self, bint after_failure) except? Outcome.INTERRUPTED
    cdef Result _report(self, Outcome outcome)

    cdef inline void vectors_changed(self) noexcept nogil:
        self._general.unfinished = False
