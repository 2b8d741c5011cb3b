"""Read the sizes and the rarer forms of a controller's options."""

from collections.abc import Iterable, Sequence
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from qpfast.base import conversion, footprint, validation
from qpfast.base.errors import QPFastError
from qpfast.base.thresholds import DEFAULT_MEMORY
from qpfast.base.types import Array, Indices, Numbers
from qpfast.core import convexity
from qpfast.mpc import mistakes
from qpfast.mpc.option_table import KINDS
from qpfast.mpc.thresholds import WHOLE_SAMPLE


class Sizes(NamedTuple):
    horizon: int
    nx: int
    nu: int
    ny: int
    nd: int
    stage: int
    terminal: int
    lines: list[int]  # per input, and then per entry of d_inputs: how many of its past values the state holds
    max_memory: float
    d_inputs: list[int]

    @property
    def delay_columns(self) -> list[int]:
        """Per line, its place among the inputs of the model."""
        return inputs_then_disturbances(len(self.lines), self.d_inputs)

    def kind_starts(self) -> Indices:
        """Return where each kind of limit starts among a step's rows, and then their number."""
        return np.cumsum([0, *(getattr(self, kind.size) for kind in KINDS.values())])


def inputs_then_disturbances(count: int, d_inputs: list[int]) -> list[int]:
    return [j for j in range(count) if j not in d_inputs] + d_inputs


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


def read_sizes(options: dict[str, Any]) -> Sizes:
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
    d_inputs = [] if options.get("d_inputs") is None else read_choice(options["d_inputs"], "d_inputs", nu + nd, None)
    if d_inputs and len(d_inputs) != nd:
        raise QPFastError(f"d_inputs lists {len(d_inputs)} inputs of a model object, but E and F have {nd} columns")
    lines = _count_past_inputs(options, ny, inputs_then_disturbances(nu + len(d_inputs), d_inputs))
    states, what = nx + sum(lines), "the stages of this horizon" + (" and delay" if any(lines) else "")
    rows, columns = 4 * nx + 9 * ny + 13 * nu + 3 * stage + terminal, states + 3 * nu + 2 * ny + nd + 16
    footprint.require_bytes(8 * ((horizon + 10) * rows + 20 * sum(lines)) * columns, max_memory, f"storing {what}")
    footprint.require_bytes(horizon * rows, footprint.MOST_CONSTRAINTS, f"numbering {what}")
    return Sizes(horizon, nx, nu, ny, nd, stage, terminal, lines, max_memory, d_inputs)


def read_fixed(options: dict[str, Any], estimates: bool) -> tuple[dict[str, Any], Sizes, tuple[Any, ...]]:
    """Return the options with the model as matrices; the sizes; and the rest that no update can change."""
    from qpfast.mpc import disturbances  # these read with this module
    from qpfast.mpc.models import dead_time, systems

    if is_system := systems.is_system(options.get("A")):
        names = systems.names_of(options["A"])
        options = options | {key: value for key, value in names.items() if options.get(key) is None}
    options = systems.with_system_unpacked(options, None, None)
    if options.get("delay") is not None and (is_system or options.get("d_inputs") is None):
        options = dead_time.with_paths_apart(options)
    if is_system and options.get("d_inputs") is not None:
        options = systems.with_disturbances_named(options, names.get("input_names"))
    sizes = read_sizes(options)
    blocks = read_blocks(options.get("blocks"), options.get("control_horizon"), sizes.horizon)
    inputs = read_names(options.get("input_names"), "input_names", sizes.nu)
    outputs = read_names(options.get("output_names"), "output_names", sizes.ny)
    if (first := options.get("u_prev")) is not None:
        first = conversion.require_finite(conversion.to_vector(first, "u_prev", sizes.nu, True), "u_prev").copy()
    measured = estimated = 0
    if estimates:
        measured = len(read_measured(options.get("measured"), sizes.ny, outputs))
        choice = disturbances.read(options.get("disturbances"), sizes.nx, sizes.ny)
        estimated = disturbances.count(choice, sizes.nu, measured)
    return options, sizes, (blocks, inputs, outputs, first, measured, estimated)


def read_vectors(value: Numbers, name: str, length: int, stages: int) -> Array:
    """Return one vector, or one per stage, with a leading axis. A number stands for all entries."""
    array = conversion.to_real(value, name, stages * length)
    if array.shape == (stages, length) or (length == 1 and array.shape == (stages,)):
        return array.reshape(stages, length).copy()
    if array.shape not in ((), (length,), (length, 1), (1, length)):
        raise mistakes.wrong_shape(name, array.shape, (length,), stages)
    return np.full((1, length), array.reshape(-1))


def read_weight(value: Numbers, name: str, size: int) -> Array:
    """Return a symmetric positive semidefinite matrix from a number, a diagonal or a matrix."""
    array = conversion.require_finite(conversion.to_real(value, name, size * size), name)
    if array.shape in ((), (size,), (size, 1), (1, size)):
        conversion.reject_where(array < 0, array, name, "a weight must be zero or more")
        return np.diag(np.full(size, array.reshape(-1)))
    if array.shape != (size, size):
        raise mistakes.wrong_weight_shape(name, array.shape, size, 1)
    weight = conversion.symmetrized(array, name)
    convexity.require_convex(weight, name)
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
        conversion.require_at_most(blocks, name, horizon)
        lengths = [validation.checked_count(length, "each of blocks", 1) for length in np.ravel(blocks).tolist()]
    if not 0 < sum(lengths) <= horizon:
        raise QPFastError(f"{name} must cover between 1 and horizon = {horizon} steps")
    return [*lengths[:-1], horizon - sum(lengths[:-1])]


def read_integers(options: dict[str, Any], nu: int) -> tuple[list[int], int | None]:
    """Return the inputs that are whole, and integer_horizon."""
    given, steps = options.get("u_integer"), options.get("integer_horizon")
    flags = conversion.to_vector(0 if given is None else given, "u_integer", nu, True)
    conversion.reject_where((flags != 0) & (flags != 1), flags, "u_integer", "it must be 0 or 1")
    if steps is not None and not flags.any():
        raise QPFastError("integer_horizon is given, but u_integer names no input")
    return np.flatnonzero(flags).tolist(), None if steps is None else validation.checked_count(
        steps, "integer_horizon", 1
    )


def read_delay(value: Numbers, ny: int, nu: int) -> Array:
    """Return one dead time per output and input."""
    array = conversion.require_finite(conversion.to_real(value, "delay", ny * nu), "delay")
    conversion.reject_where(array < 0, array, "delay", "it must be zero or more")
    if array.shape not in ((), (nu,), (1, nu), (ny, nu), (1, ny, nu)):
        raise QPFastError(f"delay has shape {array.shape}, but a number, {(nu,)} or {(ny, nu)} is needed")
    return np.broadcast_to(array, (1, ny, nu))[0].copy()


def _count_past_inputs(options: dict[str, Any], ny: int, columns: list[int]) -> list[int]:
    if options.get("lines") is not None:  # a stored controller's, whose dead times may have shrunk since it was built
        return [validation.checked_count(length, "each of lines", 0) for length in options["lines"]]
    if options.get("delay") is None:
        return [0] * len(columns)
    sample_time = options.get("sample_time")
    sample_time = 1 if sample_time is None else validation.checked_number(sample_time, "sample_time", 1e-300, 1e300)
    longest = read_delay(options["delay"], ny, len(columns)).max(axis=0)[columns].tolist()
    return [ceil(min(delay / sample_time, 1e15) - WHOLE_SAMPLE) for delay in longest]


def read_names(names: Any, option: str, count: int) -> tuple[str, ...] | None:
    if names is None:
        return None
    conversion.require_at_most(names, option, count)
    listed = tuple(names) if isinstance(names, Iterable) and not isinstance(names, str) else (names,)
    if not all(isinstance(name, str) for name in listed) or len(listed) != count or len(set(listed)) != count:
        raise QPFastError(f"{option} must be {count} different strings, not {names!r}")
    return tuple(map(str, listed))


def read_choice(chosen: Any, option: str, count: int, names: Sequence[str] | None) -> list[int]:
    """Return the positions of some signals, given by position, by name or by a mask. None is all of them."""
    if chosen is None:
        return list(range(count))
    conversion.require_at_most(chosen, option, count)
    listed = list(chosen) if isinstance(chosen, Iterable) and not isinstance(chosen, str) else [chosen]
    if len(listed) == count and all(isinstance(entry, bool | np.bool_) for entry in listed):
        return np.flatnonzero(listed).tolist()
    known: dict[Any, int] = {name: i for i, name in (*enumerate(names or ()), *enumerate(range(count)))}
    for entry in listed:
        if not isinstance(entry, str | int | np.integer) or isinstance(entry, bool) or entry not in known:
            raise QPFastError(f"{option} has {entry!r}, but there are only {', '.join(map(repr, known))}")
    positions = [known[entry] for entry in listed]
    if len(set(positions)) < len(positions):
        raise QPFastError(f"{option} lists a signal twice")
    return positions


def read_measured(measured: Any, ny: int, names: Sequence[str] | None) -> list[int]:
    positions = read_choice(measured, "measured", ny, names)
    if not positions:
        raise QPFastError("measured must list at least one output")
    return positions


def read_matrices(value: Numbers, name: str, rows: int, columns: int) -> Array:
    """Return a stack of matrices. Accept one, and a flat array for a single row or a single column."""
    array = conversion.require_finite(conversion.to_real(value, name), name)
    is_flat_vector = array.ndim < 2 and array.size == rows * columns and 1 in (rows, columns)
    if not is_flat_vector and array.shape[-2:] != (rows, columns):
        raise mistakes.wrong_shape(name, array.shape, (rows, columns), 1)
    return array.reshape(-1, rows, columns)
