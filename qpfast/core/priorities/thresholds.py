"""The thresholds of the priorities, each with its reason. They are relative unless they say otherwise."""

# Smaller entries of a row of the tableau are the rounding of its largest. This decides which tasks are dependent.
TABLEAU_ZERO = 1e-12
# A multiplier that cancels to this share of its terms presses on nothing.
MULTIPLIER_ZERO = 1e-11
# What each level's conditions may be off by, beside their largest term. It covers the two above.
LEVEL_ERROR = 1e-10
# A row waits for its pivot while another's is larger by this factor.
PIVOT_SHARE = 0.1
# With larger weighted entries, the normal equations of a level would lose more than a few digits.
LARGEST_ENTRY = 16.0
# After updates whose terms were this large, an answer needs a new tableau; and after the second, so does any step.
WORN = 1e3
WORN_OUT = 1e8
# In the cascade, a limit whose multiplier is this share of the largest holds at every point of least violation.
FIRM_MULTIPLIER = 1e-8
# The others are widened by this much more than needed, so that the set of those points is not thinner than rounding.
WIDENING_MARGIN = 1e-9
