"""Read what a user's model returns, in its less usual forms."""

from typing import Any

import numpy as np

from qpfast.base import conversion
from qpfast.base.errors import QPFastError
from qpfast.base.types import Array
from qpfast.mpc import mistakes


def _real(value: Any, name: str) -> Array:
    """A complex value is one outside the domain, as Python gives for a fractional power of a negative number."""
    try:
        array = np.asarray(value)
    except ValueError:  # entries of which some are numbers and some arrays of one
        array = np.hstack([np.ravel(entry) for entry in value])
    return conversion.to_real(np.where(array.imag == 0, array.real, np.nan) if array.dtype.kind == "c" else array, name)


def read_vector(value: Any, name: str, length: int) -> Array:
    return conversion.to_vector(_real(value, name), name, length)


def count_values(value: Any, name: str, vectorized: bool) -> int:
    """For a call on one point, or on one column."""
    return len(value) if vectorized and isinstance(value, list | tuple) else _real(value, name).size


def read_columns(value: Any, name: str, rows: int, columns: int) -> Array:
    """A row may be one number for all columns."""
    listed = [_real(row, name).ravel() for row in value] if isinstance(value, list | tuple) else _real(value, name)
    if isinstance(listed, np.ndarray):
        listed = list(np.atleast_2d(listed))
    if len(listed) != rows or any(row.shape not in ((1,), (columns,)) for row in listed):
        raise QPFastError(f"{name} is vectorized, so it must return {rows} rows with one column for each of its points")
    return np.array([np.broadcast_to(row, columns) for row in listed])


def read_jacobians(pair: Any, nx: int, nu: int) -> Array:
    """Return the two side by side."""
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise QPFastError("jacobians(x, u) must return the derivative by x and the derivative by u")
    both = np.empty((nx, nx + nu))
    for i, part in enumerate((both[:, :nx], both[:, nx:])):
        name = f"jacobians(x, u)[{i}]"
        given = conversion.to_real(pair[i], name)
        if given.shape != part.shape and not (given.ndim < 2 and given.size == part.size and 1 in part.shape):
            raise mistakes.wrong_shape(name, given.shape, part.shape, 1)
        part[:] = given.reshape(part.shape)
    return both
