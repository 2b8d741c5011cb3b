"""A QP in the form that the C runtime solves: the least |v|² / 2 with limits on rows of unit length."""

from typing import NamedTuple

import numpy as np

from qpfast.core.types import Array, Indices
from qpfast.export.thresholds import NO_REACH

Memory = tuple[int, int]  # reals and indices


class LeastDistance(NamedTuple):
    normals: Array
    units: Array  # what one of each row is, in the user's terms
    weakness: Array  # how many times shorter it was than the longest row of its quantity
    offsets: Array  # the size of what is taken off its sides
    linear: Array  # the multiplier at which a row gives way
    softness: Array  # its violation per further multiplier

    @property
    def capacity(self) -> int:
        """The most members that a working set can have."""
        m, n = self.normals.shape
        return min(m, n + int(((self.softness > 0) & (self.softness < np.inf)).sum()))

    @property
    def memory(self) -> Memory:
        """What `attach` in factor.c takes."""
        (m, n), room = self.normals.shape, self.capacity + 1
        return 6 * m + 2 * n + 3 * room + room * (room + 1) // 2, room + m + 1


@np.errstate(divide="ignore")
def least_distance(
    rows: Array, quantities: Indices, linear: Array, quadratic: Array, bases: Array | float = 0
) -> LeastDistance:
    """`rows` are on v. The penalties are as for `Solver`."""
    lengths, widest = np.linalg.norm(rows, axis=1), np.zeros(quantities.max(initial=0) + 1)
    np.maximum.at(widest, quantities, lengths)
    moves = lengths > NO_REACH * widest[quantities]
    units = np.where(moves, lengths, np.where(widest > 0, widest, 1)[quantities])
    is_soft = (linear + quadratic > 0) & (linear + quadratic < np.inf)
    softness = np.where(is_soft, 1 / (quadratic * units**2), 0)
    normals, weakness = rows / units[:, None] * moves[:, None], np.where(moves, widest[quantities] / units, 1)
    return LeastDistance(
        normals, units, weakness, np.abs(bases) / units, np.where(is_soft, linear * units, np.inf), softness
    )
