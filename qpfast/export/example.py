"""The example program, with a closed loop as its test vectors."""

from collections.abc import Collection

import numpy as np

from qpfast.analysis.simulation import Simulation
from qpfast.base.errors import QPFastError
from qpfast.base.types import Array
from qpfast.export.layout import rounded, runtime
from qpfast.export.loops import TICKS, Case, Drive, Tick, closed_loop, input_sizes, optimal_input, unhurried
from qpfast.export.plan import Plan
from qpfast.export.source import Source
from qpfast.export.thresholds import Precision
from qpfast.mpc.online.compiled import Controller
from qpfast.mpc.signal_table import SIGNALS

STEPS = (3, 0.3, 0)  # of the reference; the first that has an optimum on every tick is taken


def _step_response(plan: Plan, controller: Controller, precision: Precision) -> list[Tick]:
    for size in STEPS:
        ticks = list(closed_loop(plan, controller, Drive(reference=size), precision, np.random.default_rng(0)))
        if len(ticks) == TICKS:
            break
    return ticks


def _require_replayable(run: object, plan: Plan, previewed: Collection[str]) -> dict[str, Array]:
    if not isinstance(run, Simulation):
        raise QPFastError(f"replay must be a Simulation, not a {type(run).__name__}")
    if run.signals is None:
        raise QPFastError("this Simulation was stored without its signals; simulate again to replay it")
    estimator = plan.controller.estimator
    lengths = {name: len(plan.effects[name].origin) for name in (*SIGNALS, "u_prev")}
    lengths["x"] = plan.sizes.own_states if estimator is None else len(estimator.designer.measured)
    for name, values in run.signals.items():
        if values.shape[-1] != lengths[name]:
            raise QPFastError(f"replay is of another controller: its {name} has {values.shape[-1]} entries")
        if values.ndim == 3 and name not in previewed:
            raise QPFastError(f"replay previews {name}, so export it with preview=[{name!r}]")
        if name.endswith("price") and plan.effects[name].held is None:
            raise QPFastError(f"replay has {name}, so export it with prices=True")
    return run.signals


def _replayed(signals: dict[str, Array], controller: Controller, precision: Precision) -> list[Tick]:
    """The inputs are the controller's own for the rounded signals, and NaN where it has no optimum."""
    ticks = []
    for k in range(len(signals["x"])):
        given = {name: rounded(each[k], name, precision).reshape(each[k].shape) for name, each in signals.items()}
        u = optimal_input(controller, given)
        if u is None:  # the C takes such a step, so its memory must not get ahead
            u = np.full(len(given["u_prev"]), np.nan)
            controller.hold_input()
        ticks.append(Tick(given, u))
    return ticks


def _changes(cases: list[Case], loops: list[list[Tick]], source: Source) -> list[str]:
    """Return the lines that give each loop its settings."""
    lines = []
    for number, (case, first) in enumerate(zip(cases, np.cumsum([0, *map(len, loops[:-1])]))):
        arguments, sizes = [], case.plan.sizes
        if number and sizes.nx > sizes.own_states:  # each loop was recorded without the past inputs of the one before
            lines.append(f"if (tick == {first}) start();")
        for i, value in enumerate(case.settings or ()):
            arguments.append("0" if value is None else f"setting_{number}_{i}")
            if value is not None:
                source.array("mpc_real", arguments[-1], rounded(value, "settings", source.precision))
        for call, given in (("model", arguments[:3]), ("weights", arguments[3:])):
            if set(given) - {"0"}:
                lines.append(
                    f"if (tick == {first}) wrong += mpc_set_{call}(&state, {', '.join(given)}) != MPC_OPTIMAL;"
                )
    return lines


def example_program(
    cases: list[Case], precision: Precision, replay: Simulation | None, previewed: Collection[str]
) -> str:
    """A Simulation is replayed on the first case alone."""
    plan, source = cases[0].plan, Source(precision)
    if replay is None:
        loops = [_step_response(case.plan, case.controller, precision) for case in cases]
    else:
        loops = [_replayed(_require_replayable(replay, plan, previewed), unhurried(cases[0].controller), precision)]
    ticks = [tick for loop in loops for tick in loop]
    inputs = np.reshape([tick.u for tick in ticks], (-1, plan.sizes.nu))
    is_optimal, inputs = ~np.isnan(inputs[:, 0]), np.where(np.isnan(inputs), plan.effects["u_ref"].origin, inputs)
    moved = np.abs(inputs - plan.effects["u_ref"].origin).max(axis=0, initial=0)
    rounding = 4 * np.finfo(precision.dtype).eps * np.abs(inputs).max(axis=0, initial=0)
    source.define(TICKS=len(ticks))
    source.array("char", "is_optimal", is_optimal.astype(np.int8))
    source.array("mpc_real", "expected", rounded(inputs, "inputs", precision))
    allowed = precision.accuracy * np.maximum(moved, 0.01 * input_sizes(plan)) + rounding
    source.array("mpc_real", "allowed", rounded(allowed, "inputs", precision))
    lines = _changes(cases, loops, source)
    for name, first in (ticks[0].signals if ticks else {}).items():
        source.array("mpc_real", f"recorded_{name}", rounded([tick.signals[name] for tick in ticks], name, precision))
        lines.append(f"signals.{name} = recorded_{name} + tick * {first.size};")
        lines += [f"signals.preview |= MPC_PREVIEW_{name.upper()};"] * (first.ndim == 2)
    return runtime("example.c").replace("/* DATA */", str(source)).replace("/* SIGNALS */", "\n        ".join(lines))
