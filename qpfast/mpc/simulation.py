"""Run a controller in closed loop."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from qpfast.core.errors import QPFastError
from qpfast.core.input import conversion, footprint, validation
from qpfast.core.input.thresholds import DEFAULT_MEMORY
from qpfast.core.types import Array, Numbers
from qpfast.mpc import plots, reading
from qpfast.mpc.model import Model, is_system
from qpfast.mpc.offset_free import OffsetFreeMPC
from qpfast.mpc.options import System
from qpfast.mpc.stagewise.compiled import Formulation

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from qpfast.mpc.controller import MPC
    from qpfast.nonlinear.controller import NonlinearMPC

PROGRESS_AFTER = 2.0  # seconds
PROGRESS_INTERVAL = 0.5
Plant: TypeAlias = "Callable[..., Numbers] | Sequence[Numbers] | System | None"
Advance = Callable[[Array, Array, Array], Array]


@dataclass(frozen=True)
class Simulation:
    """A closed-loop run. `t`, `x` and `y` have one more row than the others, for the final state."""

    __module__ = "qpfast"

    t: Array
    x: Array
    y: Array
    u: Array
    y_ref: Array
    tick_seconds: Array
    iterations: NDArray[np.int64]
    fallback_used: NDArray[np.bool_]
    limits: dict[str, Array]

    def plot(self, output_names: list[str] | None = None, input_names: list[str] | None = None) -> "Figure":
        """Draw the outputs, the inputs, their limits and the tick times. Needs matplotlib."""
        return plots.plot_simulation(self, output_names, input_names)


class _Progress:
    def __init__(self, steps: int, wanted: bool | None) -> None:
        self._steps, self._shown = steps, False
        self._due = perf_counter() + (PROGRESS_AFTER if wanted is None else 0 if wanted else np.inf)

    def report(self, done: int, now: float) -> None:
        if now >= self._due or (self._shown and done == self._steps):
            end = "\n" if done == self._steps else ""
            print(f"\rsimulating: {done} of {self._steps} ticks", end=end, file=sys.stderr, flush=True)
            self._due, self._shown = now + PROGRESS_INTERVAL, True


def _read_series(value: Numbers, name: str, length: int, rows: int) -> Array:
    """Return one row per tick from a constant or a table, whose last row is held."""
    table = conversion.require_finite(conversion.to_real(0 if value is None else value, name), name)
    if length == 1 and table.ndim == 1:
        table = table[:, None]
    if not (table.ndim == 2 and table.shape[1] == length and len(table)):
        table = reading.read_vectors(table, name, length, rows)
    return table[np.minimum(np.arange(rows), len(table) - 1)]


def _read_plant(plant: Any, own: Formulation) -> tuple[Advance, Model]:
    """Return the plant's step, and the model that gives its outputs."""
    if callable(plant) and not is_system(plant):
        arguments = 3 if own.nd else 2
        return lambda *given: plant(*given[:arguments]), own.model.stage(0)
    if plant is None:
        model = own.model.stage(0)
    elif is_system(plant):
        model = Formulation({"A": plant, "horizon": 1, "sample_time": own.sample_time}).model.stage(0)
        if (model.B.shape[1], len(model.C)) != (own.nu, own.ny):
            raise QPFastError(f"plant must have {own.nu} inputs and {own.ny} outputs, as the controller's model has")
        if own.nd:
            raise QPFastError("a state-space plant has no place for d; pass a function of (x, u, d) instead")
    elif isinstance(plant, tuple | list) and len(plant) == 2:
        model = own.changed({"A": plant[0], "B": plant[1]}).model.stage(0)
    else:
        raise QPFastError("plant must be a function of (x, u), a pair (A, B) or a state-space model")
    return lambda x, u, d: model.A @ x + model.B @ u + model.E @ d + model.offset, model


def simulate(
    controller: "MPC | OffsetFreeMPC | NonlinearMPC",
    x0: Numbers,
    steps: int,
    *,
    y_ref: Numbers = None,
    u_ref: Numbers = None,
    d: Numbers = None,
    preview: bool = False,
    u_prev: Numbers = None,
    plant: Plant = None,
    disturbance: Numbers = None,
    process_noise: Numbers = None,
    measurement_noise: Numbers = None,
    seed: int | None = None,
    progress: bool | None = None,
) -> Simulation:
    """Reset an `MPC`, `OffsetFreeMPC` or `NonlinearMPC` and run it in closed loop from the state `x0`.

    `y_ref`, `u_ref`, the measured `d` and the unmeasured `disturbance` (added to each next state) are constants or
    tables with one row per tick. With `preview`, the controller sees the first three over its horizon.
    `plant` replaces the controller's own model: a function of (x, u), or of (x, u, d) if the model has measured
    disturbances; a pair (A, B); or a state-space model. The noises are standard deviations of normal noise on each
    next state and on each measurement. Progress is shown after two seconds unless `progress` says otherwise.
    """
    own: Formulation = controller._formulation
    steps, window = validation.checked_count(steps, "steps", 1), own.horizon if preview else 1
    advance, model = _read_plant(getattr(controller, "_dynamics", None) if plant is None else plant, own)
    nx, sees_outputs, prepare = (
        len(model.A),
        isinstance(controller, OffsetFreeMPC),
        getattr(controller, "prepare", None),
    )
    per_tick = 8 * (5 * nx + 4 * own.ny + 2 * own.nu + own.nd + 6)
    footprint.require_bytes(steps * per_tick, max(own.max_memory, DEFAULT_MEMORY), "a simulation this long")
    y_refs, u_refs, ds = (
        _read_series(value, name, length, steps + window)
        for value, name, length in ((y_ref, "y_ref", own.ny), (u_ref, "u_ref", own.nu), (d, "d", own.nd))
    )
    rng, measured = np.random.default_rng(seed), own.ny if sees_outputs else nx
    pushes = _read_series(disturbance, "disturbance", nx, steps)
    pushes += _read_series(process_noise, "process_noise", nx, steps) * rng.standard_normal((steps, nx))
    errors = _read_series(measurement_noise, "measurement_noise", measured, steps) * rng.standard_normal(
        (steps, measured)
    )

    x, u = np.empty((steps + 1, nx)), np.empty((steps, own.nu))
    x[0] = conversion.require_finite(conversion.to_vector(x0, "x0", nx), "x0")
    seconds, iterations, fallbacks = np.empty(steps), np.empty(steps, np.int64), np.empty(steps, bool)
    controller.reset(u_prev)
    display = _Progress(steps, progress)
    for k in range(steps):
        measurement = (model.C @ x[k] + model.F @ ds[k] if sees_outputs else x[k]) + errors[k]
        now, ahead = (slice(k, k + window), slice(k + 1, k + 1 + window)) if preview else (k, k)
        references, extra = (y_refs[ahead], u_refs[now]), {"d": ds[now]} if own.nd else {}
        try:
            if prepare is not None and k:
                prepare()
            before = perf_counter()
            chosen = controller.step(measurement, *references, **extra)
            after = perf_counter()
            u[k], seconds[k] = chosen, after - before
            x[k + 1] = (
                conversion.to_vector(advance(x[k].copy(), chosen, ds[k]), "the plant's next state", nx) + pushes[k]
            )
        except QPFastError as error:
            error.add_note(f"at tick {k} of the simulation, from the state {x[k]}")
            raise
        iterations[k], fallbacks[k] = controller.iterations, controller.fallback_used is not None
        display.report(k + 1, after)

    limits = {name: own.options[name][0].copy() for name in ("u_min", "u_max", "y_min", "y_max")}
    t, y = np.arange(steps + 1.0) * (own.sample_time or 1), x @ model.C.T + ds[: steps + 1] @ model.F.T
    return Simulation(t, x, y, u, y_refs[:steps], seconds, iterations, fallbacks, limits)
