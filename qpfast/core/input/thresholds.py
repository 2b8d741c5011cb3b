"""The thresholds of reading input, each with its reason. They are relative unless they say otherwise."""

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
