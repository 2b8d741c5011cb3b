"""The LPs that settle whether a problem has a solution at all. Each has one."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from qpfast.base.types import Array, ProblemData
from qpfast.core.primal.thresholds import ZERO_LEVELS


def without_noise(vector: Array, scale: Array) -> Iterator[Array]:
    """Small entries may stand for zeros. Only a check can tell."""
    sizes = np.abs(vector / scale)
    for level in ZERO_LEVELS:
        yield np.where(sizes > level * sizes.max(initial=0), vector, 0)


def least_violation(problem: ProblemData, row_scale: Array) -> ProblemData:
    """Its x is feasible if any is, and otherwise its y is a Farkas vector. `row_scale` is the size of y."""
    n = len(problem["g"])
    penalties = problem.get("soft_linear", 0) + problem.get("soft_quadratic", 0)
    is_soft = (penalties > 0) & np.isfinite(penalties)
    return {
        **{"H": None, "g": np.zeros(n), "A": problem["A"], "soft_linear": row_scale},
        **{"lb": problem["lb"], "lbA": np.where(is_soft, -np.inf, problem["lbA"])},
        **{"ub": problem["ub"], "ubA": np.where(is_soft, np.inf, problem["ubA"])},
    }


def steepest_ray(problem: ProblemData, scale: Array) -> ProblemData | None:
    """Its x is a ray of unbounded descent, if there is one. `scale` is the size of x. None if there can be none."""
    if (np.isfinite(problem["lb"]) & np.isfinite(problem["ub"])).all() or not problem["g"].any():
        return None
    H = sparse.csr_array(problem["H"])
    curved = H[np.flatnonzero(np.diff(H.indptr))]
    zeros = np.zeros(curved.shape[0])
    data = {"H": None, "g": problem["g"], "A": sparse.vstack([sparse.csr_array(problem["A"]), curved])}
    for name, sign in (("lb", -1), ("ub", 1)):
        data[name] = np.where(np.isfinite(problem[name]), 0, sign * scale)
        data[name + "A"] = np.r_[np.where(np.isfinite(problem[name + "A"]), 0, sign * np.inf), zeros]
    if "soft_linear" in problem:
        data["soft_linear"] = np.r_[np.where(problem["soft_quadratic"] == 0, problem["soft_linear"], 0), zeros]
    return data
