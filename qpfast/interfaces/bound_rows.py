"""Rows a x[j] ≤ b as bounds, which cost the solver less, and the bounds' multipliers as those rows' again."""

import numpy as np
from scipy import sparse

from qpfast.base.thresholds import INFINITE_SIDE, SIDE_ROUNDING
from qpfast.base.types import Array


class BoundRows:
    """F x ≤ h, split into `lb` ≤ x ≤ `ub` and the rows that are `kept`."""

    @np.errstate(all="ignore")
    def __init__(self, F: sparse.csr_array, h: Array) -> None:
        rows = np.flatnonzero(np.diff(F.indptr) == 1)
        columns, slopes = F.indices[F.indptr[rows]], F.data[F.indptr[rows]]
        limits = h[rows] / slopes
        # A slope may be a rounded zero, and a finite side must not turn into an infinite bound.
        is_bound = (np.abs(slopes) > SIDE_ROUNDING) & ((np.abs(limits) < INFINITE_SIDE) | (h[rows] >= INFINITE_SIDE))
        limits = np.where(h[rows] >= INFINITE_SIDE, np.copysign(np.inf, slopes), limits)

        self.lb, self.ub = np.full(F.shape[1], -np.inf), np.full(F.shape[1], np.inf)
        np.maximum.at(self.lb, columns[is_bound & (slopes < 0)], limits[is_bound & (slopes < 0)])
        np.minimum.at(self.ub, columns[is_bound & (slopes > 0)], limits[is_bound & (slopes > 0)])
        # Crossed bounds are an error. As rows they get a status and a certificate.
        crossed = self.lb > self.ub
        self.lb[crossed], self.ub[crossed] = -np.inf, np.inf
        is_bound &= ~crossed[columns]

        self.kept, self._count = np.delete(np.arange(len(h)), rows[is_bound]), len(h)
        tightest = np.flatnonzero(is_bound & (limits == np.where(slopes > 0, self.ub[columns], self.lb[columns])))
        owners = tightest[np.unique(2 * columns[tightest] + (slopes[tightest] > 0), return_index=True)[1]]
        self._rows, self._columns, self._slopes = rows[owners], columns[owners], slopes[owners]

    def multipliers(self, y: Array, z: Array) -> Array:
        """Return those of all rows, from `y` of the kept ones and `z` of the bounds."""
        result = np.zeros(self._count)
        result[self.kept] = y
        result[self._rows] = np.maximum(z[self._columns] / self._slopes, 0)
        return result
