"""Read the sizes and the rarer forms of a controller's options, and word what is wrong with any of them."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from qpfast.core.errors import QPFastError
from qpfast.core.input import conversion, footprint, validation
from qpfast.core.input.thresholds import DEFAULT_MEMORY
from qpfast.core.types import Array, Numbers

LIMITED = ("u", "du", "y", "stage", "terminal")
MATRIX, VECTOR, LIMIT, WEIGHT, PENALTY = range(5)  # the kinds of option, as in stagewise/option.pxi


def _count_rows(value: Numbers, name: str) -> int:
    """Return the rows of a matrix or of a stack of matrices. A flat array is one row."""
    shape = () if value is None else conversion.shape_of(value, name)
    return 0 if value is None else shape[-2] if len(shape) >= 2 else 1


def _count_columns(value: Numbers, name: str, rows: int) -> int:
    """Return the columns of a matrix or of a stack of matrices. A flat array is one column if there are many rows."""
    if value is None:
        return 0
    shape = conversion.shape_of(value, name)
    return shape[-1] if len(shape) >= 2 or (len(shape) == 1 and rows == 1) else 1


def read_sizes(options: dict[str, Any]) -> tuple[int, int, int, int, int, int, int, float]:
    """Return the horizon, nx, nu, ny, nd, the numbers of stage and of terminal rows, and max_memory."""
    for name in "AB":
        if options.get(name) is None:
            raise QPFastError(f"{name} is missing: give A and B, or one state-space model")
    horizon, C = validation.checked_count(options.get("horizon"), "horizon", 1), options.get("C")
    nx = _count_rows(options["A"], "A")
    nu, ny = _count_columns(options["B"], "B", nx), nx if C is None else _count_rows(C, "C")
    if nx == 1 and C is not None:
        ny = max(ny, _count_columns(C, "C", 1))
    if 0 in (nx, nu, ny):
        raise QPFastError("the model needs at least one state, one input and one output")
    nd = max(_count_columns(options.get("E"), "E", nx), _count_columns(options.get("F"), "F", ny))
    stage = max(_count_rows(options.get("stage_x"), "stage_x"), _count_rows(options.get("stage_u"), "stage_u"))
    terminal = _count_rows(options.get("terminal_x"), "terminal_x")
    max_memory = validation.checked_number(options.get("max_memory", DEFAULT_MEMORY), "max_memory", 0)
    rows, columns = 4 * nx + 4 * ny + 5 * nu + stage + terminal, nx + 3 * nu + ny + nd + 72
    footprint.require_bytes(8 * (horizon + 10) * rows * columns, max_memory, "storing the stages of this horizon")
    footprint.require_bytes(horizon * rows, footprint.MOST_CONSTRAINTS, "numbering the stages of this horizon")
    return horizon, nx, nu, ny, nd, stage, terminal, max_memory


def wrong_shape(name: str, shape: tuple[int, ...], kind: int, rows: int, columns: int, stages: int) -> QPFastError:
    one, each = (f"({rows}, {columns})", f"{rows}, {columns}") if kind == MATRIX else (f"({columns},)", columns)
    needed = f"a number, {one} or ({rows}, {rows})" if kind == WEIGHT else one
    per_stage = f", or ({stages}, {each}) for one per stage" if stages > 1 else ""
    return QPFastError(f"{name} has shape {shape}, but {needed} is needed{per_stage}")


def not_changeable(name: str, arrays: Iterable[str]) -> QPFastError:
    return QPFastError(
        f"{name} cannot be updated; these can: {', '.join(sorted([*arrays, 'continuous', 'sample_time']))}"
    )


def crossed(lower: Array, upper: Array, lower_name: str, upper_name: str) -> QPFastError:
    low, high = (lower[0], upper[0]) if len(lower) == len(upper) == 1 else np.broadcast_arrays(lower, upper)
    try:
        validation.check_sides(low, high, lower_name, upper_name, 0)
    except QPFastError as error:
        return error
    return QPFastError(f"{lower_name} and {upper_name} are crossed")


def require_riccati(value: str) -> None:
    if value != "riccati":
        raise QPFastError(f'P must be a weight or "riccati", not {value!r}')


def require_no_limit(value: Any, name: str) -> None:
    if np.size(value):
        raise QPFastError(f"{name} is given, but no matrix {name[: -len('_min')]}_x says what it limits")


def read_vectors(value: Numbers, name: str, length: int, stages: int) -> Array:
    """Return one vector, or one per stage, with a leading axis. A number stands for all entries."""
    array = conversion.to_real(value, name)
    if array.shape == (stages, length):
        return array.copy()
    if array.shape not in ((), (length,), (length, 1), (1, length)):
        raise wrong_shape(name, array.shape, VECTOR, 1, length, stages)
    return np.full((1, length), array.reshape(-1))


def read_weight(value: Numbers, name: str, size: int) -> Array:
    """Return a symmetric positive semidefinite matrix from a number, a diagonal or a matrix."""
    array = conversion.require_finite(conversion.to_real(value, name), name)
    if array.shape in ((), (size,), (size, 1), (1, size)):
        conversion.reject_where(array < 0, array, name, "a weight must be zero or more")
        return np.diag(np.full(size, array.reshape(-1)))
    if array.shape != (size, size):
        raise wrong_shape(name, array.shape, WEIGHT, size, size, 1)
    weight = conversion.symmetrized(array, name)
    validation.require_convex(weight, name)
    return weight


def read_blocks(blocks: Any, control_horizon: Any, horizon: int) -> list[int]:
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
    return [*lengths[:-1], horizon - sum(lengths[:-1])]


def read_matrix(value: Numbers, name: str, rows: int, columns: int) -> Array:
    """Accept a flat array for a single row or a single column."""
    array = conversion.require_finite(conversion.to_real(value, name), name)
    is_flat_vector = array.ndim < 2 and array.size == rows * columns and 1 in (rows, columns)
    if not is_flat_vector and array.shape not in ((rows, columns), (1, rows, columns)):
        raise wrong_shape(name, array.shape, MATRIX, rows, columns, 1)
    return array.reshape(rows, columns)
