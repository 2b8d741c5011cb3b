cimport cython
from libc.math cimport fabs

from qpfast.core.arena cimport Arena
from qpfast.core.gram cimport Gram
from qpfast.core.inverse cimport Inverse
from qpfast.core.point cimport Point
from qpfast.core.pricing cimport Pricer
from qpfast.core.problem cimport Problem
from qpfast.core.vectors cimport clamp


# The dual method's working set, and the point that is stationary for its multipliers.
#
# A constraint's state says which piece of the graph of value against multiplier it is on:
#   INACTIVE      multiplier zero, value free
#   AT_SIDE       value at the side, multiplier from zero up to the linear penalty (or without limit, if hard)
#   BEYOND_SIDE   multiplier = linear + quadratic * excess. With a quadratic penalty the constraint is a member
#                 of the factor, softened by 1 / quadratic. Without one it is pinned: a constant force on x.
@cython.final
cdef class DualSet:
    cdef Problem problem
    cdef Arena arena            # its own, since it is replaced when more rows turn soft
    cdef Inverse inverse
    cdef Point point
    cdef Gram gram
    cdef Pricer pricer

    cdef double* floor          # per working constraint: the multiplier's range on its piece
    cdef double* ceiling
    cdef double* pending        # per constraint: multiplier change that x does not reflect yet
    cdef int* pinned
    cdef int pinned_count
    cdef bint stale             # the factor does not belong to the point's working set
    cdef int _loaded            # how far a rebuild has come

    cdef double* _gradient
    cdef double* _work
    cdef double* _origin
    cdef double* _coefficients
    cdef int* _index

    cdef void invalidate(self) noexcept nogil
    cdef bint load_next(self) noexcept nogil
    cdef void reconcile(self) noexcept nogil
    cdef void take_new_weights(self) noexcept nogil
    cdef int _admissible_state(self, int j) noexcept nogil
    cdef void set_state(self, int j, int state) noexcept nogil
    cdef double softness(self, int j) noexcept nogil
    cdef double error(self, int j, double value) noexcept nogil
    cdef void pin(self, int j) noexcept nogil
    cdef void unpin(self, int j) noexcept nogil
    cdef void apply_pending(self, int j) noexcept nogil
    cdef void move_x(self) noexcept nogil
    cdef void move_free_variables(self, const double* coefficients) noexcept nogil
    cdef void measure(self) noexcept nogil
    cdef void recompute_x(self) noexcept nogil
    cdef void correct_x(self, const double* residual, bint from_origin) noexcept nogil
    cdef void list_support(self) noexcept nogil
    cdef void publish(self) noexcept nogil
    cdef void balance_eliminated(self, double* multiplier, const double* residual) noexcept nogil
    cdef void prune_eliminated(self, double* multiplier, double noise) noexcept nogil

    cdef inline double room(self, int j, double direction) noexcept nogil:
        """Return how far a working constraint's multiplier can move on its piece."""
        return fabs((self.ceiling if direction > 0 else self.floor)[j] - self.point.multiplier[j])

    cdef inline void push(self, int j, double change) noexcept nogil:
        """Change a working constraint's multiplier. x follows later."""
        self.point.multiplier[j] = clamp(self.point.multiplier[j] + change, self.floor[j], self.ceiling[j])
        self.pending[j] += change
