cimport cython

from qpfast.core.certificate cimport Certificate, Proof
from qpfast.core.check cimport Check
from qpfast.core.dualset cimport DualSet
from qpfast.core.gram cimport Gram
from qpfast.core.monitor cimport Action, Monitor, Outcome
from qpfast.core.point cimport Point
from qpfast.core.problem cimport Problem


@cython.final
cdef class DualMethod:
    cdef Problem problem
    cdef Point point
    cdef DualSet working
    cdef Gram gram
    cdef Check check
    cdef Certificate certificate
    cdef Monitor monitor
    cdef Proof proof            # of the last conflict met

    cdef double* _step          # per member: the change of its multiplier
    cdef double* _residual
    cdef double _length         # of the last step
    cdef int _unrecorded        # the trace shows an entering constraint once x has reached its side; else -1
    cdef double _price_floor    # violations below this share of x's size are not priced
    cdef bint _has_tolerated    # a conflict, in this solve
    cdef long long _give_up_at  # iteration

    cdef Outcome solve(self, bint polish) noexcept nogil
    cdef Outcome _load(self) noexcept nogil
    cdef bint _accept(self, int attempt, bint polish) noexcept nogil
    cdef bint _is_flat(self) noexcept nogil
    cdef Outcome _iterate(self) noexcept nogil
    cdef int _ratio_test(self, double longest) noexcept nogil
    cdef void _advance(self) noexcept nogil
    cdef void _settle(self) noexcept nogil
    cdef int _price(self) noexcept nogil
    cdef Outcome _admit(self, int j) noexcept nogil
    cdef Outcome _enter(self, int j) noexcept nogil
    cdef Outcome _leave(self, int position) noexcept nogil
    cdef Outcome _pass_breakpoint(self, int j, double direction) noexcept nogil
    cdef double _ray_direction(self, int j) noexcept nogil
    cdef double _slope_from_errors(self, int j) noexcept nogil
    cdef Outcome _tolerate(self, int j) noexcept nogil
    cdef Outcome _meet_conflict(self, int j, double direction, double error) noexcept nogil
    cdef void _refine_farkas(self, int j, double direction) noexcept nogil
    cdef void _record(self, Action action, int j) noexcept nogil
