"""The "relax" fallback with whole inputs: one search for the least violation, and one for the best plan with that."""

from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from qpfast.base.thresholds import ROUNDING
from qpfast.base.types import ProblemData
from qpfast.core.solver import Result, Solver


def relax(
    problem: ProblemData, gives_way: NDArray[np.bool_], options: dict[str, Any], seconds: float
) -> tuple[Result | None, int]:
    """Return the plan, or None if no whole one was found; and the iterations."""
    deadline = perf_counter() + seconds
    unhurried: dict[str, Any] = options | {"time_limit": None}  # under a limit, a solver sets up more ahead

    def solve(data: ProblemData, guess: Any = None) -> Result:
        solver = Solver(**data, **unhurried)
        solver.warm_start(guess)
        solver.time_limit = None if deadline == np.inf else max(deadline - perf_counter(), 0)
        return solver.solve()

    penalties = problem.get("soft_linear", 0) + problem.get("soft_quadratic", np.zeros(len(gives_way)))
    is_soft = (penalties > 0) & (penalties < np.inf)
    sides = {"lbA": np.where(is_soft, -np.inf, problem["lbA"]), "ubA": np.where(is_soft, np.inf, problem["ubA"])}
    gives_way = gives_way & ~is_soft
    least = solve(problem | sides | {"H": None, "g": 0 * problem["g"], "soft_linear": 0, "soft_quadratic": gives_way})
    if least.objective == np.inf:
        return None, least.iterations
    values = problem["A"] @ least.x
    room = ROUNDING * (abs(problem["A"]) @ abs(least.x))
    lbA, ubA = np.minimum(problem["lbA"], values - room), np.maximum(problem["ubA"], values + room)
    sides = {"lbA": np.where(gives_way, lbA, problem["lbA"]), "ubA": np.where(gives_way, ubA, problem["ubA"])}
    best = solve(problem | sides, least.x)
    return best if np.isfinite(best.objective) else least, least.iterations + best.iterations
