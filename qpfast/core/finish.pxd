cimport cython

from qpfast.core.certificate cimport Certificate
from qpfast.core.check cimport Check
from qpfast.core.point cimport Point
from qpfast.core.primalset cimport PrimalSet

# How good a point is, from worst to best.
cdef enum Grade:
    FAILS
    UNRESOLVED  # it passes, but some part is too weak for the check to judge
    PASSES
    SHARP       # and exact to rounding, if H is ill-conditioned
    FINAL       # and any polishing is done


# Brings the primal method's last iterate through the check, and keeps the best point seen.
@cython.final
cdef class Finish:
    cdef PrimalSet working
    cdef Check check
    cdef Certificate certificate
    cdef bint polish            # refine until tol holds as an absolute bound too
    cdef Grade best_grade

    cdef Point _best
    cdef Point _previous
    cdef double _best_error
    cdef double* _residual
    cdef double* _move
    cdef double* _work
    cdef double* _correction    # per constraint

    cdef void forget(self) noexcept nogil
    cdef Grade run(self) noexcept nogil
    cdef Grade offer(self) noexcept nogil
    cdef bint publish_best(self) noexcept nogil
    cdef Grade _grade(self) noexcept nogil
    cdef void _refine(self) noexcept nogil
    cdef void _apply_move(self) noexcept nogil
