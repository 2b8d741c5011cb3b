"""Pictures of closed-loop runs."""

from typing import TYPE_CHECKING, Any

import numpy as np

from qpfast.core.errors import QPFastError
from qpfast.core.extras import import_extra

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from qpfast.mpc.simulation import Simulation

ROWS_PER_COLUMN = 6


def _names(given: list[str] | None, symbol: str, count: int) -> list[str]:
    if given is not None and len(given) != count:
        raise QPFastError(f"{len(given)} names were given for {count} entries of {symbol}")
    return [f"{symbol}[{i}]" for i in range(count)] if given is None else list(given)


def _draw_limits(axes: Any, run: "Simulation", symbol: str, index: int) -> None:
    for end in ("min", "max"):
        limit = run.limits[f"{symbol}_{end}"][index]
        if np.isfinite(limit):
            axes.axhline(limit, color="tab:red", linestyle=":", linewidth=1.2, label="limit")


def plot_simulation(run: "Simulation", output_names: list[str] | None, input_names: list[str] | None) -> "Figure":
    pyplot = import_extra("matplotlib.pyplot", "plot")
    ny, nu = run.y.shape[1], run.u.shape[1]
    names = [*_names(output_names, "y", ny), *_names(input_names, "u", nu), "tick (µs)"]
    columns = -(-len(names) // ROWS_PER_COLUMN)
    rows = -(-len(names) // columns)
    figure, grid = pyplot.subplots(
        rows, columns, sharex=True, squeeze=False, figsize=(3 + 5 * columns, 0.8 + 1.5 * rows), layout="constrained"
    )
    panels = list(grid.T.flat)
    for i, axes in enumerate(panels[:ny]):
        axes.stairs(run.y_ref[:, i], run.t, baseline=None, color="gray", linestyle="--", label="reference")
        axes.plot(run.t, run.y[:, i], color="tab:blue", label="output")
        _draw_limits(axes, run, "y", i)
    for i, axes in enumerate(panels[ny : ny + nu]):
        axes.stairs(run.u[:, i], run.t, baseline=None, color="tab:green", linewidth=1.5, label="input")
        if run.fallback_used.any():
            axes.plot(run.t[:-1][run.fallback_used], run.u[run.fallback_used, i], "x", color="black", label="fallback")
        _draw_limits(axes, run, "u", i)
    panels[ny + nu].semilogy(run.t[:-1], 1e6 * run.tick_seconds, ".", color="tab:purple", markersize=3)
    for axes, name in zip(panels, names):
        axes.set_ylabel(name)
        axes.grid(alpha=0.3)
    for axes in panels[len(names) :]:
        axes.remove()
    for axes in (*panels[rows - 1 : len(names) : rows], panels[len(names) - 1]):
        axes.set_xlabel("time")
        axes.tick_params(labelbottom=True)
    entries = {label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels())}
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=len(entries), frameon=False)
    return figure
