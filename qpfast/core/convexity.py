"""Whether H is convex, and what makes a rounded one so. The rule is the same for a dense H and a sparse one.

All of it rests on one question, which a Cholesky factorization answers: is H, scaled to a unit diagonal, positive
definite once a given multiple of the identity is added?
"""

from bisect import bisect_left
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import eigsh

from qpfast.base.conversion import to_compressed
from qpfast.base.errors import NotConvexError
from qpfast.base.thresholds import CANCELLED, DEFAULT_MEMORY, NEGATIVE_EIGENVALUE, ZERO_DIAGONAL, ZERO_DIAGONAL_SCALE
from qpfast.base.types import Array
from qpfast.core.sparse.compiled import FactorProbe

DOUBLINGS = 40  # lead from the rounding of H to beyond any eigenvalue that is accepted
EIGENVALUE_ACCURACY = 1e-3


class _Scaled:
    """H with a unit diagonal, on the variables that it involves. An entry below `lost` of the largest is rounding."""

    def __init__(self, H: Array | sparse.csr_array, max_memory: float, lost: float = ZERO_DIAGONAL) -> None:
        sizes, self._max_memory = abs(H), max_memory
        self.used = np.flatnonzero(sizes.sum(axis=1))
        largest = sizes.max() or 1.0
        diagonal = H.diagonal()[self.used] / largest
        unit = np.where(diagonal > lost, diagonal, np.abs(diagonal).clip(ZERO_DIAGONAL_SCALE))
        self.unit, self.diagonal = largest * unit, diagonal / unit
        part: Any = H.copy() if len(self.used) == H.shape[0] else H[self.used][:, self.used]
        root = np.sqrt(unit)
        if sparse.issparse(part):
            part.data = part.data / largest / (np.repeat(root, np.diff(part.indptr)) * root[part.indices])
        else:
            part = part / largest / np.outer(root, root)
        self.matrix: Any = part
        row_sums = abs(self.matrix).sum(axis=1)
        self.dominance = self.diagonal + np.abs(self.diagonal) - row_sums
        self.rounding = CANCELLED * row_sums.max(initial=0)

    def is_convex_with(self, shift: float) -> bool:
        n = len(self.used)
        if self.dominance.min(initial=0) >= -shift:  # Gershgorin's discs
            return True
        if not sparse.issparse(self.matrix):
            return bool(lapack.dpotrf(self.matrix + shift * np.eye(n), overwrite_a=True)[1] == 0)
        factor = FactorProbe(to_compressed(self.matrix, "H", n, n), to_compressed(None, "A", 0, n), self._max_memory)
        return factor.match(np.full(n, shift))[1] == 0

    def largest_eigenvalue(self) -> float:
        if len(self.used) == 1:
            return float(self.diagonal[0])
        start = np.random.default_rng(0).normal(size=len(self.used))
        return float(eigsh(self.matrix, 1, which="LA", v0=start, tol=EIGENVALUE_ACCURACY)[0][0])

    def could_be_rounded(self) -> bool:
        if not np.isfinite(self.rounding):
            return False
        if self.is_convex_with(NEGATIVE_EIGENVALUE * max(self.diagonal.max(initial=0), 0)):
            return True
        return self.is_convex_with(NEGATIVE_EIGENVALUE * max(self.largest_eigenvalue(), 0))

    def refusal(self, name: str) -> NotConvexError:
        if sparse.issparse(self.matrix):
            found = f"it has an eigenvalue below {-NEGATIVE_EIGENVALUE:g} of the largest; it is least dominant"
            worst = self.dominance.argmin()
        else:
            values, vectors = linalg.eigh(self.matrix)
            found = f"its eigenvalues run from {values[0]:.3g} to {values[-1]:.3g}; the negative curvature is mostly"
            worst = np.abs(vectors[:, 0]).argmax()
        return NotConvexError(
            f"{name} is not convex (not positive semidefinite): scaled to a unit diagonal, {found} at index "
            f"{self.used[worst]}"
        )


@np.errstate(all="ignore")
def require_convex(H: Array | sparse.csr_array, name: str = "H", max_memory: float = DEFAULT_MEMORY) -> bool:
    """Raise unless H is convex or could be a convex matrix, rounded. Return whether it curves down all the same."""
    scaled = _Scaled(H, max_memory)
    if scaled.is_convex_with(scaled.rounding):
        return False
    if not scaled.could_be_rounded():
        raise scaled.refusal(name)
    return True


@np.errstate(all="ignore")
def missing_curvature(H: Array | sparse.csr_array, max_memory: float) -> Array | None:
    """Return what to add to the diagonal: 1.5 to 3 times the most negative eigenvalue. None if there is none."""
    scaled = _Scaled(H, max_memory, 0)  # a tiny entry may be one in other units, and must not be swamped
    if not scaled.could_be_rounded():
        scaled = _Scaled(H, max_memory)
    shifts = scaled.rounding * 2.0 ** np.arange(DOUBLINGS)
    if scaled.is_convex_with(shifts[0]):
        return None
    first = bisect_left(range(DOUBLINGS - 1), True, key=lambda k: scaled.is_convex_with(shifts[k]))
    added = np.zeros(H.shape[0])
    added[scaled.used] = 1.5 * shifts[first] * scaled.unit
    return added
