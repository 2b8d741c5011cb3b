cimport cython
from libc.math cimport fabs

from qpfast.linalg.compiled cimport Allowance, Violations


# What a method can tell the check.
cdef struct Scrutiny:
    const double* scale      # per constraint: balanced scales, or NULL for those that the stiffness gives
    bint exacting           # find out whether any row needs its absolute tolerance


cdef enum Verdict:
    REJECT      # a condition fails
    REFINE      # all hold, but through an allowance that the asking method may do without
    ACCEPT


# The allowances that a point may rely on, as bits. docs/accuracy.md grants them all.
cdef enum:
    CLIPPING = 1            # x was moved onto its bounds, and A x formed anew
    GATHERED_ROUNDING = 2   # an entry has more than its own rounding, or a row needs its absolute tolerance
    LOW_RESOLUTION = 4      # an entry holds only because it is so far below the largest
    ROW_ROUNDING = 8        # an inactive row holds only thanks to the rounding in A x
    HIDDEN_SIDE = 16        # that rounding hides the side of a row, so a conflict could pass unseen
    INEXACTNESS = 32        # examine() has not shown stationarity to hold as well as a rounded solution lets it


# The optimality conditions on the caller's data. The engine calls no point optimal that is rejected here.
@cython.final
cdef class Check:
    cdef Problem problem
    cdef double tol
    cdef double rounding        # the share of terms that cancel which may be left over
    cdef Scrutiny scrutiny      # that of the last evaluation

    # What the last evaluate() found.
    cdef bint _passed           # all conditions hold
    cdef int _allowances        # that they rely on
    cdef bint feasible
    cdef bint cancelling        # x lies far along a direction in which H is nearly singular
    cdef double primal, dual, gap  # absolute errors
    cdef double objective
    cdef double curvature       # x'Hx
    cdef double diagonal_curvature  # the same with only the diagonal of H
    cdef double* hessian_term   # Hx
    cdef double* residual       # Hx + g + A'y + z
    cdef double* excess         # per constraint: how far a soft row is beyond its side

    # What examine() adds.
    cdef bint _examined
    cdef double* gradient_terms          # per variable: |g| + |A'||y| + |z|

    cdef bint _complementary    # each multiplier presses on a side that is met, as hard as any penalty allows
    cdef double _penalty
    cdef const double* _added_curvature  # NULL, or per variable what a convexified problem has added to H
    cdef const double* _lower   # the sides, with those of soft rows moved by their excess
    cdef const double* _upper
    cdef double* _moved_sides
    cdef Allowance _allowance
    cdef SteadyProduct _steady  # or None
    cdef double* _terms
    cdef double* _zeros
    cdef double* _low           # what rounding took from a precise sum
    cdef double* _resolution    # per variable: a change that is too small to speak of, beside the largest
    cdef double* _unresolved    # likewise for its entry of the residual, in the balanced scales
    cdef bint _resolution_known
    cdef int _largest           # the variable whose size sets the resolution, or -1
    cdef bint _leans_on_largest  # a row is beyond its absolute tolerance, and holds only thanks to that size
    cdef double _plain_rounding  # of x in the caller's units; elimination spreads it over rows whose terms are zero

    cdef void set_tol(self, double tol) noexcept nogil
    cdef int allow_soft_rows(self) except -1 nogil
    cdef int expect_steady_bounds(self) except -1
    cdef bint evaluate(self, Point point, bint rows_current, Scrutiny scrutiny) noexcept nogil
    cdef bint evaluate_priced(self, Point point, Violations violations, Scrutiny scrutiny) noexcept nogil
    cdef bint evaluate_convexified(self, Point point, const double* scale, const double* added) noexcept nogil
    cdef bint examine(self, Point point) noexcept nogil
    cdef bint is_flat(self) noexcept nogil
    cdef double distance(self, Point point) noexcept nogil
    cdef bint is_far(self, Point point, double accepted) noexcept nogil
    cdef void _settle_values(self, Point point) noexcept nogil
    cdef void _move_soft_sides(self, Point point) noexcept nogil
    cdef bint _is_feasible(self, Point point, double floor) noexcept nogil
    cdef double _press_on_sides(self, Point point, bint on_rows) noexcept nogil
    cdef bint _misses_by_rounding(self, Point point, int j, int sign, bint either_way) noexcept nogil
    cdef double _scale_of(self, int j) noexcept nogil
    cdef void _find_resolution(self, const double* x) noexcept nogil
    cdef void _form_precise_residual(self, Point point) noexcept nogil
    cdef bint _is_stationary(self, Point point) noexcept nogil
    cdef bint _does_no_work(self, Point point) noexcept nogil
    cdef bint _is_held_by_data(self, Point point) noexcept nogil

    cdef inline Verdict verdict(self, int avoidable) noexcept nogil:
        """On the point last evaluated, for a method that could do without these allowances."""
        return REJECT if not self._passed else REFINE if self._allowances & avoidable else ACCEPT

    cdef inline bint relies_on(self, int allowances) noexcept nogil:
        return self._allowances & allowances

    cdef inline bint passes(self) noexcept nogil:
        return self._passed

    cdef inline void withdraw(self) noexcept nogil:
        """Before a path runs, so that none can claim a point on the strength of an earlier one."""
        self._passed = False

    cdef inline void take_verdict(self, Check other) noexcept nogil:
        """From the check of the same data in the other storage."""
        self.objective, self.primal, self.dual, self.gap = other.objective, other.primal, other.dual, other.gap
        self._passed, self._allowances = other._passed, other._allowances

    cdef inline double absolute_error(self) noexcept nogil:
        return max(self.primal, self.dual, self.gap)

    cdef inline bint is_rounding(self, int j) noexcept nogil:
        """Whether an examined entry of the residual is no more than the rounding of its own terms."""
        return fabs(self.residual[j]) <= self.rounding * self.all_terms(j)

    cdef inline double all_terms(self, int j) noexcept nogil:
        return self._terms[j] + self.gradient_terms[j]

    cdef inline double hessian_terms(self, int j) noexcept nogil:
        """Those of an examined entry; otherwise about all of its terms."""
        return self._terms[j]

    cdef inline double slope_terms(self, int j) noexcept nogil:
        """Return the terms of an examined entry. Those of H x count only until they would hide tol of g."""
        return self.gradient_terms[j] + min(self._terms[j], fabs(self.problem.g[j]) * self.tol / self.rounding)

    cdef inline double total_tol(self, int j, double sign) noexcept nogil:
        """Return how far a row may miss a side, wherever x is."""
        return self.tol * fabs(self.problem.side(j, sign)) + self.problem.abs_tol(j, sign)
