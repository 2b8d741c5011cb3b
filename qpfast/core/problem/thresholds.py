"""The thresholds of the proofs, each with its reason. They are relative unless they say otherwise."""

# Row norms are rounded up by this, so that a bound built on them covers the rounding of the products too.
NORM_ROUNDING = 1e-10
# A caller who repeats the check rounds differently, so it must pass with a little to spare.
CHECK_MARGIN = 0.98
# Methods work down to this share of what the check resolves or excuses.
SPARE_SHARE = 0.1
# They may leave a row violated by this share of tol, to choose a better pivot or to spare an iteration.
ALLOWANCE_SHARE = 0.01
# Where each equation is weighed by its own terms, those count as at least this share of the largest.
LEAST_TERMS = 1e-4
# The part of its total tolerance by which a method may leave a conflicting row violated.
TOLERATED_SHARE = 0.9
# Of an absolute tolerance that the owner has set, the part that is pure rounding and not worth an iteration.
# A prediction's terms are often ten times its limit.
ABS_TOL_ROUNDING = 1e-4
# Absolute. A row this short may be a rounded zero (C B of a plant with delay). It may miss its side by a share of
# its absolute tolerance, since meeting it exactly would drag x anywhere.
ZERO_ROW = 1e-13
ZERO_ROW_SHARE = 0.45
# Terms that cancel count this much less than tol, and never less than ROUNDING.
CANCELLED_SHARE = 1e-5
# Along a flat direction, the rounding of many entries of H and g gathers in one entry of the residual.
GATHERED = 10.0
# An entry that should be zero is left, after refinement, at the square of the rounding in the largest one.
RESOLUTION = 1e-26
# A residual beyond rounding may stand if it moves x by no more than this many times tol, in the metric of H.
FORWARD_ERROR = 10.0
# When the diagonal of H alone gives this many times the objective, plain sums leave that fewer than nine digits.
CANCELLING = 1e7
# A row that misses its side by this share of it, through rounding alone, could hide a conflict.
BLURRED = 1e-3
# An x this many times further out than any side or curvature that holds it has slid along a flat direction.
FAR = 1e5
# Sides that keep x from the origin explain an x of up to this many times their size.
FORCED_REACH = 1e3
# Where H curves down the data were rounded to a few digits, and a smaller slope beside its terms is that rounding.
CONCAVE_RAY_SLOPE = 1e-4
# So curvature that is added to such an H may do this share of the work of g. It also works against sides that force x
# out, and then outweighs them by the second factor at most, since H takes back up to two thirds of it.
CONVEXIFIED_WORK = 1e-3
FORCED_WORK = 3.0
# The share of an interior-point solve's work that an active-set method may spend first.
BUDGET_SHARE = 0.7
