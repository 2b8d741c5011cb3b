"""Turn whatever a caller passes into plain float64 arrays, or say why that cannot be done."""

import numbers
from typing import Any

import numpy as np
from scipy import sparse

from qpfast.core.errors import QPFastError
from qpfast.core.input.thresholds import ASYMMETRY, ASYMMETRY_FLOAT32
from qpfast.core.linalg.thresholds import ROUNDING
from qpfast.core.types import Array


def _as_array(value: Any, name: str) -> np.ndarray:
    if np.ma.is_masked(value):
        raise QPFastError(f"{name} has masked entries")
    try:
        return value.toarray() if sparse.issparse(value) else np.asarray(value)
    except (TypeError, ValueError) as error:
        raise QPFastError(f"{name} is not a rectangular array of numbers: {error}") from None


def shape_of(value: Any, name: str) -> tuple[int, ...]:
    """Return the shape without making a sparse matrix dense."""
    return (
        tuple(value.shape) if isinstance(value, np.ndarray) or sparse.issparse(value) else _as_array(value, name).shape
    )


def to_real(value: Any, name: str) -> Array:
    """Return a contiguous float64 array of any shape. It may share memory with `value`."""
    array = _as_array(value, name)
    if array.dtype.kind == "c":
        raise QPFastError(f"{name} has complex values")
    if array.dtype.kind == "O":
        for index, entry in np.ndenumerate(array):
            if not isinstance(entry, numbers.Number | np.bool_) or isinstance(entry, complex | np.complexfloating):
                raise QPFastError(f"{entry_name(name, index)} is {entry!r}, not a real number")
    elif array.dtype.kind not in "fiub":
        raise QPFastError(f"{name} must hold real numbers, not {array.dtype}")
    try:
        with np.errstate(all="ignore"):
            return np.require(array, np.float64, ["C", "A", "E"])
    except (OverflowError, ValueError) as error:
        raise QPFastError(f"{name} does not fit float64: {error}") from None


def entry_name(name: str, index: tuple[Any, ...]) -> str:
    return f"{name}[{', '.join(map(str, index))}]" if len(index) else name


def reject_where(bad: np.ndarray, array: Array, name: str, requirement: str) -> None:
    if bad.any():
        index = tuple(np.argwhere(bad)[0])
        shown = "NaN" if np.isnan(array[index]) else array[index]
        raise QPFastError(f"{entry_name(name, index)} is {shown}, but {requirement}")


def require_finite(array: Array, name: str) -> Array:
    reject_where(~np.isfinite(array), array, name, "it must be finite")
    return array


def to_vector(value: Any, name: str, length: int, scalar_fills: bool = False) -> Array:
    """Accept a flat array, a row or a column, and one number for all entries if `scalar_fills`."""
    if sparse.issparse(value) and value.shape not in ((length,), (length, 1), (1, length)):
        raise QPFastError(f"{name} has shape {value.shape}, but ({length},) is needed")
    array = to_real(value, name)
    if array.ndim == 0 and (scalar_fills or length == 1):
        return np.full(length, array)
    if array.shape not in ((length,), (length, 1), (1, length)):
        raise QPFastError(f"{name} has shape {array.shape}, but ({length},) is needed")
    return array.reshape(length)


def to_matrix(value: Any, name: str, rows: int, columns: int) -> Array:
    """Accept a flat array for a single row, and any empty array for none."""
    if not sparse.issparse(value):
        value = _as_array(value, name)
    shape = tuple(value.shape)
    is_one_row = rows == 1 and (shape == (columns,) or (shape == () and columns == 1))
    if shape != (rows, columns) and not is_one_row and not (rows == 0 and shape in ((0,), (0, 0))):
        raise QPFastError(f"{name} has shape {shape}, but ({rows}, {columns}) is needed")
    return to_real(value, name).reshape(rows, columns)


def to_hessian(value: Any, n: int) -> Array:
    H = to_matrix(value, "H", n, n)
    if getattr(value, "dtype", None) == np.float32:
        return symmetrized(require_finite(H, "H"), "H", ASYMMETRY_FLOAT32)
    return H


@np.errstate(all="ignore")
def symmetrized(matrix: Array, name: str, tolerance: float = ASYMMETRY) -> Array:
    """Return the symmetric part of a matrix that is symmetric to rounding."""
    size, root = np.abs(matrix), np.sqrt(np.abs(matrix.diagonal()))
    allowed = tolerance * np.maximum(np.outer(root, root), size) + ROUNDING * size.max(initial=0)
    bad = np.abs(matrix - matrix.T) > allowed
    if not bad.any():
        return np.ascontiguousarray(0.5 * matrix + 0.5 * matrix.T)
    i, j = np.argwhere(bad)[0]
    message = f"{name} is not symmetric: {name}[{i}, {j}] is {matrix[i, j]} but {name}[{j}, {i}] is {matrix[j, i]}"
    for half, other_half in (("upper", np.tril(matrix, -1)), ("lower", np.triu(matrix, 1))):
        if not other_half.any():
            message += f". It looks like only the {half} triangle; pass the whole matrix"
    raise QPFastError(message)
