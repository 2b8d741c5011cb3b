"""Where a controller's sparse QP has its entries, and the order in which to eliminate its variables and rows."""

import numpy as np
from scipy import sparse

from qpfast.base.conversion import to_compressed
from qpfast.base.types import Indices


def compressed(pairs: Indices, n: int, m: int, width: int) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Return H and A with entries at the listed nodes, in which the rows follow `width` variables."""
    i, j = pairs[::2], pairs[1::2]
    in_H = i < width
    H = sparse.coo_array((np.ones(in_H.sum()), (i[in_H], j[in_H])), (n, n))
    A = sparse.coo_array((np.ones(len(i) - H.nnz), (i[~in_H] - width, j[~in_H])), (m, n))
    return to_compressed(H + H.T, "H", n, n), to_compressed(A, "A", m, n)


def riccati_order(
    pairs: Indices,
    move_steps: Indices,
    row_steps: Indices,
    lines: Indices,
    horizon: int,
    nx: int,
    width: int,
    size: int,
) -> tuple[Indices, list[int]]:
    """Go back from the last step: its limits, the inputs that first act on it, and each state with its transition.

    A state and its transition are a substitution, which needs no regularization, however long the horizon. List those
    too.
    """
    limits, inputs, steps = len(row_steps), len(move_steps) * len(lines), np.arange(1, horizon + 1).repeat(nx)
    rows, columns, lags, row_steps = pairs[::2] - width, pairs[1::2], lines.copy(), row_steps.copy()
    if lines.any():
        acts = (rows >= limits) & (columns < len(lines))
        np.minimum.at(lags, columns[acts], (rows[acts] - limits) // nx)
    input_steps = (move_steps[:, None] + lags).ravel()
    if lags.any():  # a limit goes before its inputs
        on_input = (rows >= 0) & (rows < limits) & (columns < inputs)
        np.maximum.at(row_steps, rows[on_input], input_steps[columns[on_input]])
    substitutions = (np.arange(len(steps))[:, None] + [inputs, width + limits]).ravel()
    nodes = np.r_[width + np.arange(limits), np.arange(inputs), substitutions]
    nodes = nodes[np.argsort(-np.r_[row_steps, input_steps, steps.repeat(2)], kind="stable")]
    padding = np.r_[inputs + len(steps) : width, width + limits + len(steps) : size]
    return np.r_[padding, nodes].astype(np.intc), substitutions.astype(int).tolist()
