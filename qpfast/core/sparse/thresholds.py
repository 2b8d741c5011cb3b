"""The thresholds of the sparse path, each with its reason. They are relative, or in the units of units.pxi."""

# The factor. These are shares of the magnitudes that were summed in a pivot.
# A pivot below the first is rounding, and is raised to the second.
LOST_PIVOT = 1e-15
RAISED_PIVOT = 1e-14
# An update that leaves a smaller one has lost too many digits, so the factor is formed anew.
UPDATED_PIVOT = 1e-13
# An update fades along a long chain of columns. Below this it changes nothing.
FADED_UPDATE = 1e-30

# The units follow an interior point whose distances and forces differ by more than the first factor, up to the second.
LEAST_TILT = 5.0
MOST_TILT = 1e3

# Less damping than the least is lost in rounding. With more than the most, rounds no longer converge.
LEAST_DAMPING = 1e-15
MOST_DAMPING = 1e-6
# It rises by the first factor when the factor is unstable, and falls by the second when rounds stall.
DAMPING_RISE = 30.0
DAMPING_FALL = 1e-3
# That of the finish at first. Below it, the interior-point steps check their solves.
FINISH_DAMPING = 1e-10
# That of a node which has a pivot of its own. It only keeps a dependent one from dividing by zero.
FIRM_DAMPING = 1e-30
# The variable that is paired with such a row may have no curvature. A hot start risks this share, to save a round.
HOT_DAMPING_SHARE = 1e-5

# The interior-point steps' damping falls from the first to the second, as this share of their error.
INTERIOR_DAMPING_START = 1e-8
INTERIOR_DAMPING_END = 1e-14
INTERIOR_DAMPING_SHARE = 1e-8
# They stop at the first error, where each slack or its multiplier is below what the check resolves. They
# lose patience sooner below the second.
INTERIOR_TARGET = 1e-22
INTERIOR_USABLE = 1e-12
# A crossover is first tried at this error, and after a failure when the error has fallen by the gain.
INTERIOR_CROSSOVER = 1e-7
CROSSOVER_GAIN = 1e-3
# A side that is further than this, and than its multiplier is large, is not taken for active.
NEAR_SIDE = 1e-4
# The first slacks and multipliers are this many times the violations and forces of the least-squares point, and at
# least this share of its size.
START_REACH = 10.0
START_SHARE = 1e-3
# Damping holds the barrier's push along a flat direction to this many times the size of the start.
RESTRAINED_REACH = 100.0
# Where x or y tends to zero, errors are measured beside this share of the largest that it has been.
LEAST_SHARE = 1e-6
# Unequal primal and dual step lengths may disturb stationarity by this share of the error.
TOLERABLE_DISTURBANCE = 0.1

# An equation holds when its residual is this share of its terms, with a plain sum and with a precise one.
SETTLED_PLAIN = 2e-15
SETTLED_PRECISE = 2e-16
# Residuals are removed down to this share of what the check resolves or excuses, and to this absolute size.
FLOOR_SHARE = 0.1
LEAST_FLOOR = 1e-150
# Below this error only weak entries are left, which the noise of the strong ones would swamp.
DEEP = 1e-14
# An unknown that a step shrinks by this factor, into the noise, is zero.
VANISHED = 1e-4
# A trial's entries are uncertain by this share of its step, so a constraint that is less wrong waits for the next.
STEP_NOISE = 1e-8
# A row may stay out of the working set while it is violated by this share of tol.
ALLOWANCE_SHARE = 0.01
# A round has made progress, and a solve is exact enough, if it leaves this share of the error.
PROGRESS = 0.1
# The line of single changes starts this share of the error within the pieces.
LINE_INSET = 1e-3
# A gap beyond tol and this share of the objective's terms comes from multipliers that cancel each other.
INFLATED_GAP = 1e-12

# Krylov steps stop at this share of the residual. They weigh each equation by its own terms, within this range.
KRYLOV_TARGET = 1e-8
WEIGHT_RANGE = 1e-4

# A direction counts as annulled by the matrix if cleaning it leaves this share of it, and this residual ...
NULL_SHARE = 1e-3
NULL_RESIDUAL = 1e-13
# ... and it explains a stall if the residual has this share along it. Its smaller entries than the last are noise.
NULL_SLOPE = 1e-3
DIRECTION_NOISE = 1e-13
