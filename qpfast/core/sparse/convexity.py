"""Whether a sparse H is convex, by the rule for a dense one, and the convex matrix that a rounded one stands for."""

from bisect import bisect_left
from functools import cached_property

import numpy as np
from scipy import sparse

from qpfast.core.errors import NotConvexError
from qpfast.core.input.conversion import to_compressed
from qpfast.core.input.thresholds import NEGATIVE_EIGENVALUE
from qpfast.core.input.validation import unit_diagonal_roots
from qpfast.core.linalg.thresholds import ROUNDING
from qpfast.core.sparse import compiled

POWER_STEPS = 30  # leave the largest eigenvalue within some per cent


class _Scaled:
    """H with a unit diagonal."""

    @np.errstate(all="ignore")
    def __init__(self, H: sparse.csr_array, max_memory: float) -> None:
        self.n, self.matrix, self._max_memory = H.shape[0], H.copy(), max_memory
        rows, largest = np.repeat(np.arange(self.n), np.diff(H.indptr)), np.abs(H.data).max(initial=0) or 1.0
        self.matrix.data /= largest
        root = unit_diagonal_roots(self.matrix.diagonal())
        self.matrix.data /= root[rows] * root[H.indices]
        self.unit, self.diagonal = largest * root**2, self.matrix.diagonal()
        self.dominance = 2 * self.diagonal - np.bincount(rows, np.abs(self.matrix.data), self.n)

    @cached_property
    def _factor(self) -> "compiled.FactorProbe":
        return compiled.FactorProbe(self.matrix, to_compressed(None, "A", 0, self.n), self._max_memory)

    def is_convex_with(self, shift: float) -> bool:
        return self.dominance.min() >= -max(shift, 0) or (
            shift > 0 and self._factor.match(np.full(self.n, shift))[1] == 0
        )


def require_convex(H: sparse.csr_array, max_memory: float) -> None:
    scaled = _Scaled(H, max_memory)
    if scaled.is_convex_with(NEGATIVE_EIGENVALUE * scaled.diagonal.max()):
        return
    if not scaled.is_convex_with(NEGATIVE_EIGENVALUE * _largest_eigenvalue(scaled.matrix)):
        raise NotConvexError(
            "H is not convex (not positive semidefinite): scaled to a unit diagonal, it has an eigenvalue below "
            f"{-NEGATIVE_EIGENVALUE:g} of the largest; it is least dominant at index {scaled.dominance.argmin()}"
        )


def convexified(H: sparse.csr_array, max_memory: float) -> sparse.csr_array | None:
    """Return H with its diagonal raised by about twice its most negative eigenvalue, or None if it has none."""
    scaled = _Scaled(H, max_memory)
    shifts = [ROUNDING * 2.0**k for k in range(5, 50)]
    first = bisect_left(range(len(shifts) - 1), True, key=lambda k: scaled.is_convex_with(shifts[k]))
    if first == 0:
        return None
    return to_compressed(H + sparse.diags(1.5 * shifts[first] * scaled.unit * (scaled.diagonal != 0)), "H", *H.shape)


@np.errstate(all="ignore")
def _largest_eigenvalue(matrix: sparse.csr_array) -> float:
    vector = np.random.default_rng(0).normal(size=matrix.shape[0])
    for _ in range(POWER_STEPS):
        vector = matrix @ vector
        vector /= np.linalg.norm(vector)
    return float(vector @ (matrix @ vector))
