"""The problems that settle what became of one that the method could not solve. Each has a solution."""

import numpy as np
from scipy import sparse

from qpfast.core.input.conversion import to_compressed
from qpfast.core.types import Array, ProblemData


def least_violation(problem: ProblemData, row_scale: Array) -> ProblemData:
    """Its x is feasible if any is, and otherwise its y is a Farkas vector. `row_scale` is the size of y."""
    n = len(problem["g"])
    penalties = problem.get("soft_linear", 0) + problem.get("soft_quadratic", 0)
    is_soft = (penalties > 0) & np.isfinite(penalties)
    return {
        **{"H": to_compressed(None, "H", n, n), "g": np.zeros(n), "A": problem["A"], "soft_linear": row_scale},
        **{"lb": problem["lb"], "lbA": np.where(is_soft, -np.inf, problem["lbA"])},
        **{"ub": problem["ub"], "ubA": np.where(is_soft, np.inf, problem["ubA"])},
    }


def steepest_ray(problem: ProblemData, scale: Array) -> ProblemData:
    """Its x is a ray of unbounded descent, if there is one. `scale` is the size of x."""
    n, H = len(scale), problem["H"]
    curved = H[np.flatnonzero(np.diff(H.indptr))]
    rows = to_compressed(sparse.vstack([problem["A"], curved]), "A", len(problem["lbA"]) + curved.shape[0], n)
    data = {"H": to_compressed(None, "H", n, n), "g": problem["g"], "A": rows}
    for name, sign in (("lb", -1), ("ub", 1)):
        data[name] = np.where(np.isfinite(problem[name]), 0, sign * scale)
        data[name + "A"] = np.r_[
            np.where(np.isfinite(problem[name + "A"]), 0, sign * np.inf), np.zeros(curved.shape[0])
        ]
    if "soft_linear" in problem:
        linear = np.where(problem["soft_quadratic"] == 0, problem["soft_linear"], 0)
        data["soft_linear"] = np.r_[linear, np.zeros(curved.shape[0])]
    return data
