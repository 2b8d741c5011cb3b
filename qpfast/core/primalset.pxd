cimport cython

from qpfast.core.monitor cimport Action, Monitor, Phase
from qpfast.core.nullspace cimport NullSpace
from qpfast.core.point cimport Point
from qpfast.core.problem cimport Problem


# The primal method's iterate and working set, on a scaled copy of the problem.
@cython.final
cdef class PrimalSet:
    cdef Problem original
    cdef Point published        # in the caller's units
    cdef Problem problem
    cdef Point point
    cdef NullSpace factor
    cdef Monitor monitor
    cdef double* scale          # per constraint: its value in the caller's units over its scaled value
    cdef double* reciprocal

    cdef double* gradient       # Hx + g
    cdef double* held           # per constraint: the size of its multiplier when all last had the right sign
    cdef double* allowance      # per constraint: the violation that still counts as feasible
    cdef double strictness      # the allowance, as a share of a constraint's unit
    cdef double tol
    cdef double extent          # the largest that x has been in this solve
    cdef bint off_sides         # a constraint entered the working set slightly past its side

    cdef char* _is_zero_row
    cdef int _loaded
    cdef double* _work          # two vectors
    cdef unsigned long long _random

    cdef void rescale(self) noexcept nogil
    cdef void take_vectors(self) noexcept nogil
    cdef void _discard_far_point(self) noexcept nogil
    cdef void adopt(self) noexcept nogil
    cdef void begin_load(self) noexcept nogil
    cdef bint load_next(self) noexcept nogil
    cdef bint add(self, int j, int sign, double least_pivot) noexcept nogil
    cdef void drop(self, int j) noexcept nogil
    cdef void move_to_sides(self) noexcept nogil
    cdef void move_side_out(self, int j, double sign, double side) noexcept nogil
    cdef void update_gradient(self) noexcept nogil
    cdef double gradient_size(self) noexcept nogil
    cdef void set_allowances(self) noexcept nogil
    cdef int most_violated(self) noexcept nogil
    cdef int choose_leaving(self, double floor, bint shuffle, const char* barred) noexcept nogil
    cdef void hold_multipliers(self) noexcept nogil
    cdef void clamp_multipliers(self) noexcept nogil
    cdef void publish(self) noexcept nogil
    cdef void record(self, Phase phase, Action action, int j, int sign, double length) noexcept nogil
