"""The fallback that widens the output limits as little as possible."""

from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qpfast.core.solver import Result, Solver
from qpfast.core.types import Array, ProblemData
from qpfast.mpc.saturation import with_short_rows
from qpfast.mpc.thresholds import RELAXATION_MARGIN

SOME_LIMIT = 1.0  # under any time limit, a new solver does all of its set-up at once


class Relaxation:
    """First the least sum of squared violations, then the best plan within the limits widened by just those."""

    def __init__(self, problem: ProblemData, is_output_row: NDArray[np.bool_], options: dict[str, Any]) -> None:
        self._is_output_row = is_output_row
        self._matrices = self._matrices_of(*with_short_rows(problem))
        self._least_violation = Solver(None, **self._matrices[0], time_limit=SOME_LIMIT, **options)
        self._best_plan = Solver(**self._matrices[1], time_limit=SOME_LIMIT, **options)

    def _matrices_of(self, short: ProblemData, units: Array) -> tuple[ProblemData, ProblemData]:
        penalties = {name: short.get(name, 0 * units) for name in ("soft_linear", "soft_quadratic")}
        least_violation = {"A": short["A"], "soft_quadratic": self._is_output_row * units**2}
        return least_violation, {"H": short["H"], "A": short["A"], **penalties}

    def solve(self, problem: ProblemData, deadline: float) -> Result | None:
        """Return None if the other limits conflict by themselves, or if the deadline passes."""
        short, units = with_short_rows(problem)
        old, (first, second) = self._matrices, self._matrices_of(short, units)
        for solver, before, now in zip((self._least_violation, self._best_plan), old, (first, second)):
            if not all(np.array_equal(before[name], now[name]) for name in now):
                solver.time_limit = 0  # take the matrices now, as the second solve may never come
                solver.solve(**now)
        self._matrices, penalties = (first, second), second["soft_linear"] + second["soft_quadratic"]
        already_soft = self._is_output_row & (penalties > 0) & np.isfinite(penalties)
        lower, upper, bounds = short["lbA"], short["ubA"], {"lb": short["lb"], "ub": short["ub"]}
        self._least_violation.time_limit = max(deadline - perf_counter(), 0)
        least = self._least_violation.solve(
            lbA=np.where(already_soft, -np.inf, lower), ubA=np.where(already_soft, np.inf, upper), **bounds
        )
        if least.status != "optimal":
            return None
        values = short["A"] @ least.x
        margin = RELAXATION_MARGIN * (np.abs(short["A"]) @ np.abs(least.x) + least.violations)
        widened = least.violations > 0
        self._best_plan.time_limit = max(deadline - perf_counter(), 0)
        best = self._best_plan.solve(
            g=problem["g"],
            lbA=np.where(widened & (values < lower + margin), values - margin, lower),
            ubA=np.where(widened & (values > upper - margin), values + margin, upper),
            **bounds,
        )
        return best if best.status == "optimal" else least
