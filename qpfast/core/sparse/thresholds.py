"""The thresholds of the sparse path, each with its reason. They are relative, or of scaled quantities."""

# A pivot below this share of the magnitudes that were summed in it is lost in rounding, and so is less regularization.
LEAST_PIVOT = 1e-15
# An update that has faded to this changes nothing. As δ, it only keeps a dependent node from dividing by zero.
SQUARED_ROUNDING = 1e-30

# The scales follow an interior point whose primal and dual sizes differ by more than the first factor, up to the
# second.
LEAST_TILT = 5.0
MOST_TILT = 1e5

# With more regularization, outer iterations no longer converge.
MOST_REGULARIZATION = 1e-6
# It rises by this factor when the factor is unstable.
REGULARIZATION_RISE = 30.0
# That of the finish at first. Below it, the interior-point steps check their solves.
FINISH_REGULARIZATION = 1e-10
# The variable that is paired with a row in a substitution may have no curvature. A hot start risks this share of it.
HOT_REGULARIZATION_SHARE = 1e-5
# That of the interior-point steps is this share of their error.
INTERIOR_REGULARIZATION = 1e-8
# After a stall the regularization falls by this factor, and after a failed finish the error must, before the next try.
RETRY_GAIN = 1e-3

# The interior-point steps stop at the first error, where each slack or its multiplier is below what the check
# resolves. They lose patience sooner below the second, and a finish is first tried at the third.
INTERIOR_TARGET = 1e-22
INTERIOR_USABLE = 1e-12
INTERIOR_CROSSOVER = 1e-7
# A side that is further than this, and than its multiplier is large, is not taken for active.
NEAR_SIDE = 1e-4
# The first slacks and multipliers are this many times the violations and multipliers of the least-squares point, and at
# least this share of its size.
START_REACH = 10.0
START_SHARE = 1e-3
# Regularization holds the barrier's push along a flat direction to this many times the size of the start.
RESTRAINED_REACH = 100.0
# Where x or y tends to zero, errors are measured beside this share of the largest that it has been.
LEAST_SHARE = 1e-6

# With plain sums, an equation holds when its residual is this share of its terms.
SETTLED_PLAIN = 2e-15
# An unknown that a step shrinks by this factor, into the noise, is zero.
VANISHED = 1e-4
# A trial's entries are uncertain by this share of its step, so a constraint that is less wrong waits for the next.
STEP_NOISE = 1e-8
# An outer iteration has made progress, and a step is exact enough, if it leaves this share of the error.
PROGRESS = 0.1
# The line of single changes starts this share of the error within the pieces.
LINE_INSET = 1e-3
# A gap beyond tol and this share of the objective's terms comes from multipliers that cancel each other.
INFLATED_GAP = 1e-12
# A direction that the matrix annuls explains a stall if this share of the step, and of the residual, lies along it.
NULL_SHARE = 1e-3
