"""The thresholds of the forms and the tick, each with its reason. They are relative unless they say otherwise."""

# Plain condensing is kept while the later inputs leave the first this share of its curvature, and while the response
# to that input grows by less than this over the second half of the horizon. Both leave the inputs about nine digits.
PLAIN_PIVOT = 1e-6
PLAIN_GROWTH = 3e3
# It is taken up again only this far inside those limits, and looked at again when its figures have moved by the root.
HYSTERESIS = 16.0
# Gains outlive their model until one of its entries has shrunk by this factor, which costs the inputs as many digits.
MODEL_SHRINKAGE = 1e3
# An input from a feedback may miss a limit of step 0, and be uncertain through rounding, by this share of the limit.
FIRST_STEP_SHARE = 1e-5
# In the plain form of a saturated plant, multipliers and curvature below this share of their terms are not believed.
FIRM_SHARE = 1e-7
# No feedback acts while an input is held, so rounding grows with the plant; this much makes it as large as the state.
HELD_GROWTH = 1e16
# The extra state weight that makes a feedback stabilize modes that the cost does not see.
STABILIZING_WEIGHT = 1e-8
