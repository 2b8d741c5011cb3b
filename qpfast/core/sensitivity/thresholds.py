"""The thresholds of the sensitivities, each with its reason. They are relative."""

# A slack or a multiplier below this share of the terms beside it cannot be told from zero, as at the default tol.
WEAK = 1e-9
# Nor can one within this many times the most by which a working constraint misses its side.
BLUR_SPREAD = 10.0
# Terms count as at least this share of the largest, in balanced units, since an exact zero comes out as noise.
LEAST_TERMS = 1e-4
# Likewise a solution's x beside its multipliers, or they beside it, where curvature ties the two.
LEAST_HALF = 1e-10
# Refinement stops at the first share of the terms. If it stalls above the second, the factors do not serve.
REFINED = 1e-14
USABLE = 1e-11
# A response this many times its cause comes from a pivot that is rounding.
SINGULAR_GROWTH = 1e11
# Breakpoints that are closer than this along the line are one.
SAME_BREAKPOINT = 1e-12
