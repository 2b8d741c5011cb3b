"""The LP whose solution is a ray of unbounded descent, if the problem has one.

The primal method usually meets such a ray by itself. But a few long steps can first carry x so far out that the
gradient drowns in the rounding of H x, and then any point looks optimal. This LP does not involve x.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg

from qpfast.core.input.thresholds import ZERO_DIAGONAL
from qpfast.core.linalg.thresholds import FLAT_CURVATURE, NEGLIGIBLE, ROUNDING
from qpfast.core.primal.thresholds import RATE_FLOOR
from qpfast.core.types import Array, ProblemData


@np.errstate(all="ignore")
def recession_problem(problem: ProblemData, scale: Array) -> tuple[Array, Array, Array, Array] | None:
    """Return the cost, rows, lower sides and upper sides of the LP in d / scale, or None if there can be no ray."""
    H, g = problem["H"] * np.outer(scale, scale), problem["g"] * scale
    boxed = np.isfinite(problem["lb"]) & np.isfinite(problem["ub"])
    if boxed.all() or not g.any() or not np.isfinite(H).all():
        return None
    root = np.sqrt(H.diagonal().clip(ZERO_DIAGONAL * H.diagonal().max() or 1.0))
    eigenvalues, vectors = linalg.eigh(H / np.outer(root, root))
    curved = vectors[:, eigenvalues > FLAT_CURVATURE * eigenvalues[-1]].T * root
    if len(curved) == len(g):
        return None
    rows, noise = np.vstack([problem["A"] * scale, curved]), np.full(len(curved), ROUNDING)
    rows /= np.abs(rows).max(axis=1, keepdims=True).clip(NEGLIGIBLE)
    lower, upper = (
        np.r_[
            np.where(np.isfinite(problem[bound]), 0, sign),
            np.where(np.isfinite(problem[side]), 0, sign * np.inf),
            sign * noise,
        ]
        for bound, side, sign in (("lb", "lbA", -1), ("ub", "ubA", 1))
    )
    return g / np.abs(g).max(), np.ascontiguousarray(rows), lower, upper


def rays(problem: ProblemData, solution: Array, scale: Array) -> Iterator[Array]:
    """Yield the LP's solution in the caller's units, and then the same without the rounding that the LP allows."""
    yield solution * scale
    yield _sharpened(problem, np.where(np.abs(solution) > RATE_FLOOR * np.abs(solution).max(), solution, 0) * scale)


@np.errstate(all="ignore")
def _sharpened(problem: ProblemData, ray: Array) -> Array:
    """Change each entry by a least share of itself, so that H and the level rows cancel in each of their own sums."""
    terms = np.vstack([problem["H"], problem["A"]]) * ray
    shares = terms / np.abs(terms).sum(axis=1, keepdims=True)
    level = np.abs(shares.sum(axis=1)) <= np.sqrt(ROUNDING)
    if not level.any():
        return ray
    inverse = linalg.pinv(shares[level], atol=RATE_FLOOR)
    return np.asarray(ray * (1 - inverse @ shares[level].sum(axis=1)))
