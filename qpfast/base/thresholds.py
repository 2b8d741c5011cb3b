"""The thresholds of double precision and of reading input, each with its reason."""

# What a sum of a few dozen rounded terms may be off by.
ROUNDING = 1e-14
# Absolute. A settled loop decays through this range, where squares underflow and ratios mean nothing.
NEGLIGIBLE = 1e-140
# A squared pivot below this has lost half its digits to cancellation, and gets a second look.
SUSPECT_PIVOT = 1e-7
# A pivot, a curvature or a projection this small beside the terms that it is the difference of is zero.
CANCELLED = 1e-13
# Rounding in a basis leaks into variables that it should not touch. Against CANCELLED, this covers its square.
FLAT_LEAKAGE = 1e-12
# What is left of a sum when its unknowns are the exact ones, rounded.
EXACT = 3e-16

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
# Absolute, but scaled down if all rows are short. Sides are often differences of numbers near one, so a conflict
# this small is their rounding. No measure that ignores units could let a loop ride a limit of zero.
SIDE_ROUNDING = 1e-13
