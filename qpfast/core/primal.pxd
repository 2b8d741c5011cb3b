cimport cython

from qpfast.core.certificate cimport Certificate, Proof
from qpfast.core.check cimport Check
from qpfast.core.monitor cimport Outcome
from qpfast.core.phases cimport Phases
from qpfast.core.point cimport Point
from qpfast.core.primalset cimport PrimalSet
from qpfast.core.repair cimport Repair

cdef enum Stage:
    LOADING         # factoring a working set
    RESTORING       # putting x back on the working constraints, and choosing what comes next
    REPAIRING
    PHASE_ONE
    PHASE_TWO


@cython.final
cdef class PrimalMethod:
    cdef PrimalSet working
    cdef Repair repair
    cdef Phases phases
    cdef Check check
    cdef Certificate certificate
    cdef Stage stage            # kept across an interruption

    cdef bint _may_repair
    cdef bint _curvature_known  # R has been extended as far as it goes since the last load or Phase I
    cdef int _setbacks          # failed checks and proofs in this solve
    cdef int _restorations
    cdef Proof _proof           # of a conflict within tol that was passed over
    cdef Point _best
    cdef double _best_error
    cdef bint _best_passed
    cdef double* _residual
    cdef double* _move
    cdef double* _work
    cdef double* _correction    # per constraint

    cdef void adopt(self, bint repair) noexcept nogil
    cdef void begin(self) noexcept nogil
    cdef Outcome solve(self, bint polish) noexcept nogil
    cdef Outcome _advance(self, bint polish) noexcept nogil
    cdef Outcome _load(self) noexcept nogil
    cdef Outcome _restore(self) noexcept nogil
    cdef void _start_phase(self) noexcept nogil
    cdef void _know_curvature(self) noexcept nogil
    cdef Outcome _judge_conflict(self) noexcept nogil
    cdef bint _forgive_violations(self) noexcept nogil
    cdef void _spread_conflict(self) noexcept nogil
    cdef void _widen_fully(self) noexcept nogil
    cdef void _widen(self, int j, double sign, double widening) noexcept nogil
    cdef Outcome _judge_optimum(self, bint polish) noexcept nogil
    cdef bint _evaluate(self, bint polish) noexcept nogil
    cdef void _refine(self) noexcept nogil
    cdef void _apply_move(self) noexcept nogil
    cdef Outcome _try_again(self) noexcept nogil
    cdef Outcome _settle_for_best(self) noexcept nogil
