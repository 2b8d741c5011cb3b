"""The semidefinite matrix that a rounded P stands for, where a partner takes a P that the solver refuses.

Each connected block that is refused is scaled to about a unit diagonal, and its negative eigenvalues are set to zero.
That gives the nearest semidefinite matrix in the scaled Frobenius norm (Higham, 1988).
"""

import numpy as np
from scipy import linalg, sparse

from qpfast.base import footprint
from qpfast.base.errors import NotConvexError
from qpfast.base.types import Array
from qpfast.core.solver import Solver

# The relative error of the entries of a matrix that was stored to three digits.
ROUNDED = 1e-3
# Curvature this small is noise, absolutely or beside the largest entry. CVXPY allows 1e-10, which a weight multiplies.
NOISE = 1e-9


def nearest_semidefinite(P: sparse.csr_array, limit: float, max_memory: float) -> tuple[sparse.csr_array, float]:
    """Return it, and the relative error of P's entries that explains the change. An error of `limit` raises."""
    from scipy.sparse.csgraph import connected_components

    P = sparse.csr_array(P)
    count, labels = connected_components(P != 0, directed=False)
    order = np.argsort(labels, kind="stable")
    starts = np.searchsorted(labels[order], np.arange(count + 1))
    is_dominant = 2 * P.diagonal() >= abs(P) @ np.ones(len(labels))
    least_diagonal = NOISE / ROUNDED * np.abs(P.data).max(initial=1)

    is_kept, blocks, worst = np.ones(len(labels)), [], 0.0
    for label in np.unique(labels[~is_dominant]):
        indices = order[starts[label] : starts[label + 1]]
        block = P[indices][:, indices]
        if _is_accepted(block, max_memory):
            continue
        footprint.require_problem(len(indices), 0, max_memory, "the nearest semidefinite matrix to a block of P")
        nearest, error = _clip_eigenvalues(block.toarray(), least_diagonal)
        if error >= limit:
            raise NotConvexError(
                f"P is not convex (not positive semidefinite): a block of size {len(indices)} from index {indices[0]} "
                f"has the eigenvalue {linalg.eigvalsh(block.toarray())[0]:.3g}, which rounding does not explain"
            )
        is_kept[indices], worst = 0, max(worst, error)
        blocks.append((nearest.ravel(), np.repeat(indices, len(indices)), np.tile(indices, len(indices))))

    rest = sparse.coo_array(P)
    values, rows, columns = map(np.concatenate, zip((rest.data * is_kept[rest.row], rest.row, rest.col), *blocks))
    return sparse.csr_array((values, (rows, columns)), P.shape), worst


def _is_accepted(block: sparse.csr_array, max_memory: float) -> bool:
    try:
        Solver(block, max_memory=max_memory)
    except NotConvexError:
        return False
    return True


def _clip_eigenvalues(block: Array, least_diagonal: float) -> tuple[Array, float]:
    """Independent errors of size e in a matrix of order k move its eigenvalues by about e √k."""
    scale = np.sqrt(block.diagonal().clip(least_diagonal))
    eigenvalues, vectors = linalg.eigh(block / np.outer(scale, scale))
    root = scale[:, None] * vectors * np.sqrt(eigenvalues.clip(0))
    return root @ root.T, float(-eigenvalues[0] / np.sqrt(len(block)))
