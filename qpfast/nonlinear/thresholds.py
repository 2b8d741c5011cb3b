"""The thresholds of SQP and nonlinear MPC, each with its reason. They are relative unless they say otherwise."""

# The least squared pivot of a Hessian model, so that the dual method applies to every subproblem.
MODEL_CURVATURE = 1e-10
# Constraint forces this many times the gradient only cancel each other: the rows are dependent.
DEPENDENT_TERMS = 1e6
# Below this μ the objective no longer matters, so a stationary violation means local infeasibility.
LOCAL_INFEASIBILITY = 1e-6
# The violation is stationary if moving x by its own size would change its square by less than this share.
INFEASIBLE_SLOPE = 1e-3
# A smaller μ is lost in the rounding of the subproblem.
LEAST_MU = 1e-14
# Steps this short approach the error of forward differences, so central ones take over.
CENTRAL_FROM = 1e-6
# The probes that measure curvature: at the start, where they also give the first Hessian model, and near the end.
FIRST_PROBE = 1e-3
LAST_PROBE = 1e-5
# A start this small beside the move that it would take to matter says nothing of the variable's size.
NEGLIGIBLE_START = 1e-4
# A variable or a constraint's terms that tend to zero are judged as if they had kept this share of their first size.
SHRINKAGE = 1e-4
# A variable that has shrunk to this share of its first size is zero.
VANISHED = 1e-20
# Violations vanish quadratically, so holding them to this share of tol costs little.
FEASIBLE_SHARE = 1e-2
# A point from which no step lowers the merit function is optimal if its errors are below this.
ROUNDING_LIMITED = 1e-6
# A nonlinear plan has converged when no entry moves by more than this, which is above finite-difference noise.
PLAN_CHANGE = 1e-8
# A variable near zero is differenced as if it had this share of the size that its limits or its weight suggest.
LEAST_SIZE = 1e-3
# A point this near a limit is on it. If the model has no slope there, as a root has none at zero, it moves in so far.
ON_LIMIT = 1e-6
OFF_LIMIT = 1e-2
# An input whose size moves nothing by more than the first share gets its slopes from that second share away.
FLAT = 1e-6
NUDGE = 1e-3
# A slope that falls below this share when its difference is doubled is that of a root at zero, which gives 0.71.
ROOT_LIKE = 0.85
# For the step times the fastest eigenvalue: where the Runge-Kutta method's error passes 0.2, and where it is unstable.
EXPLICIT_ACCURATE = 2.0
EXPLICIT_STABLE = 2.78
# Newton's method has converged when its last change was this small.
NEWTON_CHANGE = 1e-8
# A quantity that a plan holds steady is expected to move by this share of its value.
LEAST_SPREAD = 0.02
# A measurement this many spreads from the plan needs more linearizations, and at the second figure a new start.
SURPRISE = 0.5
SHOCK = 5.0
# A tick that takes extra linearizations for that reason stops when its plan moves by less than this.
ROUGH_PLAN_CHANGE = 1e-3
