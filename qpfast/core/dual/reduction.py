"""Set-up work for the dual method that is large enough for LAPACK: inverting H, and eliminating equalities."""

from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from qpfast.base.thresholds import CANCELLED, FLAT_LEAKAGE
from qpfast.base.types import Array, Indices
from qpfast.core.dual.thresholds import DEFINITE_PIVOT, EQUALITY_RANK
from qpfast.core.problem.thresholds import ZERO_ROW


class Reduction(NamedTuple):
    """The minimizer subject to the eliminated rows alone is `-inverse @ g + sides @ particular`."""

    inverse: Array
    least_pivot: float
    stiffness: Array  # per variable, 1 / sqrt of its diagonal entry of the inverse
    rows: Indices
    particular: Array
    determined_rows: Indices  # combinations of the eliminated rows, which no feasible move changes


def _factor(H: Array, reference_diagonal: Array) -> tuple[Array, float] | None:
    """Return the upper Cholesky factor and its least relative pivot, if H is safely definite."""
    if len(H) == 0:
        return H, 1.0
    factor, failed = lapack.dpotrf(H)
    least_pivot = 0.0 if failed else float((factor.diagonal() ** 2 / reference_diagonal).min())
    return (factor, least_pivot) if least_pivot > DEFINITE_PIVOT else None


@np.errstate(all="ignore")
def invert(H: Array) -> Reduction | None:
    """Invert H, or return None if it is not safely definite."""
    factored = _factor(H, H.diagonal())
    if factored is None:
        return None
    upper, _ = lapack.dpotri(factored[0], overwrite_c=True)
    inverse = np.ascontiguousarray(upper + np.triu(upper, 1).T)
    no_rows = np.zeros(0, np.intp)
    return Reduction(inverse, factored[1], inverse.diagonal() ** -0.5, no_rows, np.zeros((0, len(H))), no_rows)


@np.errstate(all="ignore")
def eliminate(H: Array, A: Array, equalities: Indices, scale: Array) -> Reduction | None:
    """Eliminate the equality rows by QR, or return None if H is not safely definite on their null space.

    `scale` holds a size for each variable, so that the rank does not depend on the variables' units.
    """
    equalities = equalities[np.abs(A[equalities]).max(axis=1) > ZERO_ROW]
    H, A = H * np.outer(scale, scale), A * scale
    norms = np.linalg.norm(A, axis=1)
    if len(equalities) == 0 or not (np.isfinite(H).all() and np.isfinite(norms).all()):
        return None
    Q, R, order = linalg.qr((A[equalities] / norms[equalities, None]).T, pivoting=True, check_finite=False)
    rank = int((np.abs(R.diagonal()) > EQUALITY_RANK).sum())
    rows, Z = equalities[order[:rank]], Q[:, rank:]
    Z[np.linalg.norm(Z, axis=1) <= CANCELLED] = 0

    HZ = H @ Z
    factored = _factor(Z.T @ HZ, H.diagonal() @ Z**2 + FLAT_LEAKAGE * H.diagonal().max())
    if factored is None:
        return None
    root = linalg.solve_triangular(factored[0], Z.T, trans="T", check_finite=False) if Z.size else Z.T
    particular = linalg.solve_triangular(R[:rank, :rank], Q[:, :rank].T, check_finite=False) / norms[rows, None]
    particular -= (particular @ H @ root.T) @ root
    spread = np.linalg.norm(root, axis=0)  # variables that the rows fix count as the stiffest of the others
    stiffest = 1 / spread[spread > 0].min() if spread.any() else np.sqrt(H.diagonal().max())
    stiffness, root = np.minimum(1 / spread, stiffest) / scale, root * scale
    determined = np.flatnonzero(np.linalg.norm(A @ Z, axis=1) <= CANCELLED * norms)
    inverse, particular = np.ascontiguousarray(root.T @ root), np.ascontiguousarray(particular * scale)
    return Reduction(inverse, factored[1], stiffness, rows, particular, np.union1d(determined, rows))
