"""The thresholds of the dual path, each with its reason. They are relative unless they say otherwise."""

# With a smaller squared pivot H is too near singular for its inverse to be of use.
DEFINITE_PIVOT = 1e-11
# Equality rows nearer than this to the span of the others are redundant.
EQUALITY_RANK = 1e-9
# Violations below this share of x, in the metric of H, are not worth an iteration unless the check fails.
PRICE_FLOOR = 1e-12
# A sum of stored minimizers that is smaller beside its terms would have too few digits left to pass the check.
UNCANCELLED = 1e-3
# Smaller entries of a dual ray are rounding; stepping to their breakpoints would blow up the multipliers.
RAY_NOISE = 1e-9
# What the larger entries may be off by, since the factor squares the conditioning.
RAY_UNCERTAINTY = 1e-7
