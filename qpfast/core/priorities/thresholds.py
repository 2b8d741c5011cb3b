"""The thresholds of the priorities, each with its reason. They are relative unless they say otherwise."""

# A row depends on those of its own and earlier tiers if its other entries are this far below its largest.
TABLEAU_ZERO = 1e-11
# A multiplier that cancels to this share of its terms presses on nothing.
MULTIPLIER_ZERO = 1e-11
# What each level's conditions may be off by, beside their largest term. It covers the two above.
LEVEL_ERROR = 1e-10
# And beside the level's own terms, since vast multipliers of nearly dependent rows would excuse anything.
OWN_ERROR = 1e-6
# In the cascade, a multiplier above this share of the largest shows that its limit is met at each least violation.
FIRM_MULTIPLIER = 1e-8
# A row waits for its pivot while another's is larger by this factor.
PIVOT_SHARE = 0.1
# With larger weighted entries, the normal equations of a level would lose more than a few digits.
LARGEST_ENTRY = 16.0
# After updates whose terms were this large, an answer needs a new tableau; and after the second, so does any step.
WORN = 1e3
WORN_OUT = 1e8
# The cascade widens the other limits by this much more than needed, so that those points are not closer than rounding.
WIDENING_MARGIN = 1e-9
# And by this much where a later level cannot be solved otherwise.
ROOM = 1e-7
