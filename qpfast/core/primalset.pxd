cimport cython

from qpfast.core.check cimport Check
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
    cdef double extent          # the largest that x has been in this solve
    cdef bint off_sides         # a constraint entered the working set slightly past its side

    cdef double* widening       # per constraint, for the lower and the upper side: how far it has been moved out
    cdef bint is_widened

    # After recenter(), `problem` is that of the correction to a point: x = origin + value. Its sides and its gradient
    # are the point's precise errors, so that thresholds which follow the largest entry see what they missed before.
    cdef bint recentered
    cdef double* force          # per variable: the terms whose rounding may pass for a slope
    cdef double* _origin
    cdef double* _base          # per constraint: the part of its multiplier that `problem.g` already balances

    cdef double _accepted_size  # of an x that a cold start reached, far or not
    cdef double _value_size, _multiplier_size   # what count_small() compared with
    cdef int _loaded
    cdef double* _work          # two vectors
    cdef unsigned long long _random

    cdef void rescale(self, const double* scale) noexcept nogil
    cdef void take_vectors(self) noexcept nogil
    cdef void _undo_widening(self) noexcept nogil
    cdef void recenter(self, Check check, bint selective) noexcept nogil
    cdef double correction_share(self) noexcept nogil
    cdef void leave_center(self) noexcept nogil
    cdef void _release_base(self, int j) noexcept nogil
    cdef bint is_coarse(self) noexcept nogil
    cdef bint is_far(self, Check check, bint cold) noexcept nogil
    cdef bint has_wild_scales(self) noexcept nogil
    cdef void adopt(self) noexcept nogil
    cdef void begin_load(self) noexcept nogil
    cdef bint load_next(self) noexcept nogil
    cdef bint add(self, int j, int sign, double least_pivot) noexcept nogil
    cdef void drop(self, int j) noexcept nogil
    cdef void move_to_sides(self) noexcept nogil
    cdef void widen(self, int j, double sign, double amount) noexcept nogil
    cdef void _move_side(self, int j, double sign, double amount) noexcept nogil
    cdef void estimate_multipliers(self) noexcept nogil
    cdef void update_gradient(self) noexcept nogil
    cdef double gradient_size(self) noexcept nogil
    cdef void set_allowances(self) noexcept nogil
    cdef int most_violated(self) noexcept nogil
    cdef int choose_leaving(self, double floor, bint shuffle, const char* barred) noexcept nogil
    cdef void hold_multipliers(self) noexcept nogil
    cdef void clamp_multipliers(self) noexcept nogil
    cdef int count_small(self, double level) noexcept nogil
    cdef void publish(self, double level) noexcept nogil
    cdef void take_published(self) noexcept nogil
    cdef void record(self, Phase phase, Action action, int j, int sign, double length) noexcept nogil
