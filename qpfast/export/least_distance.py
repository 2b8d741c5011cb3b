"""A QP in the form that the C runtime solves: the least |v|² / 2 with limits on rows of about unit length."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from qpfast.base.thresholds import CANCELLED
from qpfast.base.types import Array, Indices
from qpfast.export.layout import Structure
from qpfast.export.thresholds import NO_REACH

LONGEST_LEVERAGE = 1e30  # so that it fits a float


class LeastDistance(NamedTuple):
    """The fields are those of `problem` in runtime/design.c."""

    normals: Array
    units: Array
    weakness: Array
    linear: Array
    softness: Array

    def structure(self, fixes_v: bool = False) -> Structure:
        """With `fixes_v`, its first rows form a regular matrix."""
        (m, n), is_soft = self.normals.shape, np.isfinite(self.linear).any()
        counts = ((self.normals != 0) * np.arange(1, n + 1)).max(axis=1, initial=0)
        lengths = np.linalg.norm(self.normals, axis=1)
        return {
            "n": n,
            "m": m,
            "capacity": min(m, n + int(((self.softness > 0) & (self.softness < np.inf)).sum())),
            "normals": self.normals[np.arange(n) < counts[:, None]],
            "starts": np.r_[0, np.cumsum(counts)],
            "units": self.units,
            "scores": 1 / np.where(lengths > 0, lengths, 1),
            "weakness": self.weakness,
            "linear": self.linear if is_soft else None,
            "softness": self.softness if is_soft else None,
            "leverage": _leverage(self.normals[:n]) if fixes_v else None,
        }


@np.errstate(all="ignore")
def _leverage(rows: Array) -> Array | None:
    """None for an unstable plant whose inputs fix v only beyond what can be computed."""
    try:
        inverse = np.linalg.inv(rows)
    except np.linalg.LinAlgError:
        return None
    lengths = np.linalg.norm(inverse, axis=0)
    is_sound = np.abs(inverse @ rows - np.eye(len(rows))).sum(axis=1).max() < 0.1 and lengths.max() < LONGEST_LEVERAGE
    return lengths if is_sound else None


@np.errstate(divide="ignore")
def least_distance(rows: Array, quantities: Indices, linear: Array, quadratic: Array) -> LeastDistance:
    """`rows` are on v. The penalties are as for `Solver`. Units are powers of two, so limits stay exact in them."""
    lengths, widest = np.linalg.norm(rows, axis=1), np.zeros(quantities.max(initial=0) + 1)
    np.maximum.at(widest, quantities, lengths)
    moves = lengths > NO_REACH * widest[quantities]
    units = np.exp2(np.ceil(np.log2(np.where(moves, lengths, np.where(widest > 0, widest, 1)[quantities]))))
    is_soft = (linear + quadratic > 0) & (linear + quadratic < np.inf)
    return LeastDistance(
        rows / units[:, None] * moves[:, None],
        units,
        np.where(moves, widest[quantities] / np.where(moves, lengths, 1), 1),
        np.where(is_soft, linear * units, np.inf),
        np.where(is_soft, 1 / (quadratic * units**2), 0),
    )


def causal_inverse_root(H: Array, least_pivot: float = CANCELLED) -> Array | None:
    """Return the lower triangle L with L' H L = I, so that a step's rows end with that step's decisions; or None."""
    try:
        root = linalg.cholesky(H[::-1, ::-1])
    except linalg.LinAlgError:
        return None
    is_definite = (root.diagonal() ** 2 > least_pivot * H.diagonal()[::-1]).all()
    return linalg.solve_triangular(root, np.eye(len(H)))[::-1, ::-1] if is_definite else None
