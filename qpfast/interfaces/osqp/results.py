"""What `OSQP.solve` returns."""

import math
from types import SimpleNamespace

import numpy as np

from qpfast.base.types import Array
from qpfast.core.solver import Result
from qpfast.interfaces.osqp.constants import INFINITY, SolverStatus

STATUSES = {
    "optimal": ("solved", SolverStatus.OSQP_SOLVED),
    "infeasible": ("primal infeasible", SolverStatus.OSQP_PRIMAL_INFEASIBLE),
    "unbounded": ("dual infeasible", SolverStatus.OSQP_DUAL_INFEASIBLE),
    "iteration_limit": ("maximum iterations reached", SolverStatus.OSQP_MAX_ITER_REACHED),
    "time_limit": ("run time limit reached", SolverStatus.OSQP_TIME_LIMIT_REACHED),
    # Scripts take "solved inaccurate" as good enough, and nothing is known about this point.
    "inaccurate": ("unsolved", SolverStatus.OSQP_UNSOLVED),
}


class Info(SimpleNamespace):
    """OSQP's `info`. Times are in seconds."""

    def __repr__(self) -> str:
        return f"Info(status={self.status!r}, iter={self.iter}, obj_val={self.obj_val:.10g})"


class Results(SimpleNamespace):
    """OSQP's results. A vector that does not exist for the status is all NaN."""

    def __repr__(self) -> str:
        return f"Results({len(self.x)} variables, {self.info!r})"


def info_of(result: Result) -> Info:
    """Return all but the times of the call."""
    status, code = STATUSES[result.status]
    objective, (primal, dual, gap) = result.objective, result.residuals
    is_finite = math.isfinite(objective)
    value = objective if is_finite else math.copysign(INFINITY, objective)
    return Info(
        status=status,
        status_val=code,
        status_polish=0,
        obj_val=value,
        dual_obj_val=value - gap,
        prim_res=primal,
        dual_res=dual,
        duality_gap=gap,
        rel_kkt_error=max(primal, dual, gap) / (1 + abs(objective)) if is_finite else math.inf,
        iter=result.iterations,
        rho_updates=0,
        rho_estimate=0.0,
        polish_time=0.0,
        primdual_int=0.0,
    )


def results_of(result: Result, info: Info, n: int, m: int) -> Results:
    farkas, ray = result.farkas, result.ray
    has_point = farkas is None and ray is None
    return Results(
        x=result.x if has_point else _missing(n),
        y=result.y if has_point else _missing(m),
        prim_inf_cert=_missing(m) if farkas is None else farkas[0],
        dual_inf_cert=_missing(n) if ray is None else ray,
        info=info,
    )


def _missing(size: int) -> Array:
    """Quicker than np.full, and each solve makes two."""
    vector = np.empty(size)
    vector.fill(np.nan)
    return vector
