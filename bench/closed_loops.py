"""The benchmarks on closed loops: against peers, against restarts, and by size."""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import qpfast
from bench import lanes, plants
from bench.loops import record
from bench.report import with_progress
from bench.timing import Row, geometric_mean, race

Tables = dict[str, list[Row]]
OURS, STAND_IN = "qpfast MPC.step", "qpfast as OSQP, uncondensed"
DROP_IN_PLANTS = ("aircraft", "ball_on_plate", "helicopter", "quadcopter", "spacecraft")


def _relative_to(rows: list[Row], base: str) -> list[Row]:
    """Summarize each solver over the plants, with its times as multiples of those of `base`."""
    ours, summary = {row["plant"]: row for row in rows if row["solver"] == base}, []
    for solver in dict.fromkeys(row["solver"] for row in rows):
        own = [row for row in rows if row["solver"] == solver]
        ratios = {
            key.split()[0]: geometric_mean([row[key] / ours[row["plant"]][key] for row in own])
            for key in ("set-up ms", "mean us", "median us", "p99 us", "worst us")
        }
        errors = [row["error"] for row in own if np.isfinite(row["error"])]
        quality = {"largest error": max(errors, default=np.nan), "failures": sum(row["failures"] for row in own)}
        summary.append({"solver": solver} | ratios | quality | {"ticks": sum(row["ticks"] for row in own)})
    return summary


def _race_all(chosen: list[plants.Plant], entered: dict[str, lanes.Lane], title: str, budget: float) -> list[Row]:
    return [row for plant in with_progress(chosen, title) for row in race(record(plant), entered, budget)]


def peers() -> Tables:
    """Closed loops against OSQP, DAQP, qpOASES, PIQP and ProxQP."""
    entered = lanes.installed(lanes.LANES)
    own = _race_all(plants.own_plants(), entered, "own plants", 0.6)
    tables = {"own plants": own, f"own plants, times relative to {OURS}": _relative_to(own, OURS)}
    if public := plants.public_plants():
        small = [plant for plant in public if plant.options["horizon"] * sum(plant.options["B"].shape) <= 1000]
        rows = _race_all(small, entered, "public plants", 0.3)
        # Dense elimination of thousands of states, and the slowest peers, would take minutes on the others.
        quick = lanes.installed([OURS, "qpfast Solver", "OSQP uncondensed", "DAQP", "PIQP uncondensed"])
        large = _race_all([plant for plant in public if all(plant is not other for other in small)], quick, "large", 0.5)
        tables |= {"public plants": rows + large, f"public plants, times relative to {OURS}": _relative_to(rows + large, OURS)}
    return tables


def drop_in() -> Tables:
    """The OSQP stand-in against OSQP, on the same uncondensed scripts."""
    chosen = [plant for plant in plants.public_plants() if plant.name.split()[1] in DROP_IN_PLANTS]
    rows = _race_all(chosen or plants.own_plants(), lanes.installed([STAND_IN, "OSQP uncondensed"]), "drop-in", 1.0)
    return {"drop-in": rows, "drop-in, times relative to qpfast": _relative_to(rows, STAND_IN)}


def restarts() -> Tables:
    """Updating the factors against refactoring them on each tick, and hot against cold."""
    rows = _race_all(plants.own_plants(), lanes.RESTARTS, "restarts", 0.5)
    return {
        f"{method} restarts, times relative to updating": _relative_to(
            [row for row in rows if row["solver"].startswith(method)], f"{method}, updated"
        )
        for method in ("dual", "primal")
    }


def resident_megabytes() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * 4096 / 1e6 if sys.platform == "linux" else np.nan


def _controller_megabytes(plant: plants.Plant) -> float:
    qpfast.MPC(1, 1, 2).step(1)
    before, mpc = resident_megabytes(), qpfast.MPC(**plant.options)
    mpc.step(plant.x0)
    return resident_megabytes() - before


def scaling() -> Tables:
    """Time and memory against the horizon and the number of states."""
    entered = lanes.installed([OURS, STAND_IN, "OSQP uncondensed", "DAQP", "PIQP uncondensed"])
    sizes = {"horizon": [(6, N) for N in (10, 20, 50, 100, 200, 400)], "states": [(k, 20) for k in (3, 6, 12, 25, 50)]}
    tables: Tables = {}
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as fresh_process:
        for axis, choices in sizes.items():
            rows = tables[f"scaling with the {axis}"] = []
            for count, horizon in with_progress(choices, axis):
                plant, size = plants.masses(count, horizon), horizon if axis == "horizon" else 2 * count
                fitting = {name: lane for name, lane in entered.items() if name != STAND_IN or horizon * count <= 1000}
                megabytes = fresh_process.submit(_controller_megabytes, plant).result()
                for row in race(record(plant, 30), fitting, 1.0):
                    kept = {key: row[key] for key in ("solver", "set-up ms", "mean us", "worst us", "error", "failures")}
                    rows.append({axis: size} | kept | ({"MB": megabytes} if row["solver"] == OURS else {}))
    return tables


def endurance(ticks: int = 1_000_000) -> Tables:
    """A million noisy ticks: drift from cold solves, and growth in memory."""
    plant, rng = plants.aircraft(), np.random.default_rng(0)
    options = plant.options | {"R_du": 0.01, "y_soft_linear": 1e3, "y_soft_quadratic": 1e3}
    mpc, cold, x, rows = qpfast.MPC(**options), qpfast.MPC(**options), plant.x0, []
    for part in with_progress(range(1, 6), "endurance"):
        drift, iterations = 0.0, 0
        for _ in range(ticks // 500):
            y_ref = np.array([0, rng.uniform(-10, 10)])
            for noise in 0.01 * rng.standard_normal((100, 4)):
                before, u_prev = x, mpc.u_prev
                u = mpc.step(x, y_ref)
                x, iterations = options["A"] @ x + options["B"] @ u + noise, iterations + mpc.iterations
            cold.reset(u_prev)
            drift = max(drift, np.abs(cold.step(before, y_ref) - u).max() / (1 + np.abs(u).max()))
        measured = {"largest difference from a cold solve": drift, "resident MB": round(resident_megabytes(), 2)}
        rows.append({"ticks": part * ticks // 5, "iterations": iterations} | measured)
    return {"endurance": rows}
