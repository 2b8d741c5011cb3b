"""The fallback that widens the output limits as little as possible."""

from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qpfast.core.solver import Result, Solver
from qpfast.core.types import ProblemData
from qpfast.mpc.saturation import with_short_rows
from qpfast.mpc.thresholds import RELAXATION_MARGIN


class Relaxation:
    """First the least sum of squared violations, then the best plan within the limits widened by just those."""

    def __init__(self, problem: ProblemData, is_output_row: NDArray[np.bool_], options: dict[str, Any]) -> None:
        problem, units = with_short_rows(problem)
        penalties = problem.get("soft_linear", 0) + problem.get("soft_quadratic", 0)
        self._already_soft = is_output_row & (penalties > 0) & np.isfinite(penalties)
        self._A, self._units = problem["A"], units
        self._least_violation = Solver(None, A=self._A, soft_quadratic=is_output_row * units**2, **options)
        self._best_plan = Solver(**problem, **options)

    def solve(self, problem: ProblemData, deadline: float) -> Result | None:
        """Return None if the other limits conflict by themselves, or if the deadline passes."""
        lower, upper = problem["lbA"] / self._units, problem["ubA"] / self._units
        bounds = {"lb": problem["lb"], "ub": problem["ub"]}
        self._least_violation.time_limit = max(deadline - perf_counter(), 0)
        least = self._least_violation.solve(
            lbA=np.where(self._already_soft, -np.inf, lower), ubA=np.where(self._already_soft, np.inf, upper), **bounds
        )
        if least.status != "optimal":
            return None
        values = self._A @ least.x
        margin = RELAXATION_MARGIN * (np.abs(self._A) @ np.abs(least.x) + least.violations)
        widened = least.violations > 0
        self._best_plan.time_limit = max(deadline - perf_counter(), 0)
        best = self._best_plan.solve(
            g=problem["g"],
            lbA=np.where(widened & (values < lower + margin), values - margin, lower),
            ubA=np.where(widened & (values > upper - margin), values + margin, upper),
            **bounds,
        )
        return best if best.status == "optimal" else least
