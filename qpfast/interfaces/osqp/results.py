"""What `OSQP.solve` returns."""

from functools import cached_property

import numpy as np

from qpfast.core.solver import Result
from qpfast.core.types import Array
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


class Info:
    """OSQP's `info`. Times are in seconds."""

    status_polish = rho_updates = 0
    polish_time = rho_estimate = primdual_int = 0.0

    def __init__(self, result: Result, setup_time: float, update_time: float, solve_time: float, first: bool) -> None:
        self._result = result
        self.status, self.status_val = STATUSES[result.status]
        self.setup_time, self.update_time, self.solve_time = setup_time, update_time, solve_time
        self.run_time = update_time + solve_time + first * setup_time

    def __repr__(self) -> str:
        return f"Info(status={self.status!r}, iter={self.iter}, obj_val={self.obj_val:.10g})"

    @property
    def iter(self) -> int:
        return self._result.iterations

    @property
    def obj_val(self) -> float:
        objective = self._result.objective
        return objective if np.isfinite(objective) else float(np.copysign(INFINITY, objective))

    @property
    def dual_obj_val(self) -> float:
        return self.obj_val - self.duality_gap

    @property
    def prim_res(self) -> float:
        return self._result.residuals.primal

    @property
    def dual_res(self) -> float:
        return self._result.residuals.dual

    @property
    def duality_gap(self) -> float:
        return self._result.residuals.gap

    @property
    def rel_kkt_error(self) -> float:
        objective = self._result.objective
        return max(self._result.residuals) / (1 + abs(objective)) if np.isfinite(objective) else np.inf


class Results:
    """OSQP's results. A vector that does not exist for the status is all NaN."""

    def __init__(self, result: Result, info: Info, n: int, m: int) -> None:
        self._result, self.info, self._m = result, info, m
        self._has_point = result.status not in ("infeasible", "unbounded")
        self.x = result.x if self._has_point else np.full(n, np.nan)

    def __repr__(self) -> str:
        return f"Results({len(self.x)} variables, {self.info!r})"

    @cached_property
    def y(self) -> Array:
        return self._result.y if self._has_point else np.full(self._m, np.nan)

    @cached_property
    def prim_inf_cert(self) -> Array:
        return np.full(self._m, np.nan) if self._result.farkas is None else self._result.farkas[0]

    @cached_property
    def dual_inf_cert(self) -> Array:
        return np.full(len(self.x), np.nan) if self._result.ray is None else self._result.ray
