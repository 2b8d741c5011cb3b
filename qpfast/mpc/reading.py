"""Read a controller's options into arrays of full shape, which never share memory with the caller's."""

from typing import Any

import numpy as np

from qpfast.core.errors import QPFastError
from qpfast.core.input import conversion, validation
from qpfast.core.types import Array, Indices, Numbers


def count_rows(value: Numbers, name: str) -> int:
    """Return the rows of a matrix or of a stack of matrices. A flat array is one row."""
    shape = () if value is None else conversion.shape_of(value, name)
    return 0 if value is None else shape[-2] if len(shape) >= 2 else 1


def count_columns(value: Numbers, name: str, rows: int) -> int:
    """Return the columns of a matrix or of a stack of matrices. A flat array is one column if there are many rows."""
    if value is None:
        return 0
    shape = conversion.shape_of(value, name)
    return shape[-1] if len(shape) >= 2 or (len(shape) == 1 and rows == 1) else 1


def read_matrices(value: Numbers, name: str, rows: int, columns: int, stages: int = 1) -> Array:
    """Return one matrix, or one per stage, with a leading axis. None is zero."""
    if value is None:
        return np.zeros((1, rows, columns))
    array = conversion.require_finite(conversion.to_real(value, name), name)
    is_flat_vector = array.ndim < 2 and array.size == rows * columns and 1 in (rows, columns)
    if not is_flat_vector and array.shape not in ((rows, columns), (1, rows, columns), (stages, rows, columns)):
        per_stage = f", or ({stages}, {rows}, {columns}) for one per stage" if stages > 1 else ""
        raise QPFastError(f"{name} has shape {array.shape}, but ({rows}, {columns}) is needed{per_stage}")
    return array.reshape(len(array) if array.ndim == 3 else 1, rows, columns).copy()


def read_vectors(value: Numbers, name: str, length: int, stages: int) -> Array:
    """Return one vector, or one per stage, with a leading axis. A number stands for all entries."""
    array = conversion.to_real(value, name)
    if array.shape == (stages, length):
        return array.copy()
    if array.shape not in ((), (length,), (length, 1), (1, length)):
        per_stage = f", or ({stages}, {length}) for one per stage" if stages > 1 else ""
        raise QPFastError(f"{name} has shape {array.shape}, but ({length},) is needed{per_stage}")
    return np.full((1, length), array.reshape(-1))


def read_weight(value: Numbers, name: str, size: int) -> Array:
    """Return a symmetric positive semidefinite matrix from a number, a diagonal or a matrix."""
    array = conversion.require_finite(conversion.to_real(value, name), name)
    if array.shape in ((), (size,), (size, 1), (1, size)):
        conversion.reject_where(array < 0, array, name, "a weight must be zero or more")
        return np.diag(np.full(size, array.reshape(-1)))
    if array.shape != (size, size):
        raise QPFastError(f"{name} has shape {array.shape}, but a number, ({size},) or ({size}, {size}) is needed")
    weight = conversion.symmetrized(array, name)
    validation.require_convex(weight, name)
    return weight


def read_blocks(blocks: Any, control_horizon: Any, horizon: int) -> Indices:
    """Return the lengths of the runs of equal inputs. The last one reaches the end of the horizon."""
    if blocks is not None and control_horizon is not None:
        raise QPFastError("give blocks or control_horizon, not both")
    if blocks is None:
        name = "control_horizon"
        moves = horizon if control_horizon is None else validation.checked_count(control_horizon, name, 1)
        lengths = [1] * min(moves, horizon + 1)
    else:
        name = "blocks"
        lengths = [validation.checked_count(length, "each of blocks", 1) for length in np.ravel(blocks).tolist()]
    if not 0 < sum(lengths) <= horizon:
        raise QPFastError(f"{name} must cover between 1 and horizon = {horizon} steps")
    return np.array([*lengths[:-1], horizon - sum(lengths[:-1])])
