"""Dead times that differ from output to output. Each is applied where its input enters the states."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from qpfast.base.errors import QPFastError
from qpfast.base.types import Array
from qpfast.mpc import reading

ON_STATES = ("E", "offset", "x_op", "stage_x", "terminal_x", "P_x")


def _seen(A: Array, C: Array) -> NDArray[np.bool_]:
    """Return which states each output depends on, now or later. Both are stacks."""
    feeds, seen = (A != 0).any(axis=0), (C != 0).any(axis=0)
    while ((wider := seen | seen @ feeds) != seen).any():
        seen = wider
    return seen


def _ranges(A: Array, B: Array, C: Array, delay: Array) -> tuple[Array, Array]:
    """Return the least and the most that the outputs ask of each entry of B; crossed where none does."""
    asks = _seen(A, C)[:, :, None] & (B != 0).any(axis=0)
    return np.where(asks, delay[:, None], np.inf).min(axis=0), np.where(asks, delay[:, None], -np.inf).max(axis=0)


def entry_delays(A: Array, B: Array, C: Array, delay: Array, columns: list[int]) -> Array:
    """`columns` tells where in `delay` those of B are."""
    delay = delay[:, columns]
    least, most = _ranges(A, B, C, delay)
    for state, column in np.argwhere(least < most):
        raise QPFastError(
            f"input {columns[column]} reaches outputs with different dead times through the same state, x[{state}]; "
            "give each its own states, or a transfer matrix"
        )
    return np.where(least == most, least, delay.max(axis=0))


def groups_of_outputs(delay: Array) -> list[NDArray[np.intp]]:
    """Return the outputs that have the same dead times, in the order of their first."""
    alike = (delay[:, None] == delay).all(axis=2)
    return [np.flatnonzero(row) for i, row in enumerate(alike) if row.argmax() == i]


def with_paths_apart(options: dict[str, Any]) -> dict[str, Any]:
    """Where outputs with different dead times share states, give each group of them a copy of those that it sees."""
    _, nx, nu, ny, *_ = reading.read_sizes(options | {"d_inputs": None})
    delay = reading.read_delay(options["delay"], ny, nu)
    if (delay == delay[0]).all():
        return options
    given = options | {"C": np.eye(nx) if options.get("C") is None else options["C"]}
    A, B, C = (
        reading.read_matrices(given[name], name, *shape) for name, shape in zip("ABC", ((nx, nx), (nx, nu), (ny, nx)))
    )
    least, most = _ranges(A, B, C, delay)
    if not (least < most).any() or any(options.get(name) is not None for name in ON_STATES):
        return options
    groups, seen = groups_of_outputs(delay), _seen(A, C)
    copies = [np.flatnonzero(seen[group].any(axis=0)) for group in groups]
    owners = np.hstack([np.tile(np.isin(range(ny), group)[:, None], len(copy)) for group, copy in zip(groups, copies)])
    states = np.concatenate(copies)
    apart = [linalg.block_diag(*(step[np.ix_(copy, copy)] for copy in copies)) for step in A]
    return options | {"A": np.array(apart), "B": B[:, states], "C": C[..., states] * owners}
