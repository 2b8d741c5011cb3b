"""The thresholds of SQP and nonlinear MPC, each with its reason. They are relative unless they say otherwise."""

# The least squared pivot of a Hessian model, so that the dual method applies to every subproblem.
MODEL_CURVATURE = 1e-10
# Constraint forces this many times the gradient only cancel each other: the rows are dependent.
DEPENDENT_FORCES = 1e6
# Below this μ the objective no longer matters, so a stationary violation means local infeasibility.
LOCAL_INFEASIBILITY = 1e-6
# The violation is stationary if moving x by its own size would change its square by less than this share.
INFEASIBLE_SLOPE = 1e-3
# A smaller μ is lost in the rounding of the subproblem.
LEAST_MU = 1e-14
# Steps this short approach the error of forward differences, so central ones take over.
CENTRAL_FROM = 1e-5
# A point from which no step lowers the merit function is optimal if its errors are below this.
ROUNDING_LIMITED = 1e-6
# A nonlinear plan has converged when no entry moves by more than this, which is above finite-difference noise.
PLAN_CHANGE = 1e-8
