"""The thresholds of branch and bound, each with its reason."""

# Absolute. Within this of whole numbers, a relaxed solution is rounded and checked. It decides only the work.
NEARLY_WHOLE = 1e-6
# Objectives that differ by less than this share of their terms are equal, so that ties are not searched.
TIE = 1e-13
# A child's expected gain counts as at least this share of its sibling's, so that a zero does not hide the other.
LEAST_GAIN = 1e-3
