"""Judge a controller's loop before it runs: its stability, its margins, and what commonly goes wrong."""

import textwrap
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from qpfast.analysis import plots
from qpfast.analysis.advice import Advice
from qpfast.analysis.margins import ClosedLoop, Complex, Loop
from qpfast.analysis.simulated_plant import Plant, SimulatedPlant
from qpfast.base.errors import QPFastError
from qpfast.base.types import Array
from qpfast.mpc.controller import MPC
from qpfast.mpc.lifecycle import restored, stored
from qpfast.mpc.linear_law import linear_law
from qpfast.mpc.model import Model
from qpfast.mpc.offset_free import OffsetFreeMPC
from qpfast.mpc.online.compiled import Controller
from qpfast.mpc.option_table import NOISES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Common practice asks for at least these.
LEAST_GAIN_MARGIN = 1.5
LEAST_PHASE_MARGIN = 30.0
WORTHWHILE = 1.1  # the factor by which a change must widen the margins to be advised


@dataclass(frozen=True, repr=False, eq=False)
class Review:
    """The loop while no limit binds. It prints as a short report.

    Attributes
    ----------
    stable : bool
        If it is not, all margins are zero.
    gain_margin, phase_margin, delay_margin : float
        The least over the loops: a factor, degrees, and a time.
    loops : tuple
        For each input, with the others closed: its `name`, those three, `least_gain` and `crossover`.
    warnings : tuple of str
        What is likely to go wrong, and what to change.
    frequencies, responses : ndarray
        In radians per unit of time, and each loop's response at them.

    Examples
    --------
    >>> qpfast.review(qpfast.MPC(0.9, 0.5, 15)).loops[0].name
    'u[0]'
    """

    __module__ = "qpfast"

    stable: bool
    gain_margin: float
    phase_margin: float
    delay_margin: float
    loops: tuple[Loop, ...]
    warnings: tuple[str, ...]
    frequencies: Array
    responses: Complex

    def plot(self) -> "Figure":
        """Draw each loop's gain and phase, and its sensitivity. Needs matplotlib."""
        return plots.plot_review(self)

    def __repr__(self) -> str:
        lines = [f"The loop is {'stable' if self.stable else 'UNSTABLE'} while no limit binds."]
        if self.stable:
            rows = [("input", "gain factor", "phase margin", "delay margin", "crossover"), *map(_cells, self.loops)]
            widths = [max(map(len, column)) for column in zip(*rows)]
            lines += ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        lines += [textwrap.fill(warning, 100, initial_indent="- ", subsequent_indent="  ") for warning in self.warnings]
        return "\n".join(lines)


def _cells(loop: Loop) -> tuple[str, ...]:
    gains, crossover = (
        f"{loop.least_gain:.2g} to {loop.gain_margin:.3g}",
        f"{loop.crossover:.3g}".replace("nan", "none"),
    )
    return loop.name, gains, f"{loop.phase_margin:.0f} deg", f"{loop.delay_margin:.3g}", crossover


def _close_loop(controller: Controller, plant: Model, own_states: int) -> tuple[ClosedLoop, Array]:
    """The state is the plant's, its previous input and the controller's. Also return the outputs, on that state."""
    (A, B, C, D), (own_A, own_B, own_C, own_D) = plant[:4], linear_law(controller)
    (nx, nu), outputs = B.shape, np.c_[C, D]
    if controller.estimator is not None:
        sensed = outputs[controller.estimator.designer.measured]
    elif own_states == controller.formulation.own_states:
        sensed = np.eye(own_states, nx + nu)
    else:
        raise QPFastError(f"plant has {own_states} states, but an MPC is given those of its own model")
    inputs, entry = np.c_[own_D @ sensed, own_C], np.r_[B, np.eye(nu), np.zeros((len(own_A), nu))]
    closed = entry @ inputs
    closed[:nx, :nx] += A
    closed[nx + nu :] = np.c_[own_B @ sensed, own_A]
    return ClosedLoop(closed, entry, inputs), np.c_[outputs, np.zeros((len(C), len(own_A)))]


def review(controller: MPC | OffsetFreeMPC, plant: Plant = None) -> Review:
    """Close the loop of the controller's `linear_controller()`, and find its margins at each input.

    Parameters
    ----------
    controller : MPC or OffsetFreeMPC
        It is left as it is.
    plant : optional
        As for `simulate`; by default, the controller's model. A function is linearized at the operating point.

    Examples
    --------
    >>> controller = qpfast.OffsetFreeMPC(0.9, 0.5, 15, R_du=0.5, delay=3)
    >>> qpfast.review(controller).stable, qpfast.review(controller, plant={"B": 5}).stable
    (True, False)
    """
    if not isinstance(controller, MPC | OffsetFreeMPC):
        raise QPFastError(f"review takes an MPC or an OffsetFreeMPC, not a {type(controller).__name__}")
    compiled = controller._compiled
    process = SimulatedPlant(plant, compiled.formulation, None, None)
    model = process.linearized()
    advice = Advice(compiled, model)
    judge = partial(_judge, model=model, own_states=process.size, advice=advice)
    found, warnings = judge(compiled), advice.warnings()
    if found.warnings:
        warnings.insert(0, f"{found.warnings[0]} {_remedy(compiled, judge, _robustness(found))}")
    return replace(found, warnings=tuple(warnings))


def _judge(controller: Controller, model: Model, own_states: int, advice: Advice) -> Review:
    """It warns only of instability and thin margins."""
    closed, outputs = _close_loop(controller, model, own_states)
    stable, angles = closed.is_stable(outputs[advice.weighted]), closed.angles()
    sample_time = controller.formulation.sample_time or 1
    T = np.array([closed.response(j, angles) for j in range(len(advice.inputs))])
    loops = tuple(
        closed.margins(j, name, angles, T[j], sample_time) if stable else Loop(name, 0.0, 0.0, 0.0, 0.0, np.nan)
        for j, name in enumerate(advice.inputs)
    )
    warnings = []
    if not stable:
        warnings.append(f"The closed loop is unstable, with a pole of size {np.abs(closed.poles).max():.4g}.")
    elif thin := [each.name for each in loops if _robustness(each) < 1]:
        warnings.append(f"The margins at {', '.join(thin)} are thin.")
    gain, phase, delay = (min(getattr(each, f"{kind}_margin") for each in loops) for kind in ("gain", "phase", "delay"))
    with np.errstate(all="ignore"):
        return Review(stable, gain, phase, delay, loops, tuple(warnings), angles / sample_time, -T / (1 + T))


def _robustness(margins: Review | Loop) -> float:
    """Below one they are thin."""
    return max(min((margins.gain_margin - 1) / (LEAST_GAIN_MARGIN - 1), margins.phase_margin / LEAST_PHASE_MARGIN), 0)


def _changes(controller: Controller) -> Iterator[tuple[str, dict[str, Any]]]:
    yield 'P="riccati"', {"P": "riccati"}
    values = {"R_du": (10, controller.formulation.value("R_du"))}
    if controller.estimator is not None:
        values |= {name: (100, controller.estimator.noise(name)) for name in NOISES}
    for name, (factor, value) in values.items():
        if np.any(value):
            yield f"{factor} times the {name}", {name: factor * value}
            yield f"1/{factor} of the {name}", {name: value / factor}


def _remedy(controller: Controller, judge: Callable[[Controller], Review], robustness: float) -> str:
    """What widens one loop's margins narrows another's, so each change is tried."""
    best = "No single change of a weight or a covariance helps much; try a longer horizon or a shorter sample time."
    least = WORTHWHILE * robustness
    for words, change in _changes(controller):
        with suppress(QPFastError):
            (changed := restored(stored(controller))).update(change)
            if _robustness(found := judge(changed)) > least:
                least = _robustness(found)
                best = f"With {words}, the margins would be {found.gain_margin:.2f} and {found.phase_margin:.0f} deg."
    return best
