"""Scales for the variables that do not depend at all on the units in which the problem came.

They are the least-squares fit of the logarithms of the entries (Curtis and Reid, On the automatic scaling of matrices
for Gaussian elimination, 1972), repeated with less weight on outliers. Along a chain of rows they grow as the chain
does, which is right for some problems and wrong for most, so they are tried when the usual scales have failed.
"""

import numpy as np
from scipy import linalg

from qpfast.core.types import Array, ProblemData

REWEIGHTINGS = 4
OUTLIER_BITS = 4.0
VECTOR_WEIGHT = 1e-3  # g and the sides only tie together what the matrices leave apart
TIE_BREAK = 1e-12
SCALE_BITS = 300


def _nearer_side(lower: Array, upper: Array) -> Array:
    """The other one may be a stand-in for infinity."""
    sizes = np.abs([lower, upper])
    nearer = np.where(sizes > 0, sizes, np.inf).min(axis=0)
    return np.where(np.isfinite(nearer), nearer, 0)


@np.errstate(all="ignore")
def balanced_scales(problem: ProblemData) -> Array:
    """Return a power of two for each variable."""
    n, m = len(problem["g"]), len(problem["A"])
    logs = np.zeros((m + n + 2, n + 1))  # the rows, the bounds, H and g; the last column holds the sides
    logs[:m, :n], logs[:m, n] = problem["A"], _nearer_side(problem["lbA"], problem["ubA"])
    logs[m + np.arange(n), np.arange(n)], logs[m : m + n, n] = 1, _nearer_side(problem["lb"], problem["ub"])
    logs[-2, :n], logs[-1, :n] = np.sqrt(problem["H"].diagonal().clip(0)), problem["g"]
    present = logs != 0
    np.log2(np.abs(logs), out=logs, where=present)
    misfit, columns = np.zeros_like(logs), np.zeros(n + 1)
    for _ in range(REWEIGHTINGS):
        weights = present / (1 + (misfit / OUTLIER_BITS) ** 2)
        weights[-1] *= VECTOR_WEIGHT
        weights[:, -1] *= VECTOR_WEIGHT
        totals = weights.sum(axis=1).clip(TIE_BREAK)
        misfit = logs - (np.einsum("ij,ij->i", weights, logs) / totals)[:, None]
        laplacian = np.diag(weights.sum(axis=0) * (1 + TIE_BREAK) + TIE_BREAK) - weights.T @ (weights / totals[:, None])
        columns = linalg.lu_solve(linalg.lu_factor(laplacian), -np.einsum("ij,ij->j", weights, misfit))
        misfit += columns - (weights @ columns / totals)[:, None]
    return np.exp2(np.round(columns[:n] - columns[n]).clip(-SCALE_BITS, SCALE_BITS))
