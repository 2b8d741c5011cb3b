"""The thresholds of the sensitivities, each with its reason. They are relative."""

# A slack or a multiplier below this share of the terms beside it cannot be told from zero, as at the default tol.
WEAK = 1e-9
# Nor can one within this many times the most by which a working constraint misses its side.
BLUR_SPREAD = 10.0
# A solution's x counts as at least this share of its multipliers, and they of it, where curvature ties the two.
LEAST_HALF = 1e-10
# If refinement stalls above this share of the terms, the factors do not serve.
USABLE = 1e-11
# A response this many times its cause comes from a pivot that is rounding.
SINGULAR_GROWTH = 1e11
# Breakpoints that are closer than this along the line are one.
SAME_BREAKPOINT = 1e-12
