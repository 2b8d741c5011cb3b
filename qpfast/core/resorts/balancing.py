"""Scales for the variables that do not depend at all on the units in which the problem came.

They are the least-squares fit of the logarithms of the entries (Curtis and Reid, On the automatic scaling of matrices
for Gaussian elimination, 1972), repeated with less weight on outliers. Along a chain of rows they grow as the chain
does, which is right for some problems and wrong for most, so they are tried when the usual scales have failed.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from qpfast.base.types import Array, ProblemData

REWEIGHTINGS = 4
OUTLIER_BITS = 4.0
VECTOR_WEIGHT = 1e-3  # the cost and the sides only tie together what A leaves apart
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
    n = len(problem["g"])
    blocks = [  # the last column holds the sides
        [sparse.csr_array(problem["A"]), _nearer_side(problem["lbA"], problem["ubA"])[:, None]],
        [sparse.eye(n), _nearer_side(problem["lb"], problem["ub"])[:, None]],
        [np.array([np.sqrt(problem["H"].diagonal().clip(0)), problem["g"]]), np.zeros((2, 1))],
    ]
    entries = sparse.bmat([[sparse.coo_array(block) for block in row] for row in blocks], format="coo")
    entries.eliminate_zeros()
    count, size, logs = entries.nnz, sum(entries.shape), np.log2(np.abs(entries.data))
    nodes = np.c_[entries.col, n + 1 + entries.row].ravel()
    incidence = sparse.csr_array((np.ones(2 * count), nodes, 2 * np.arange(count + 1)), (count, size))
    shares = np.where((entries.row >= entries.shape[0] - 2) | (entries.col == n), VECTOR_WEIGHT, 1)
    shifts, misfit = np.zeros(size), np.zeros(count)
    for _ in range(REWEIGHTINGS):
        weighted = incidence.T @ sparse.diags(shares / (1 + (misfit / OUTLIER_BITS) ** 2))
        normal = weighted @ incidence
        normal = sparse.csc_array(normal + sparse.diags(TIE_BREAK * (1 + normal.diagonal())))
        normal.indices, normal.indptr = normal.indices.astype(np.intc), normal.indptr.astype(np.intc)  # for SciPy 1.11
        shifts = spsolve(normal, -weighted @ logs)
        misfit = logs + incidence @ shifts
    return np.exp2(np.round(shifts[:n] - shifts[n]).clip(-SCALE_BITS, SCALE_BITS))
