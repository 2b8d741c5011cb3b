"""The thresholds of the controllers, each with its reason. They are relative unless they say otherwise."""

# A nonlinear plan that costs this many times more than standing still, through a jump of the references, misleads.
MISLED_COST = 4.0
# Newton's method for the Riccati equation has one step to go when the cost changes by less than this.
RICCATI_CHANGE = 1e-8
# A pole this near the unit circle is on it: rounding splits a double pole by about the root of the precision.
STABILITY_MARGIN = 1e-7
# A mode that costs nothing counts as marginal this near it: rounding splits a triple pole by the cube root.
MARGINAL_POLE = 1e-4
# A direction costs nothing, or stays among those that do not, if only this much of it does otherwise.
UNSEEN = 1e-11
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
# How much wider the disturbances may wander in a direction that the plant hardly passes. More costs margins and noise.
WEAK_DIRECTION = 10.0
# The default disturbances keep this share of their first effect when an input fades. Their estimates would wind up.
LEAST_EFFECT = 0.25
# An output whose terms cancel to less than this is given the size of that share of them.
LEAST_RESPONSE = 1e-3
