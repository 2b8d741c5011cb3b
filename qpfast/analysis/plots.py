"""Pictures of closed-loop runs, and of the loops' frequency responses."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from qpfast.base.errors import QPFastError
from qpfast.base.extras import import_extra
from qpfast.mpc import reading

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from qpfast.analysis.review import Review
    from qpfast.analysis.simulation import Simulation

ROWS_PER_COLUMN = 6


def _choose(symbol: str, count: int, given: Sequence[str] | None, chosen: Any) -> dict[int, str]:
    if given is not None and len(given) != count:
        raise QPFastError(f"{len(given)} names were given for {count} entries of {symbol}")
    names = [f"{symbol}[{i}]" for i in range(count)] if given is None else given
    return {i: names[i] for i in reading.read_choice(chosen, "outputs" if symbol == "y" else "inputs", count, given)}


def _draw_limits(axes: Any, run: "Simulation", symbol: str, index: int) -> None:
    for end in ("min", "max"):
        limit = np.broadcast_to((run.limits_by_tick or run.limits)[f"{symbol}_{end}"][..., index], len(run.u))
        if np.isfinite(limit).any():
            shown = np.where(np.isfinite(limit), limit, np.nan)
            axes.step(run.t, np.r_[shown, shown[-1]], ":", where="post", color="tab:red", linewidth=1.2, label="limit")


def plot_simulation(run: "Simulation", channels: dict[str, tuple[Sequence[str] | None, Any]]) -> "Figure":
    """`channels` holds, for "y" and "u", the names of all and the choice among them."""
    pyplot = import_extra("matplotlib.pyplot", "plot")
    outputs, inputs = (_choose(symbol, getattr(run, symbol).shape[1], *channels[symbol]) for symbol in "yu")
    ny, nu, names = len(outputs), len(inputs), [*outputs.values(), *inputs.values(), "tick (µs)"]
    columns = -(-len(names) // ROWS_PER_COLUMN)
    rows = -(-len(names) // columns)
    figure, grid = pyplot.subplots(
        rows, columns, sharex=True, squeeze=False, figsize=(3 + 5 * columns, 0.8 + 1.5 * rows), layout="constrained"
    )
    panels = list(grid.T.flat)
    for i, axes in zip(outputs, panels):
        axes.stairs(run.y_ref[:, i], run.t, baseline=None, color="gray", linestyle="--", label="reference")
        axes.plot(run.t, run.y[:, i], color="tab:blue", label="output")
        _draw_limits(axes, run, "y", i)
    for i, axes in zip(inputs, panels[ny:]):
        axes.stairs(run.u[:, i], run.t, baseline=None, color="tab:green", linewidth=1.5, label="input")
        if run.fallback_used.any():
            axes.plot(run.t[:-1][run.fallback_used], run.u[run.fallback_used, i], "x", color="black", label="fallback")
        _draw_limits(axes, run, "u", i)
    panels[ny + nu].semilogy(run.t[:-1], 1e6 * run.tick_seconds, ".", color="tab:purple", markersize=3)
    if run.prepare_seconds is not None:
        spent = 1e6 * run.prepare_seconds[1:]
        panels[ny + nu].semilogy(run.t[1:-1], spent, ".", color="tab:orange", markersize=3, label="preparation")
    for axes, name in zip(panels, names):
        axes.set_ylabel(name)
        axes.grid(alpha=0.3)
    for axes in panels[len(names) :]:
        axes.remove()
    for axes in (*panels[rows - 1 : len(names) : rows], panels[len(names) - 1]):
        axes.set_xlabel("time")
        axes.tick_params(labelbottom=True)
    entries = {label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels())}
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=len(entries) or 1, frameon=False)
    return figure


@np.errstate(all="ignore")
def plot_review(review: "Review") -> "Figure":
    pyplot = import_extra("matplotlib.pyplot", "plot")
    figure, (gain, phase, sensitivity) = pyplot.subplots(3, sharex=True, figsize=(7, 7), layout="constrained")
    for loop, response in zip(review.loops, review.responses):
        degrees = np.degrees(np.unwrap(np.angle(-response))) - 180
        degrees -= 360 * np.ceil((degrees[0] - 45) / 360)
        (line,) = gain.loglog(review.frequencies, np.abs(response), label=loop.name)
        phase.semilogx(review.frequencies, degrees)
        sensitivity.loglog(review.frequencies, 1 / np.abs(1 + response))
        gain.plot(loop.crossover, 1, "o", color=line.get_color())
    for axes, level, name in ((gain, 1, "loop gain"), (phase, -180, "phase (°)"), (sensitivity, 1, "sensitivity")):
        axes.axhline(level, color="gray", linestyle="--", linewidth=1)
        axes.set_ylabel(name)
        axes.grid(alpha=0.3)
    phase.set_ylim(bottom=max(phase.get_ylim()[0], -540))  # a dead time's falls without end
    sensitivity.set_xlabel("frequency (radians per unit of time)")
    gain.legend(frameon=False)
    return figure
