"""Where a controller's sparse QP has its entries, and the order in which to eliminate its variables and rows."""

import numpy as np
from scipy import sparse

from qpfast.core.input.conversion import to_compressed
from qpfast.core.types import Indices


def compressed(pairs: Indices, n: int, m: int, width: int) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Return H and A with entries at the listed nodes, in which the rows follow `width` variables."""
    i, j = pairs[::2], pairs[1::2]
    in_H = i < width
    H = sparse.coo_array((np.ones(in_H.sum()), (i[in_H], j[in_H])), (n, n))
    A = sparse.coo_array((np.ones(len(i) - H.nnz), (i[~in_H] - width, j[~in_H])), (m, n))
    return to_compressed(H + H.T, "H", n, n), to_compressed(A, "A", m, n)


def riccati_order(
    move_steps: Indices, row_steps: Indices, horizon: int, nx: int, nu: int, width: int, size: int
) -> tuple[Indices, list[int]]:
    """Go back from the last step: its limits, its inputs, and each state with the transition that leads to it.

    Each such pair is a substitution, so its transition needs no damping, however long the horizon. List the pairs too.
    """
    inputs, steps = len(move_steps) * nu, np.arange(1, horizon + 1).repeat(nx)
    pairs = np.arange(len(steps))[:, None] + [inputs, width + len(row_steps)]
    nodes = np.r_[width + np.arange(len(row_steps)), np.arange(inputs), pairs.ravel()]
    nodes = nodes[np.argsort(-np.r_[row_steps, move_steps.repeat(nu), steps.repeat(2)], kind="stable")]
    padding = np.r_[inputs + len(steps) : width, width + len(row_steps) + len(steps) : size]
    return np.r_[padding, nodes].astype(np.intc), pairs.ravel().astype(int).tolist()
