"""The thresholds of rounding, each with its reason. They are relative unless they say otherwise."""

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
