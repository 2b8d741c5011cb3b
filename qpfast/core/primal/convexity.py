"""The convex problem that a rounded H stands for, when the rounded problem itself has no solution."""

import numpy as np
from scipy import linalg

from qpfast.core.input.thresholds import ZERO_DIAGONAL
from qpfast.core.linalg.thresholds import ROUNDING
from qpfast.core.proof.thresholds import FORCED_REACH
from qpfast.core.types import Array, ProblemData


@np.errstate(all="ignore")
def convexified(H: Array) -> Array | None:
    """Return H with its diagonal raised by twice its most negative eigenvalue, or None if it has none."""
    root = np.sqrt(np.abs(H.diagonal()).clip(ZERO_DIAGONAL * H.diagonal().max()))
    scaled = H / np.outer(root, root)
    if not np.isfinite(scaled).all():
        return None
    eigenvalues = linalg.eigvalsh(scaled)
    if eigenvalues[0] >= -ROUNDING * eigenvalues[-1]:
        return None
    return H - 2 * eigenvalues[0] * np.diag(root**2)


@np.errstate(all="ignore")
def is_in_proportion(problem: ProblemData, x: Array, scale: Array, row_scale: Array) -> bool:
    """Whether the sides and g explain the size of x. Otherwise only the raised diagonal has stopped it."""
    lower, upper = np.r_[problem["lb"], problem["lbA"]], np.r_[problem["ub"], problem["ubA"]]
    forced = (np.maximum(lower, -upper) / np.r_[scale, row_scale]).max()
    pulled = np.abs(problem["g"] * scale).max() / (problem["H"].diagonal() * scale**2).max()
    return bool(np.abs(x / scale).max() <= FORCED_REACH * max(forced, pulled))
