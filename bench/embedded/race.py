"""The benchmark of exported code."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import qpfast
from bench import lanes, plants, robots
from bench.closed_loops import Tables
from bench.embedded.programs import ADVICE, Replay, has_tools, replay, replay_problems
from bench.loops import Loop, record
from bench.report import with_progress

TICKS = 40
DRIFT = 0.02
# Each processor, and whether it computes in single precision.
SETTINGS = {"host": False, "Cortex-M7": False, "Cortex-M4F": True}


def _replay(lane: str, loop: Loop, processor: str) -> Replay:
    with tempfile.TemporaryDirectory() as folder:
        return replay(lane, loop, processor, SETTINGS[processor], Path(folder))


def _rows(loop: Loop, processor: str, entered: list[str]) -> list[dict[str, Any]]:
    """The first tick is cold, and is left out of the costs."""
    runs, rest = {lane: _replay(lane, loop, processor) for lane in entered}, _replay("nothing", loop, processor).size
    ours = runs[entered[0]].costs[1:]
    return [
        {
            "processor": processor,
            "plant": loop.plant.name,
            "solver": lane,
            "mean": run.costs[1:].mean(),
            "worst": run.costs[1:].max(),
            "mean, times ours": run.costs[1:].mean() / ours.mean(),
            "worst, times ours": run.costs[1:].max() / ours.max(),
            "kB": (run.size - rest) / 1e3,
            "error": float(np.abs(run.inputs - loop.inputs).max() / np.abs(loop.inputs).max()),
            "failed": int((run.solved == 0).sum()),
        }
        for lane, run in runs.items()
    ]


def embedded() -> Tables:
    """Exported C against the C of DAQP and OSQP: microseconds on the host, and instructions on Cortex-M."""
    entered = ["qpfast", *["DAQP"] * ("DAQP_SOURCE" in os.environ), *["OSQP"] * lanes.is_installed("osqp")]
    if "DAQP" not in entered:
        print(
            "DAQP is skipped: DAQP_SOURCE does not name its unpacked source package; `make bench-embedded` fetches it"
        )
    if not has_tools():
        print(f"Cortex-M is skipped: {ADVICE}")
    processors = list(SETTINGS) if has_tools() else ["host"]
    tables = _race("embedded", 0, processors, entered)
    tables |= _race("embedded, new matrices", DRIFT, processors, ["Solver", *entered])
    return tables | ({"embedded, robots": list(_robots())} if "DAQP" in entered else {})


def _robots() -> Iterator[dict[str, Any]]:
    """An exported `Solver` against DAQP on the host. Sequences that need `feasibility_tol` cannot be exported."""
    for name, ticks in [("snake", robots.snake()), *robots.public_sequences("whole_body")]:
        results = [qpfast.Solver(**qp).solve() for qp in ticks[:TICKS]]
        if any(result.status != "optimal" for result in results):
            continue
        expected = np.array([result.x for result in results])
        row: dict[str, Any] = {"sequence": name, "variables": expected.shape[1], "rows": len(ticks[0]["A"])}
        for lane in ("Solver", "DAQP"):
            with tempfile.TemporaryDirectory() as folder:
                run = replay_problems(lane, ticks[:TICKS], Path(folder))
            row |= {f"{lane}, mean": run.costs[1:].mean(), f"{lane}, worst": run.costs[1:].max()}
            row[f"{lane}, error"] = float(np.abs(run.inputs - expected).max() / np.abs(expected).max())
        yield row


def _race(title: str, drift: float, processors: list[str], entered: list[str]) -> Tables:
    """The figures are times those of the first that is entered."""
    chosen = with_progress([plants.servo(), plants.aircraft(), plants.masses()], title)
    loops = (record(plant, TICKS, drift, per_step=False) for plant in chosen)
    rows = [row for loop in loops for processor in processors for row in _rows(loop, processor, entered)]
    means = [
        {"processor": processor, "solver": lane}
        | {
            key: float(
                np.exp(
                    np.mean(
                        [np.log(row[key]) for row in rows if (row["processor"], row["solver"]) == (processor, lane)]
                    )
                )
            )
            for key in ("mean, times ours", "worst, times ours")
        }
        for processor in processors
        for lane in entered[1:]
    ]
    return {title: rows, f"{title}, geometric means": means}
