"""Run a controller in closed loop."""

import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from qpfast.analysis import plots
from qpfast.analysis.simulated_plant import Plant, SimulatedPlant
from qpfast.base import conversion, footprint, validation
from qpfast.base.errors import QPFastError
from qpfast.base.thresholds import DEFAULT_MEMORY
from qpfast.base.types import Array, Numbers
from qpfast.mpc import mistakes, reading
from qpfast.mpc.offset_free import Estimating, OffsetFreeMPC
from qpfast.mpc.online.compiled import Formulation
from qpfast.mpc.signal_table import SIGNALS
from qpfast.nonlinear.offset_free import OffsetFreeNonlinearMPC

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from qpfast.mpc.controller import MPC
    from qpfast.nonlinear.controller import NonlinearMPC

PROGRESS_AFTER = 2.0  # seconds
PROGRESS_INTERVAL = 0.5


@dataclass(frozen=True, repr=False)
class Simulation:
    """A closed-loop run, with one row per tick. `t`, `x` and `y` have one more, for the final state.

    Attributes
    ----------
    t, x, y, u, y_ref : ndarray
        The times, the plant's states and outputs, the inputs and the references.
    tick_seconds, prepare_seconds, iterations, fallback_used : ndarray
        What each `step` and `prepare` took, and whether a fallback gave the input.
    limits_by_tick, limits : dict
        u_min, u_max, y_min and y_max as each tick had them, and the last of those.
    signals : dict
        What the controller was given on each tick, by the names of `step`'s arguments. Its x is the measurement.

    Examples
    --------
    >>> qpfast.simulate(qpfast.MPC(0.9, 1, 5), x0=1, steps=20)
    Simulation(20 ticks, 1 states, 1 inputs, 1 outputs, 0 fallbacks)
    """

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
    limits_by_tick: dict[str, Array] | None = None
    input_names: tuple[str, ...] | None = None
    output_names: tuple[str, ...] | None = None
    prepare_seconds: Array | None = None
    signals: dict[str, Array] | None = None

    def plot(
        self,
        output_names: Sequence[str] | None = None,
        input_names: Sequence[str] | None = None,
        *,
        outputs: Sequence[int | str] | None = None,
        inputs: Sequence[int | str] | None = None,
    ) -> "Figure":
        """Draw the outputs, the inputs, their limits and the tick times. Needs matplotlib.

        `outputs` and `inputs` choose some of them, by position or by name.
        """
        return plots.plot_simulation(
            self, {"y": (output_names or self.output_names, outputs), "u": (input_names or self.input_names, inputs)}
        )

    def __repr__(self) -> str:
        sizes = f"{self.x.shape[1]} states, {self.u.shape[1]} inputs, {self.y.shape[1]} outputs"
        return f"Simulation({len(self.u)} ticks, {sizes}, {self.fallback_used.sum()} fallbacks)"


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


def _read_deviations(value: Numbers, name: str, length: int, rows: int, controller: Any) -> Array:
    table, given = _read_series(value, name, length, rows), conversion.to_real(0 if value is None else value, name)
    is_square = length > 1 and given.shape == (length, length) and np.array_equal(given, given.T) and given.any()
    covariance = getattr(controller, name, None) if isinstance(controller, Estimating) else None
    is_the_filters = covariance is not None and np.array_equal(covariance.diagonal(), table[0])
    if is_square or (is_the_filters and not np.array_equal(table[0] ** 2, table[0])):
        warnings.warn(
            f"{name} looks like a covariance, but simulate takes standard deviations; pass the roots of its diagonal",
            stacklevel=3,
        )
    return table


def simulate(
    controller: "MPC | OffsetFreeMPC | NonlinearMPC | OffsetFreeNonlinearMPC",
    x0: Numbers,
    steps: int,
    *,
    y_ref: Numbers = None,
    u_ref: Numbers = None,
    d: Numbers = None,
    u_price: Numbers = None,
    y_price: Numbers = None,
    preview: bool = False,
    u_prev: Numbers = None,
    plant: Plant = None,
    disturbance: Numbers = None,
    process_noise: Numbers = None,
    measurement_noise: Numbers = None,
    seed: int | None = None,
    before_tick: Callable[[int], object] | None = None,
    progress: bool | None = None,
) -> Simulation:
    """Reset a controller and run it in closed loop.

    Parameters
    ----------
    controller, x0, steps
        Any controller, the plant's first state, and the number of ticks. An extended filter starts from x0.
    y_ref, u_ref, d, u_price, y_price, disturbance : array_like, optional
        Constants, or tables with one row per tick. `disturbance` is unmeasured, and is added to each next state.
    preview : bool
        Whether the controller sees its signals over its horizon.
    u_prev : array_like, optional
        The input before the first tick.
    plant : optional
        It replaces the controller's own model: a function of (x, u), or of (x, u, d) if the model has measured
        disturbances; a pair (A, B) or a dict of model options; or a model object.
    process_noise, measurement_noise, seed : optional
        Standard deviations of normal noise on each next state and on each measurement, and its seed.
    before_tick : callable, optional
        It is called with the tick's number, and may update the controller.
    progress : bool, optional
        By default it is shown after two seconds.

    Returns
    -------
    Simulation
        The run. An error of the controller is passed on, with a note of its tick.

    Examples
    --------
    >>> qpfast.simulate(qpfast.MPC(1, 1, 5, R=0, u_max=0.5), x0=0, steps=3, y_ref=1).y.ravel().round(9)
    array([0. , 0.5, 1. , 1. ])
    """
    own: Formulation = controller._formulation
    steps, window = validation.checked_count(steps, "steps", 1), own.horizon if preview else 0
    if d is not None and not own.nd:
        raise QPFastError(f"{mistakes.no_disturbance_model()}. An unmeasured one is passed as disturbance")
    first_input = own.first_input if u_prev is None else conversion.to_vector(u_prev, "u_prev", own.nu, True)
    process = SimulatedPlant(plant, own, x0, getattr(controller, "_nonlinear_model", None))
    per_tick = 8 * (6 * process.size + 8 * own.ny + 6 * own.nu + own.nd + 6)
    footprint.require_bytes(steps * per_tick, max(own.max_memory, DEFAULT_MEMORY), "a simulation this long")
    given = dict(zip(SIGNALS, (d, y_ref, u_ref, y_price, u_price), strict=True))
    tables = {
        name: _read_series(default if value is None else value, name, len(default), steps + window + 1)
        for (name, value), default in zip(given.items(), (*own.resting, np.zeros(own.ny), np.zeros(own.nu)))
    }
    passed = {name: tables[name] for name, value in given.items() if value is not None}
    measured = controller.measured if isinstance(controller, Estimating) else None
    rng, nx, count = np.random.default_rng(seed), process.size, process.size if measured is None else len(measured)
    pushes = _read_series(disturbance, "disturbance", nx, steps)
    pushes += _read_deviations(process_noise, "process_noise", nx, steps, controller) * rng.normal(size=(steps, nx))
    errors = _read_deviations(measurement_noise, "measurement_noise", count, steps, controller)
    errors *= rng.normal(size=(steps, count))

    x, y, u = np.empty((steps + 1, nx)), np.empty((steps + 1, own.ny)), np.empty((steps, own.nu))
    seconds, iterations, fallbacks = np.empty(steps), np.empty(steps, np.int64), np.empty(steps, bool)
    preparations, measurements = np.zeros(steps), np.empty((steps, count))
    limits, ds, chosen = np.empty((steps, 2, own.nu + own.ny)), tables["d"], first_input
    process.rest_under(first_input, ds[0])
    if isinstance(controller, OffsetFreeNonlinearMPC) and nx == own.own_states:
        controller.reset(u_prev, process.state[:nx])
    else:
        controller.reset(u_prev)
    display, prepare = _Progress(steps, progress), getattr(controller, "prepare", None)
    for k in range(steps):
        x[k] = process.state[:nx]
        measurement = (x[k] if measured is None else process.outputs(chosen, ds[k])[list(measured)]) + errors[k]
        measurements[k] = measurement
        try:
            if before_tick is not None:
                before_tick(k)
            if prepare is not None and k:
                before = perf_counter()
                prepare()
                preparations[k] = perf_counter() - before
            first_output = k if controller._compiled.stages.feeds_through else k + 1
            rows = (slice(k, k + window), slice(first_output, k + window + 1)) if preview else (k, k)
            signals: dict[str, Any] = {name: table[rows[SIGNALS[name].is_of_outputs]] for name, table in passed.items()}
            before = perf_counter()
            chosen = controller.step(measurement, **signals)
            after = perf_counter()
            u[k], y[k], seconds[k] = chosen, process.outputs(chosen, ds[k]), after - before
            limits[k] = controller._compiled.stages.first_limits()
            process.advance(chosen.copy(), ds[k], pushes[k])
        except QPFastError as error:
            error.add_note(f"at tick {k} of the simulation, from the state {x[k]}")
            raise
        iterations[k], fallbacks[k] = controller.iterations, controller.fallback_used is not None
        display.report(k + 1, after)

    x[steps], y[steps] = process.state[:nx], process.outputs(chosen, ds[steps])
    on_inputs, on_outputs = np.split(limits, [own.nu], axis=2)
    history = {"u_min": on_inputs[:, 0], "u_max": on_inputs[:, 1], "y_min": on_outputs[:, 0], "y_max": on_outputs[:, 1]}
    t, last = np.arange(steps + 1.0) * (own.sample_time or 1), {name: own.options[name][0] for name in history}
    record = t, x, y, u, tables["y_ref"][:steps], seconds, iterations, fallbacks
    names = own.input_names, own.output_names
    inputs = {"x": measurements, "u_prev": np.vstack([first_input, u[:-1]])}
    inputs |= {name: _as_seen(name, table, steps, window, controller) for name, table in passed.items()}
    return Simulation(*record, last, history, *names, None if prepare is None else preparations, inputs)


def _as_seen(name: str, table: Array, steps: int, window: int, controller: Any) -> Array:
    """Return a view of a signal's table with one value per tick, or with a preview, one window."""
    if not window:
        return table[:steps]
    is_fed = SIGNALS[name].is_of_outputs and controller._compiled.stages.feeds_through
    first = int(SIGNALS[name].is_of_outputs and not is_fed)
    return sliding_window_view(table[first:], window + is_fed, axis=0)[:steps].transpose(0, 2, 1)
