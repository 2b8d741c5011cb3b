"""The thresholds of the controllers, each with its reason. They are relative unless they say otherwise."""

# Plain condensing is kept while its condition and its growth stay below this, which leaves inputs nine digits.
PLAIN_CONDITION = 1e7
# No feedback acts while an input is held, so rounding grows with the plant; this much makes it as large as the state.
HELD_GROWTH = 1e16
# The extra state weight that makes a feedback stabilize modes that the cost does not see.
STABILIZING_WEIGHT = 1e-8
# A pole this near the unit circle is on it: rounding splits a double pole by about the root of the precision.
STABILITY_MARGIN = 1e-7
# Relaxed limits are widened by this much more than needed, so that the set of plans is not thinner than rounding.
RELAXATION_MARGIN = 1e-9
# A disturbance that is nearer than this to looking like a state would take for ever to estimate.
DETECTABLE = 1e-6
# Smaller steady-state gains count as none, rather than calling for enormous inputs.
TARGET_RANK = 1e-10
