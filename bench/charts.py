"""Plots of the benchmark's tables."""

from pathlib import Path

from matplotlib.figure import Figure

from bench.closed_loops import Tables
from bench.timing import Row


def _ticks(rows: list[Row]) -> Figure:
    names = list(dict.fromkeys(row["plant"] for row in rows))
    figure = Figure(figsize=(2.6 + 2 * len(names), 4.2), layout="constrained")
    for axes, name in zip(figure.subplots(1, len(names), sharex=True, sharey=True), names):
        for row in reversed([row for row in rows if row["plant"] == name]):
            colour = "tab:blue" if row["solver"].startswith("qpfast") else "gray"
            axes.plot([row["median us"], row["worst us"]], [row["solver"]] * 2, "-o", color=colour, markevery=[0])
        axes.set(xscale="log", title=name)
        axes.grid(axis="x", alpha=0.3)
    figure.supxlabel("microseconds a tick: the dot is the median, and the line ends at the worst tick", fontsize=10)
    return figure


def _scaling(tables: Tables) -> Figure:
    figure = Figure(figsize=(13, 7), layout="constrained")
    for panels, axis in zip(figure.subplots(2, 4), ("horizon", "states")):
        rows = tables[f"scaling with the {axis}"]
        for axes, key in zip(panels, ("mean us", "worst us", "set-up ms", "MB")):
            for solver in dict.fromkeys(row["solver"] for row in rows if key in row):
                axes.loglog(
                    *zip(*((row[axis], row[key]) for row in rows if row["solver"] == solver)), "-o", label=solver
                )
            axes.set(xlabel=axis, ylabel=key)
            axes.grid(alpha=0.3)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    return figure


def save_charts(tables: Tables, folder: Path) -> None:
    if "own plants" in tables:
        _ticks(tables["own plants"]).savefig(folder / "ticks.png", dpi=90)
    if "scaling with the horizon" in tables:
        _scaling(tables).savefig(folder / "scaling.png", dpi=80)
