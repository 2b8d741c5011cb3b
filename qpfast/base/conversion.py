"""Turn whatever a caller passes into plain float64 arrays, or say why that cannot be done."""

import math
import numbers
import sys
from typing import Any

import numpy as np
from scipy import sparse

from qpfast.base import footprint
from qpfast.base.errors import QPFastError
from qpfast.base.thresholds import ASYMMETRY, ASYMMETRY_FLOAT32, DEFAULT_MEMORY, ROUNDING
from qpfast.base.types import Array

FEW_ENTRIES = 2**16  # take no time to convert, so that an error about them can be exact
MOST_DIMENSIONS = 64  # NumPy's own limit; a list may contain itself
MOST_ENTRIES = DEFAULT_MEMORY // 8  # of an array whose size is not known beforehand


def _as_array(value: Any, name: str) -> np.ndarray:
    if np.ma.is_masked(value):
        raise QPFastError(f"{name} has masked entries")
    try:
        return value.toarray() if sparse.issparse(value) else np.asarray(value)
    except (TypeError, ValueError) as error:
        raise QPFastError(f"{name} is not a rectangular array of numbers: {error}") from None


def _declared_shape(value: Any) -> tuple[int, ...]:
    """Return an array's own shape, or that which the first entries of nested sequences imply."""
    lengths: list[int] = []
    while isinstance(value, list | tuple | range) and value and len(lengths) <= MOST_DIMENSIONS:
        lengths.append(len(value[: sys.maxsize]) if isinstance(value, range) else len(value))
        value = value[0]
    shape = getattr(value, "shape", ())
    is_known = isinstance(shape, tuple) and all(isinstance(length, int | np.integer) for length in shape)
    return (*lengths, *map(int, shape if is_known else ()))


def _as_array_if_small(value: Any, name: str) -> Any:
    is_kept = isinstance(value, np.ndarray) or sparse.issparse(value) or math.prod(_declared_shape(value)) > FEW_ENTRIES
    return value if is_kept else _as_array(value, name)


def shape_of(value: Any, name: str) -> tuple[int, ...]:
    """Return the shape without copying or scanning anything large."""
    return _declared_shape(_as_array_if_small(value, name))


def require_at_most(value: Any, name: str, most: int) -> None:
    """Refuse a vast shape. It may cost its owner no memory, as a broadcast, a range or a repeated row does not."""
    shape = _declared_shape(value)
    if math.prod(shape) > max(most, FEW_ENTRIES):
        raise QPFastError(f"{name} has shape {shape}, but no more than {most} entries are needed")


def to_real(value: Any, name: str, most: int = MOST_ENTRIES) -> Array:
    """Return a contiguous float64 array of any shape that is not far beyond `most` entries. It may share memory."""
    require_at_most(value, name, most)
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
    array = to_real(value, name, length)
    if array.ndim == 0 and (scalar_fills or length == 1):
        return np.full(length, array)
    if array.shape not in ((length,), (length, 1), (1, length)):
        raise QPFastError(f"{name} has shape {array.shape}, but ({length},) is needed")
    return array.reshape(length)


def to_matrix(value: Any, name: str, rows: int, columns: int) -> Array:
    """Accept a flat array for a single row, and any empty array for none."""
    value = _as_array_if_small(value, name)
    _require_shape(_declared_shape(value), name, rows, columns)
    return to_real(value, name, rows * columns).reshape(rows, columns)


def _require_shape(shape: tuple[int, ...], name: str, rows: int, columns: int) -> None:
    is_one_row = rows == 1 and (shape == (columns,) or (shape == () and columns == 1))
    if shape != (rows, columns) and not is_one_row and not (rows == 0 and shape in ((0,), (0, 0))):
        raise QPFastError(f"{name} has shape {shape}, but ({rows}, {columns}) is needed")


def count_nonzeros(value: Any, name: str, rows: int, columns: int, max_memory: float) -> int:
    """Count the stored entries of a sparse matrix, zero or not, and the nonzero ones of any other."""
    if value is None:
        return 0
    _require_shape(shape_of(value, name), name, rows, columns)
    if sparse.issparse(value):
        return int(value.nnz)
    if not (isinstance(value, np.ndarray) and value.flags.forc):  # or its owner has found the memory for it
        what = f"reading {name}, of shape {(rows, columns)} and not a sparse matrix,"
        footprint.require_bytes(8 * rows * columns, max(max_memory, DEFAULT_MEMORY), what)
    return int(np.count_nonzero(_as_array(value, name)))


def to_compressed(value: Any, name: str, rows: int, columns: int) -> sparse.csr_array:
    """Return finite, sorted rows without duplicates, and with indices of C's int. None is all zero."""
    if value is None:
        matrix = sparse.csr_array((rows, columns))
    elif sparse.issparse(value):
        _require_shape(tuple(value.shape), name, rows, columns)
        matrix = _sorted_rows(value, name, (rows, columns))
    else:
        matrix = sparse.csr_array(to_matrix(value, name, rows, columns))
    matrix.data = to_real(matrix.data, name, len(matrix.data))
    matrix.indices, matrix.indptr = (np.ascontiguousarray(part, np.intc) for part in (matrix.indices, matrix.indptr))
    if not np.isfinite(matrix.data).all():
        entries = matrix.tocoo()
        at = np.isfinite(entries.data).argmin()
        require_finite(np.array(entries.data[at]), entry_name(name, (entries.row[at], entries.col[at])))
    return matrix


def _sorted_rows(value: Any, name: str, shape: tuple[int, int]) -> sparse.csr_array:
    try:
        value = value.copy() if value.shape == shape else value.reshape(shape, copy=True)
        if hasattr(value, "check_format"):  # SciPy's own loops trust the indices
            value.check_format()
        matrix = sparse.csr_array(value)
    except (TypeError, ValueError) as error:
        raise QPFastError(f"{name} is not a valid sparse matrix: {error}") from None
    matrix.sum_duplicates()
    return matrix


@np.errstate(all="ignore")
def to_compressed_hessian(value: Any, n: int) -> sparse.csr_array:
    """Return the symmetric part, as `to_hessian` and `symmetrized` do, on a symmetric pattern."""
    H = to_compressed(value, "H", n, n)
    mirrored = H.tocsc()
    if all(np.array_equal(getattr(H, part), getattr(mirrored, part)) for part in ("indptr", "indices", "data")):
        return H
    tolerance = ASYMMETRY_FLOAT32 if is_float32(value) else ASYMMETRY
    entries, root = H.tocoo(), np.sqrt(np.abs(H.diagonal()))
    (i, j), size = (entries.row, entries.col), np.abs(entries.data)
    allowed = tolerance * np.maximum(root[i] * root[j], size) + ROUNDING * size.max()
    bad = np.flatnonzero(np.abs(entries.data - np.ravel(H[j, i])) > allowed)
    if len(bad):
        raise _asymmetry(H, "H", i[bad[0]], j[bad[0]], i[size > 0] - j[size > 0])
    halves = sparse.coo_array((np.tile(0.5 * entries.data, 2), (np.r_[i, j], np.r_[j, i])), shape=H.shape)
    return to_compressed(halves, "H", n, n)


def is_float32(value: Any) -> bool:
    """A tensor's dtype is not NumPy's, so ask the array that it converts to."""
    return bool((value if sparse.issparse(value) else _as_array(value, "H")).dtype == np.float32)


def to_hessian(value: Any, n: int) -> Array:
    H = to_matrix(value, "H", n, n)
    if is_float32(value):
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
    raise _asymmetry(matrix, name, i, j, np.subtract(*np.nonzero(matrix)))


def _asymmetry(matrix: Any, name: str, i: int, j: int, depths: np.ndarray) -> QPFastError:
    """`depths` says how far below the diagonal each nonzero is."""
    message = f"{name} is not symmetric: {name}[{i}, {j}] is {matrix[i, j]} but {name}[{j}, {i}] is {matrix[j, i]}"
    for half, is_all in (("upper", depths.max() <= 0), ("lower", depths.min() >= 0)):
        if is_all:
            message += f". It looks like only the {half} triangle; pass the whole matrix"
    return QPFastError(message)
