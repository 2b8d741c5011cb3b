"""P and A as OSQP stores them, since its updates number their entries."""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import sparse

from qpfast.base import conversion
from qpfast.base.errors import QPFastError
from qpfast.base.thresholds import DEFAULT_MEMORY
from qpfast.base.types import Numbers
from qpfast.interfaces.semidefinite import ROUNDED, nearest_semidefinite


def sort_in_place(matrix: Any) -> None:
    """OSQP does this to the caller's matrix, and scripts then pass its `data` to `update`."""
    if sparse.issparse(matrix) and matrix.format == "csc":
        with suppress(ValueError):  # it is read-only
            matrix.sort_indices()


def as_csc(matrix: Numbers, name: str) -> sparse.csc_array:
    """Return a sorted copy that keeps explicit zeros, since updates count them."""
    if not sparse.issparse(matrix):
        matrix = np.atleast_2d(conversion.to_real(matrix, name))
    copy = sparse.csc_array(matrix, copy=True)
    copy.sort_indices()
    copy.data = conversion.to_real(copy.data, name)
    return copy


def upper_triangle(P: sparse.csc_array) -> sparse.csc_array:
    if sparse.tril(P, -1).data.any() and not sparse.triu(P, 1).data.any():
        raise QPFastError("P is lower triangular, but only its upper triangle counts; pass P.T or the whole matrix")
    return as_csc(sparse.triu(P), "P")


def symmetric(upper: sparse.csc_array) -> sparse.csc_array:
    return upper + sparse.triu(upper, 1).T


def semidefinite(upper: sparse.csc_array) -> sparse.csr_array:
    """OSQP's sigma hides a negative eigenvalue that rounding left, so its scripts may have one."""
    return nearest_semidefinite(symmetric(upper), ROUNDED, DEFAULT_MEMORY)[0]


def with_entries(matrix: sparse.csc_array, values: Numbers, indices: Any, name: str) -> sparse.csc_array:
    positions = np.arange(matrix.nnz) if indices is None else np.ravel(indices)
    if positions.size and (positions.dtype.kind not in "iu" or positions.min() < 0 or positions.max() >= matrix.nnz):
        raise QPFastError(f"{name}_idx must hold integers from 0 to {matrix.nnz - 1}")
    changed = matrix.copy()
    changed.data[positions.astype(int)] = conversion.to_vector(values, name, len(positions))
    return changed
