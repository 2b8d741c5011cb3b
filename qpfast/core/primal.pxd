cimport cython

from qpfast.core.certificate cimport Certificate, Proof
from qpfast.core.check cimport Check
from qpfast.core.finish cimport Finish
from qpfast.core.monitor cimport Outcome
from qpfast.core.phases cimport Phases
from qpfast.core.primalset cimport PrimalSet
from qpfast.core.repair cimport Repair

cdef enum Stage:
    LOADING         # factoring a working set
    RESTORING       # putting x back on the working constraints, and choosing what comes next
    MEASURING       # factoring the reduced Hessian
    REPAIRING
    PHASE_ONE
    PHASE_TWO
    JUDGING


@cython.final
cdef class PrimalMethod:
    cdef PrimalSet working
    cdef Repair repair
    cdef Phases phases
    cdef Finish finish
    cdef Check check
    cdef Certificate certificate
    cdef Stage stage            # kept across an interruption
    cdef Proof proof            # of the last conflict met

    cdef bint _may_repair
    cdef bint _curvature_known  # R has been extended as far as it goes since the last load
    cdef int _measured          # vectors of Z that have been tried for it
    cdef int _setbacks          # failed checks and proofs in this attempt
    cdef int _restorations      # since the last setback
    cdef int _closer_looks      # likewise
    cdef double* _leeway        # per constraint, scaled

    cdef void adopt(self, bint repair) noexcept nogil
    cdef void begin(self) noexcept nogil
    cdef Outcome solve(self, bint polish) noexcept nogil
    cdef Outcome _advance(self) noexcept nogil
    cdef Outcome _load(self) noexcept nogil
    cdef Outcome _restore(self) noexcept nogil
    cdef Outcome _measure(self) noexcept nogil
    cdef void _start_phase(self) noexcept nogil
    cdef Outcome _judge_conflict(self) noexcept nogil
    cdef bint _spread_conflict(self) noexcept nogil
    cdef bint _forgive_violations(self, const double* allowed, double rounding) noexcept nogil
    cdef Outcome _judge_ray(self) noexcept nogil
    cdef Outcome _judge_point(self) noexcept nogil
    cdef Outcome _look_closer(self, bint selective) noexcept nogil
    cdef Outcome _try_again(self) noexcept nogil
