cimport cython
from libc.math cimport fabs

from qpfast.core.linalg.compiled cimport Allowance, Violations


# What a method can tell the check.
cdef struct Scrutiny:
    const double* unit      # per constraint: balanced units, or NULL for those that the stiffness gives
    bint exacting           # find out whether any row needs its grace


# The optimality conditions on the caller's data. No method may report a solution that has not passed here.
@cython.final
cdef class Check:
    cdef Problem problem
    cdef double tol
    cdef double rounding        # the share of terms that cancel which may be left over
    cdef Scrutiny _scrutiny

    # What the last evaluate() found.
    cdef bint clipped           # x was moved onto its bounds, and A x formed anew
    cdef bint feasible
    cdef bint passed            # all conditions hold
    cdef bint sharp             # with nothing gathered, and without grace if that was asked
    cdef bint unresolved        # some entry holds only because it is so far below the largest
    cdef bint strained          # an inactive row holds only thanks to the rounding in A x
    cdef bint blurred           # that rounding hides the side of a row, so a conflict could pass unseen
    cdef bint cancelling        # x lies far along a direction in which H is nearly singular
    cdef double primal, dual, gap   # absolute errors
    cdef double objective
    cdef double curvature       # x'Hx
    cdef double diagonal_curvature  # the same with only the diagonal of H
    cdef double* hessian_term   # Hx
    cdef double* residual       # Hx + g + A'y + z
    cdef double* excess         # per constraint: how far a soft row is beyond its side

    # What examine() adds.
    cdef bint examined
    cdef bint exact             # stationarity holds as well as a rounded solution lets it
    cdef double* force          # per variable: |g| + |A'||y| + |z|

    cdef bint _complementary    # each multiplier presses on a side that is met, as hard as any penalty allows
    cdef double _penalty
    cdef const double* _lower   # the sides, with those of soft rows moved by their excess
    cdef const double* _upper
    cdef double* _moved_sides
    cdef Allowance _allowance
    cdef SteadyProduct _steady  # or None
    cdef double* _terms
    cdef double* _zeros
    cdef double* _low           # what rounding took from a precise sum
    cdef double* _resolution    # per variable: a change that is too small to speak of, beside the largest
    cdef bint _resolution_known
    cdef int _largest           # the variable whose size sets the resolution, or -1
    cdef bint _leans_on_largest     # a row is beyond its grace, and holds only thanks to that size
    cdef double _plain_rounding     # of x in the caller's units; elimination spreads it over rows whose terms are zero

    cdef void set_tol(self, double tol) noexcept nogil
    cdef int allow_soft_rows(self) except -1
    cdef int expect_steady_bounds(self) except -1
    cdef bint evaluate(self, Point point, bint rows_current, Scrutiny scrutiny) noexcept nogil
    cdef bint evaluate_priced(self, Point point, Violations violations, Scrutiny scrutiny) noexcept nogil
    cdef bint examine(self, Point point) noexcept nogil
    cdef bint is_flat(self) noexcept nogil
    cdef void _settle_values(self, Point point) noexcept nogil
    cdef void _move_soft_sides(self, Point point) noexcept nogil
    cdef bint _is_feasible(self, Point point, double floor) noexcept nogil
    cdef double _press_on_sides(self, Point point, bint on_rows) noexcept nogil
    cdef bint _misses_by_rounding(self, Point point, int j, int sign, bint either_way) noexcept nogil
    cdef double _unit_of(self, int j) noexcept nogil
    cdef void _find_resolution(self, const double* x) noexcept nogil
    cdef void _form_precise_residual(self, Point point) noexcept nogil
    cdef bint _is_stationary(self, Point point) noexcept nogil
    cdef bint _does_no_work(self, Point point) noexcept nogil

    cdef inline void take_errors(self, Check other) noexcept nogil:
        """From the check of an equivalent problem."""
        self.objective, self.primal, self.dual, self.gap = other.objective, other.primal, other.dual, other.gap

    cdef inline bint is_beyond_doubt(self) noexcept nogil:
        return self.passed and self.sharp and not (self.clipped or self.strained or self.blurred or self.unresolved)

    cdef inline double absolute_error(self) noexcept nogil:
        return max(self.primal, self.dual, self.gap)

    cdef inline bint is_rounding(self, int j) noexcept nogil:
        """Whether an examined entry of the residual is no more than the rounding of its own terms."""
        return fabs(self.residual[j]) <= self.rounding * self.all_terms(j)

    cdef inline double all_terms(self, int j) noexcept nogil:
        return self._terms[j] + self.force[j]

    cdef inline double slope_terms(self, int j) noexcept nogil:
        """Return the terms of an examined entry. Those of H x count only until they would hide tol of g."""
        return self.force[j] + min(self._terms[j], fabs(self.problem.g[j]) * self.tol / self.rounding)

    cdef inline double leeway(self, int j, double sign) noexcept nogil:
        """Return how far a row may miss a side, wherever x is."""
        return self.tol * fabs(self.problem.side(j, sign)) + self.problem.grace(j, sign)
