"""The thresholds of the controllers, each with its reason. They are relative unless they say otherwise."""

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
# A nonlinear plan that costs this many times more than standing still, through a jump of the references, misleads.
MISLED_COST = 4.0
# In the plain form of a saturated plant, multipliers and curvature below this share of their terms are not believed.
FIRM_SHARE = 1e-7
# Newton's method for the Riccati equation has one step to go when the cost changes by less than this.
RICCATI_CHANGE = 1e-8
# No feedback acts while an input is held, so rounding grows with the plant; this much makes it as large as the state.
HELD_GROWTH = 1e16
# The extra state weight that makes a feedback stabilize modes that the cost does not see.
STABILIZING_WEIGHT = 1e-8
# A pole this near the unit circle is on it: rounding splits a double pole by about the root of the precision.
STABILITY_MARGIN = 1e-7
# A mode that costs nothing counts as marginal this near it: rounding splits a triple pole by the cube root.
MARGINAL_POLE = 1e-4
# A direction costs nothing, or stays among those that do not, if only this much of it does otherwise.
UNSEEN = 1e-11
# Relaxed limits are widened by this much more than needed, so that the set of plans is not thinner than rounding.
RELAXATION_MARGIN = 1e-9
# A limit whose multiplier is this share of the largest holds in every plan of least violation.
FIRM_MULTIPLIER = 1e-8
# A disturbance that is nearer than this to looking like a state would take for ever to estimate.
DETECTABLE = 1e-6
# Smaller steady-state gains count as none, rather than calling for enormous inputs.
TARGET_RANK = 1e-10
# A dead time this near a whole number of samples is one, as 0.3 / 0.1 should be.
WHOLE_SAMPLE = 1e-9
# Poles of a transfer matrix that differ by this much are the same pole.
SAME_POLE = 1e-9
# Where entries share poles, one that moves by less than this in a sample is an integrator with a rounding error.
INTEGRATOR = 1e-11
# Of dependent states the first is kept, so that every model makes the same choice, unless its share is below this.
KEPT_STATE = 1e-3
# Discrete poles further than this from the real axis do not crowd near one, and powers of z suit them.
NEAR_REAL_AXIS = 0.3
# The sampled step response of a realization may miss its transfer function's by this share of its peak.
REALIZATION_ERROR = 1e-6
# A user's own coordinates cannot be improved, so they are refused only where rounding changes the response this much.
SAMPLING_ERROR = 1e-4
# The logarithm of the growth up to which rounding stays far below both.
MOST_GROWTH = 10.0
# The estimator returns to its steady gain when its covariance is this near the steady one.
SETTLED_COVARIANCE = 1e-6
# Without measurements its covariance stops growing here, so that the next correction still has digits.
WIDEST_COVARIANCE = 1e10
# The default variance of the noise on a state, beside its natural size squared: the model is trusted.
PROCESS_SHARE = 1e-3
# An output whose terms cancel to less than this is given the size of that share of them.
LEAST_RESPONSE = 1e-3
