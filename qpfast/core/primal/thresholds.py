"""The thresholds of the primal path, each with its reason. They are relative unless they say otherwise."""

# Scales this far apart came from wild units, which the usual passes may not have undone.
WILD_SCALES = 1e9
# An x beyond this multiple of a side rounds too coarsely for the first pass to see a conflict of that side.
COARSE = 1e7
# Slopes and multipliers below this share of the gradient are zero.
SLOPE_FLOOR = 1e-12
# In the problem of a correction, the terms of H x count this much less, which brings that floor down to rounding.
CLOSER_SHARE = 1e-3
# A constraint that changes more slowly than this along a direction depends on the working set.
RATE_FLOOR = 1e-11
# Entries that no rotation needs to clear. Skipping them keeps a sparse basis sparse.
ROTATION_NOISE = 1e-17
# Entries this far below the largest may stand for zeros. Only a check can tell, so each level is tried.
ZERO_LEVELS = (1e-14, 1e-11, 1e-22, 0.0)
# A guessed or repairing constraint is optional, so it must be clearly independent.
GUESS_PIVOT = 1e-8
REPAIR_PIVOT = 1e-6
# Likewise the curvature of a direction that joins the Cholesky factor before any step needs it.
CLEAR_CURVATURE = 1e-9
# How far an exchange may push multipliers to the wrong sign for the sake of a better pivot.
EXCHANGE_SLACK = 1e-10
