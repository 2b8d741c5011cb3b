cimport cython

from qpfast.core.monitor cimport Outcome, Phase
from qpfast.core.nullspace cimport NullSpace
from qpfast.core.primalset cimport PrimalSet
from qpfast.core.ratio cimport RatioTest
from qpfast.core.witness cimport Witness


# Each phase returns PROCEED when the point should be restored before the method goes on.
@cython.final
cdef class Phases:
    cdef PrimalSet working
    cdef NullSpace factor
    cdef RatioTest ratio
    cdef Witness witness
    cdef long long steps_left   # more than this is cycling
    cdef double slope_floor     # slopes and multipliers below this share of the gradient count as zero

    cdef double* _reduced       # Z' gradient
    cdef double* _product       # H direction in Phase II, the gradient of the violations in Phase I
    cdef int* _violated
    cdef char* _barred          # per constraint: dropping it led nowhere, so it stays until x moves
    cdef int _dropped           # by the last iteration: its side times one more than its number; else 0
    cdef int _stalls            # degenerate steps in a row
    cdef int _full_steps        # Newton steps in a row on one working set

    cdef void restart(self) noexcept nogil
    cdef Outcome find_feasible(self) noexcept nogil
    cdef int _mark_violated(self, bint first) noexcept nogil
    cdef Outcome minimize(self) noexcept nogil
    cdef bint _choose_direction(self, double floor) noexcept nogil
    cdef double _line_minimum(self) noexcept nogil
    cdef bint _slope_is_rounding(self) noexcept nogil
    cdef Outcome _begin_iteration(self) noexcept nogil
    cdef Outcome _drop(self, Phase phase, double floor) noexcept nogil
    cdef bint _step(self, Phase phase) noexcept nogil
