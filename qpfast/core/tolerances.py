"""Every numerical threshold of the solver, with its reason. All are relative unless they say otherwise."""

# ---- Input

DEFAULT_TOL = 1e-9
DEFAULT_MEMORY = 4 * 2**30  # bytes
# The convention of other solvers: a side of this magnitude or more is no side at all. Absolute.
INFINITE_SIDE = 1e20
# Products such as G'QG are symmetric only to rounding; single precision has more of it.
ASYMMETRY = 1e-9
ASYMMETRY_FLOAT32 = 1e-5
# Data rounded to a few digits leaves a semidefinite matrix with negative eigenvalues up to about this.
NEGATIVE_EIGENVALUE = 1e-5
# A diagonal entry that is lost in rounding cannot be scaled to one; it is scaled as if it had this size.
ZERO_DIAGONAL = 1e-15
ZERO_DIAGONAL_SCALE = 1e-9

# ---- Shared

# What a sum of a few dozen rounded terms may be off by.
ROUNDING = 1e-14
# Absolute. A settled loop decays through this range, where squares underflow and ratios mean nothing.
NEGLIGIBLE = 1e-140
# Row norms are rounded up by this, so that a bound built on them covers the rounding of the products too.
NORM_ROUNDING = 1e-10
# A caller who repeats the check rounds differently, so it must pass with a little to spare.
CHECK_MARGIN = 0.98
# The part of its leeway by which a method may leave a conflicting row violated.
TOLERATED_SHARE = 0.9
# Absolute, but scaled down if all rows are short. Sides are often differences of numbers near one, so a conflict
# this small is their rounding. No measure that ignores units could let a loop ride a limit of zero.
SIDE_ROUNDING = 1e-13
# Of a grace that the owner of the sides has given, the part that is pure rounding and not worth an iteration.
GRACE_ROUNDING = 1e-5
# Absolute. A row this short may be a rounded zero (C B of a plant with delay). It may miss its side by a share of
# its grace, since meeting it exactly would drag x anywhere.
ZERO_ROW = 1e-13
ZERO_ROW_SHARE = 0.45
# A squared pivot below this has lost half its digits to cancellation, and gets a second look.
SUSPECT_PIVOT = 1e-7
# Curvature below this share of what the diagonal of H gives cannot be told from none.
FLAT_CURVATURE = 1e-13
# Rounding in a basis leaks into variables that it should not touch. Against FLAT_CURVATURE, this covers its square.
FLAT_LEAKAGE = 1e-12

# ---- The check and the certificates

# Terms that cancel count this much less than tol, and never less than ROUNDING.
CANCELLED_SHARE = 1e-5
# Along a flat direction, the rounding of many entries of H and g gathers in one entry of the residual.
GATHERED = 10.0
# What is left of a sum when its unknowns are the exact ones, rounded.
EXACT = 3e-16
# An entry that should be zero is left, after refinement, at the square of the rounding in the largest one.
RESOLUTION = 1e-26
# A residual beyond rounding may stand if it moves x by no more than this many times tol, in the metric of H.
FORWARD_ERROR = 10.0
# When the diagonal of H alone gives this many times the objective, plain sums leave that fewer than nine digits.
CANCELLING = 1e7
# A row that misses its side by this share of it, through rounding alone, could hide a conflict.
BLURRED = 1e-3
# Sides that keep x from the origin explain an x of up to this many times their size.
FORCED_REACH = 1e3
# Where H curves down the data were rounded to a few digits, and a smaller slope beside its terms is that rounding.
CONCAVE_RAY_SLOPE = 1e-4

# ---- Dual method

# With a smaller squared pivot H is too near singular for its inverse to be of use.
DEFINITE_PIVOT = 1e-11
# Equality rows nearer than this to the span of the others are not eliminated.
EQUALITY_RANK = 1e-9
# A normal this near the span of the eliminated rows is taken to lie in it.
DETERMINED = 1e-13
# Violations below this share of x, in the metric of H, are not worth an iteration unless the check fails.
PRICE_FLOOR = 1e-12
# A squared pivot this small beside the terms that it is the difference of is zero.
DEPENDENT_PIVOT = 1e-13
# Smaller entries of a dual ray are rounding; stepping to their breakpoints would blow up the multipliers.
RAY_NOISE = 1e-9
# What the larger entries may be off by, since the factor squares the conditioning.
RAY_DOUBT = 1e-7

# ---- Primal method

# An x beyond this multiple of all that holds it there came from its start, and not from the problem.
FAR = 1e5
# Scales this far apart came from wild units, which the usual passes may not have undone.
WILD_SCALES = 1e9
# An x beyond this multiple of a side rounds too coarsely for the first pass to see a conflict of that side.
COARSE = 1e7
# The part of tol that the ratio test may spend on choosing better pivots.
ALLOWANCE_SHARE = 0.01
# Orthogonal updates spread rounding from the largest entry of x to all the others.
BASIS_NOISE = 2e-16
# Slopes and multipliers below this are zero, until a failed check says otherwise.
SLOPE_FLOOR = 1e-12
# In the problem of a correction, the terms of H x count this much less, which brings that floor down to rounding.
CLOSER_SHARE = 1e-3
# What a failed check multiplies the allowance and the slope floor by.
TIGHTENING = 0.03
# A constraint that changes more slowly than this along a direction depends on the working set.
RATE_FLOOR = 1e-11
# Entries that no rotation needs to clear. Skipping them keeps a sparse basis sparse.
ROTATION_NOISE = 1e-17
# Entries this far below the largest may stand for zeros. Only a check can tell, so each level is tried.
ZERO_LEVELS = (1e-14, 1e-11, 1e-22, 0.0)
# A first solve refines until the absolute errors are this share of tol, leaving the rest to a caller's rounding.
POLISH_SHARE = 0.1
# A guessed or repairing constraint is optional, so it must be clearly independent.
GUESS_PIVOT = 1e-8
REPAIR_PIVOT = 1e-6
# Likewise the curvature of a direction that joins the Cholesky factor before any step needs it.
CLEAR_CURVATURE = 1e-9
# How far an exchange may push multipliers to the wrong sign for the sake of a better pivot.
EXCHANGE_SLACK = 1e-10

# ---- Interior-point method

# The error at which the working set is plain to see, and the one up to which a guess still beats none.
INTERIOR_TARGET = 1e-9
INTERIOR_USABLE = 1e-4
# The proximal weight follows the error down between these. Less would leave the normal equations no digits.
INTERIOR_PROXIMITY_START = 1e-6
INTERIOR_PROXIMITY_END = 1e-10

# ---- Control

# Plain condensing is kept while its condition and its growth stay below this, which leaves inputs nine digits.
PLAIN_CONDITION = 1e7
# No feedback acts while an input is held, so rounding grows with the plant; this much makes it as large as the state.
HELD_GROWTH = 1e16
# The extra state weight that makes a feedback stabilize modes that the cost does not see.
STABILIZING_WEIGHT = 1e-8
# A pole this near the unit circle is on it: rounding splits a double pole by about the root of the precision.
STABILITY_MARGIN = 1e-7
# Relaxed limits are widened by this much more than needed, so that the set of plans is not thinner than rounding.
RELAXATION_MARGIN = 1e-9
# A disturbance that is nearer than this to looking like a state would take for ever to estimate.
DETECTABLE = 1e-6
# Smaller steady-state gains count as none, rather than calling for enormous inputs.
TARGET_RANK = 1e-10

# ---- Nonlinear

# The least squared pivot of a Hessian model, so that the dual method applies to every subproblem.
MODEL_CURVATURE = 1e-10
# Constraint forces this many times the gradient only cancel each other: the rows are dependent.
DEPENDENT_FORCES = 1e6
# Below this μ the objective no longer matters, so a stationary violation means local infeasibility.
LOCAL_INFEASIBILITY = 1e-6
# The violation is stationary if moving x by its own size would change its square by less than this share.
INFEASIBLE_SLOPE = 1e-3
# A smaller μ is lost in the rounding of the subproblem.
LEAST_MU = 1e-14
# Steps this short approach the error of forward differences, so central ones take over.
CENTRAL_FROM = 1e-5
# A point from which no step lowers the merit function is optimal if its errors are below this.
ROUNDING_LIMITED = 1e-6
# A nonlinear plan has converged when no entry moves by more than this, which is above finite-difference noise.
PLAN_CHANGE = 1e-8
