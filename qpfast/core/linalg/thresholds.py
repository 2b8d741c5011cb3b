"""The thresholds of rounding, each with its reason. They are relative unless they say otherwise."""

# What a sum of a few dozen rounded terms may be off by.
ROUNDING = 1e-14
# Absolute. A settled loop decays through this range, where squares underflow and ratios mean nothing.
NEGLIGIBLE = 1e-140
# A squared pivot below this has lost half its digits to cancellation, and gets a second look.
SUSPECT_PIVOT = 1e-7
# Curvature below this share of what the diagonal of H gives cannot be told from none.
FLAT_CURVATURE = 1e-13
# Rounding in a basis leaks into variables that it should not touch. Against FLAT_CURVATURE, this covers its square.
FLAT_LEAKAGE = 1e-12
# What is left of a sum when its unknowns are the exact ones, rounded.
EXACT = 3e-16
