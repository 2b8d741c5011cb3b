"""The model of the unmeasured disturbances: w[k+1] = A w[k], and where w acts."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
from scipy import linalg

from qpfast.base import conversion
from qpfast.base.errors import QPFastError
from qpfast.base.types import Array, Numbers
from qpfast.mpc import mistakes, reading
from qpfast.mpc.model import Model
from qpfast.mpc.natural_sizes import NaturalSizes, step_sizes
from qpfast.mpc.thresholds import DETECTABLE, WEAK_DIRECTION

Choice: TypeAlias = Literal["input", "output", "ramp"] | Mapping[str, Numbers] | None


class Disturbances(NamedTuple):
    """The disturbances add `on_inputs @ w` to the inputs, after any dead time, and `directions @ w` to x and y."""

    A: Array
    on_inputs: Array
    directions: Array
    spread: Array  # its columns are steps of w of the natural size
    is_continuous: bool = False  # A and the directions on x are rates
    least_effects: Array | None = None  # in the natural sizes, that each keeps through the inputs

    @property
    def sizes(self) -> Array:
        return np.linalg.norm(self.spread, axis=1)


def read(choice: Any, nx: int, ny: int) -> Any:
    """Return a name, None, or a dict of three matrices."""
    if choice is None or (isinstance(choice, str) and choice in ("input", "output", "ramp")):
        return choice
    if not isinstance(choice, Mapping) or choice.get("A") is None:
        raise QPFastError(f'disturbances must be "input", "output", "ramp" or a dict of A, E and F, not {choice!r}')
    mistakes.require_known(choice, "AEF")
    count = max((*conversion.shape_of(choice["A"], "A of the disturbances"), 1))
    matrices = {}
    for name, rows in zip("AEF", (count, nx, ny)):
        label, given = f"{name} of the disturbances", choice.get(name)
        stack = np.zeros((1, rows, count)) if given is None else reading.read_matrices(given, label, rows, count)
        if len(stack) != 1:
            raise QPFastError(f"{label} must be one matrix")
        matrices[name] = stack[0].copy()
    if not (matrices["E"].any() or matrices["F"].any()):
        raise QPFastError("the disturbances act on nothing: give E for the states, or F for the outputs")
    return matrices


def count(choice: Choice, nu: int, measured: int) -> int:
    if isinstance(choice, Mapping):
        return len(np.asarray(choice["A"]))
    return {"input": min(nu, measured), "ramp": 2 * measured}.get(choice or "", measured)


def choose(
    choice: Choice, model: Model, sizes: NaturalSizes, measured: list[int], horizon: int, time_unit: float | None
) -> Disturbances:
    """The model has no delay lines. `time_unit` is the sample time if the user's own matrices are continuous."""
    (nx, nu), ny, m = model.B.shape, len(model.C), len(measured)
    if isinstance(choice, Mapping):
        return _of_the_user(choice, model, sizes, horizon, time_unit)
    if choice == "output":
        on_outputs = np.eye(nx + ny)[:, nx + np.array(measured)]
        return Disturbances(np.eye(m), np.zeros((nu, m)), on_outputs, np.diag(sizes.outputs[measured]))
    if choice == "input" and nu <= m:
        constant = Disturbances(np.eye(nu), np.eye(nu), np.zeros((nx + ny, nu)), np.diag(sizes.inputs))
    else:
        constant = _one_per_measurement(model, sizes, measured, choice == "input")
        constant = constant._replace(directions=constant.directions * (choice != "input"))
    constant = constant._replace(spread=_even_spread(constant, model, sizes, measured, horizon))
    if choice != "ramp":
        return constant
    on_inputs, directions = (np.c_[part, 0 * part] for part in (constant.on_inputs, constant.directions))
    spread = linalg.block_diag(constant.spread, constant.spread / horizon)
    return Disturbances(np.eye(2 * m) + np.eye(2 * m, k=m), on_inputs, directions, spread)


def _one_per_measurement(model: Model, sizes: NaturalSizes, measured: list[int], insists: bool) -> Disturbances:
    """That many remove all offset (Pannocchia and Rawlings, 2003).

    They enter with the inputs as far as they can, as that rejects real disturbances fastest, and the others in
    whichever directions no state at rest explains. Where the inputs act in more ways than are measured, any choice
    among them would be arbitrary, and is made only if the user `insists`.
    """
    (nx, nu), ny, m, units = model.B.shape, len(model.C), len(measured), sizes.outputs[measured]
    rows = np.r_[step_sizes(model.A, model.B, sizes), units][:, None]
    at_rest = _with_unit_columns(np.r_[np.eye(nx) - model.A, model.C[measured]] * sizes.states / rows)
    unexplained = linalg.svd(at_rest)[0][:, nx:]
    left, _, right = linalg.svd(unexplained[nx:] - at_rest[nx:] @ unexplained[:nx])
    unexplained = unexplained @ right.T @ left.T  # each most like its own output
    by_inputs = np.r_[-model.B, model.D[measured]] * sizes.inputs / rows
    rank = int((linalg.svdvals(unexplained.T @ _with_unit_columns(by_inputs)) > DETECTABLE).sum())
    if not insists and (linalg.svdvals(_with_unit_columns(by_inputs)) > DETECTABLE).sum() > m:
        rank = 0
    directions = np.zeros((nx + ny, m))
    if rank == nu == m:
        return Disturbances(np.eye(m), np.eye(m), directions, np.diag(sizes.inputs))
    left, gains, right = linalg.svd(unexplained.T @ by_inputs)
    on_inputs = sizes.inputs[:, None] * (right[:rank].T / gains[:rank]) @ left[:, :rank].T / units
    others = rows * (unexplained @ left[:, rank:] @ left[:, rank:].T) / units
    directions[:nx], directions[nx + np.array(measured)] = -others[:nx], others[nx:]
    return Disturbances(np.eye(m), on_inputs, directions, units[:, None] * left * np.r_[gains[:rank], [1] * (m - rank)])


def _even_spread(chosen: Disturbances, model: Model, sizes: NaturalSizes, measured: list[int], horizon: int) -> Array:
    """Widen it where the measurements feel it least over the horizon, or the filter would be slow there."""
    nx, A = len(model.A), model.A / max(1, np.abs(np.linalg.eigvals(model.A)).max())
    effects = (np.r_[model.B, model.D] @ chosen.on_inputs + chosen.directions) @ chosen.spread
    x, felt = 0 * effects[:nx], []
    for _ in range(max(horizon, nx)):
        x = A @ x + effects[:nx]
        felt.append((model.C @ x + effects[nx:])[measured] / sizes.outputs[measured, None])
    _, gains, right = linalg.svd(np.vstack(felt), full_matrices=False)
    return chosen.spread @ right.T * np.fmin(gains[0] / gains, WEAK_DIRECTION)


def _with_unit_columns(matrix: Array) -> Array:
    lengths = np.linalg.norm(matrix, axis=0)
    return matrix / np.where(lengths > 0, lengths, 1)


def _of_the_user(
    matrices: Mapping[str, Any], model: Model, sizes: NaturalSizes, horizon: int, time_unit: float | None
) -> Disturbances:
    """Each is sized by its effect, or else by what it does to the others over the horizon."""
    A, E, F = (matrices[name] for name in "AEF")
    per_step = np.abs(E) * (time_unit or 1) / step_sizes(model.A, model.B, sizes)[:, None]
    felt = np.r_[per_step, np.abs(F) / sizes.outputs[:, None]].max(axis=0)
    step = A if time_unit is None else linalg.expm(A * time_unit)
    power, reach = step, np.abs(step)
    for _ in range(horizon - 1):
        reach = np.maximum(reach, np.abs(power := step @ power))
    for _ in range(len(A)):
        felt = np.where(felt > 0, felt, felt @ reach)
    spread = np.diag(1 / np.where(felt > 0, felt, 1))
    return Disturbances(A, np.zeros((model.B.shape[1], len(A))), np.r_[E, F], spread, time_unit is not None)
