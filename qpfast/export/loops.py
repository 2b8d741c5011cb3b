"""Made-up closed loops that drive a controller into its limits, with the inputs that Python gives."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from qpfast.base.errors import QPFastError
from qpfast.base.types import Array
from qpfast.export.plan import Plan
from qpfast.export.thresholds import Precision
from qpfast.mpc.lifecycle import new_controller, options_of
from qpfast.mpc.model import first_step
from qpfast.mpc.online.compiled import Controller
from qpfast.mpc.signal_table import SIGNALS

TICKS = 25
DISTURBED_FROM = 8  # the tick of an outlier, and the first of a load
FAINT_EFFECT = 1e-6  # beside a signal's largest; it is likely to be rounding
RUNAWAY = 1e6  # a plan whose states are this many times those that reach a limit has left all use behind


class Drive(NamedTuple):
    """Each is in multiples of what alone would take some quantity to its limit."""

    reference: float = 0
    state: float = 0
    outlier: float = 0
    load: float = 0  # on the inputs


class Tick(NamedTuple):
    """The signals are rounded to the export's precision."""

    signals: dict[str, Array]  # `x` is the measurement
    u: Array


class Case(NamedTuple):
    """A controller with other settings, and those as the C is told them: all seven, or None where they stay."""

    plan: Plan
    controller: Controller
    settings: list[Array | None] | None = None


def unhurried(controller: Controller, **changes: Any) -> Controller:
    """Return a fresh one that neither stops early nor falls back."""
    options = options_of(controller) | {"max_iter": None, "fallback": None} | changes
    return new_controller(options, controller.estimator is not None)


@np.errstate(all="ignore")
def amplitudes(plan: Plan, name: str) -> Array:
    """Return how much of each entry of a signal takes some quantity to its limit, or else moves a row by one."""
    held = plan.effects[name].held
    assert held is not None
    slacks = np.abs(np.array([plan.lower, plan.upper]) - plan.bases) / plan.problem.units
    slacks = np.where(np.isfinite(slacks), slacks, 0).max(axis=0)
    effects, largest = np.abs(held), np.abs(held).max(axis=1)
    found = np.where((slacks > 0) & (effects > FAINT_EFFECT * largest[:, None]), slacks / effects, np.inf).min(axis=1)
    found = np.where(np.isfinite(found), found, 1 / largest)
    if name == "y_ref":  # no rest has a speed, so under the Riccati cost all effects of its reference are rounding
        outputs = np.abs(first_step(plan.sizes.model).C) @ amplitudes(plan, "x")
        found[(FAINT_EFFECT**2 * found > outputs) & (outputs > 0)] = 0
    return np.where(np.isfinite(found), found, 0)


def input_sizes(plan: Plan) -> Array:
    """Half of each input's range, or else the move that costs about one."""
    nu = plan.sizes.nu
    half = (plan.upper[:nu] - plan.lower[:nu]) / 2
    return np.where(np.isfinite(half) & (half > 0), half, plan.problem.units[:nu])


def optimal_input(controller: Controller, signals: dict[str, Array]) -> Array | None:
    try:
        return controller.step(**{name: signals.get(name) for name in ("x", "u_prev", *SIGNALS)})
    except QPFastError:
        return None


def closed_loop(
    plan: Plan, controller: Controller, drive: Drive, precision: Precision, rng: np.random.Generator
) -> Iterator[Tick]:
    """Reset the controller, and run it on its own model for as long as it has an optimum."""
    model, sizes, own = first_step(plan.sizes.model), plan.sizes, plan.sizes.own_states
    (d, y_ref, _), u, x = sizes.resting, sizes.first_input, plan.effects["x"].origin.copy()

    def drawn(amplitude: Array) -> Array:
        return amplitude * rng.choice([-1, 1], len(amplitude)) * rng.uniform(0.5, 1, len(amplitude))

    y_ref = y_ref + drive.reference * drawn(amplitudes(plan, "y_ref")) / np.sqrt(sizes.ny)
    push, load = drawn(amplitudes(plan, "x")) * (np.arange(len(x)) < own) / np.sqrt(own), drawn(input_sizes(plan))
    x += drive.state * push
    controller.reset()
    for k in range(TICKS):
        seen = x + drive.outlier * push * (k == DISTURBED_FROM)
        if controller.estimator is None:
            seen = seen[:own]
        else:
            seen = (model.C @ seen + model.D @ u + model.F @ d + model.y_offset)[controller.estimator.designer.measured]
        given = {"x": seen, "y_ref": y_ref, "u_prev": u}
        signals = {name: value.astype(precision.dtype).astype(float) for name, value in given.items()}
        chosen = optimal_input(controller, signals)
        if chosen is None or _has_run_away(plan, controller):
            return
        yield Tick(signals, u := chosen)
        x = model.A @ x + model.B @ (u + drive.load * load * (k >= DISTURBED_FROM)) + model.E @ d + model.offset


def _has_run_away(plan: Plan, controller: Controller) -> bool:
    """As an unstable plant does that its inputs can no longer hold."""
    prediction = controller.plan.remainder()
    assert prediction is not None
    reach = RUNAWAY * amplitudes(plan, "x")
    return bool(((np.abs(prediction.states - plan.effects["x"].origin) > reach) & (reach > 0)).any())
