"""The inverse of a Hessian that is large enough for LAPACK."""

import numpy as np
from scipy.linalg import lapack

from qpfast.base.types import Array
from qpfast.core.dual.thresholds import DEFINITE_PIVOT


@np.errstate(all="ignore")
def invert(H: Array) -> tuple[Array | None, float]:
    """Return it with the least relative pivot, or None and zero if H is not safely definite."""
    factor, failed = lapack.dpotrf(H)
    least_pivot = 0.0 if failed else float((factor.diagonal() ** 2 / H.diagonal()).min())
    if not least_pivot > DEFINITE_PIVOT:
        return None, 0.0
    upper, _ = lapack.dpotri(factor, overwrite_c=True)
    return np.ascontiguousarray(upper + np.triu(upper, 1).T), least_pivot
