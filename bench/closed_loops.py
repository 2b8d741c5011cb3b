"""The benchmarks on closed loops: against peers, against restarts, and by size."""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import qpfast
from bench import lanes, plants
from bench.loops import record
from bench.report import with_progress, without_output
from bench.timing import FEWEST_TICKS, Row, geometric_mean, race, statistics
from qpfast.linalg import compiled as kernels

Tables = dict[str, list[Row]]
OURS, STAND_IN = "qpfast MPC.step", "qpfast as OSQP, uncondensed"
DROP_IN_PLANTS = ("aircraft", "ball_on_plate", "helicopter", "quadcopter", "spacecraft")


def _ratios(row: Row, base: Row) -> dict[str, float]:
    """Compare on the ticks that both ran, since a slow lane stops early."""
    shared = min(len(row["each us"]), len(base["each us"]))
    theirs, ours = statistics(row["each us"][:shared]), statistics(base["each us"][:shared])
    return {"set-up": row["set-up ms"] / base["set-up ms"]} | {key.split()[0]: theirs[key] / ours[key] for key in ours}


def relative_to(rows: list[Row], base: str) -> list[Row]:
    """Summarize each solver over the plants, with its times as multiples of those of `base`."""
    ours, summary = {row["plant"]: row for row in rows if row["solver"] == base}, []
    for solver in dict.fromkeys(row["solver"] for row in rows):
        own = [row for row in rows if row["solver"] == solver]
        each = [_ratios(row, ours[row["plant"]]) for row in own]
        ratios = {key: geometric_mean([plant[key] for plant in each]) for key in each[0]}
        errors = [row["error"] for row in own if np.isfinite(row["error"])]
        quality = {"largest error": max(errors, default=np.nan), "failures": sum(row["failures"] for row in own)}
        summary.append({"solver": solver} | ratios | quality | {"ticks": sum(row["ticks"] for row in own)})
    return summary


def _race_all(chosen: list[plants.Plant], entered: dict[str, lanes.Lane], title: str, budget: float) -> list[Row]:
    with without_output():
        return [row for plant in with_progress(chosen, title) for row in race(record(plant), entered, budget)]


def peers() -> Tables:
    """Closed loops against OSQP, DAQP, PIQP, ProxQP and TinyMPC."""
    entered = lanes.installed(lanes.LANES)
    own = _race_all(plants.own_plants(), entered, "own plants", 0.6)
    tables = {"own plants": own, f"own plants, times relative to {OURS}": relative_to(own, OURS)}
    if public := plants.public_plants():
        small = [plant for plant in public if plant.options["horizon"] * sum(plant.options["B"].shape) <= 1000]
        entered.pop("TinyMPC", None)  # their outputs need not be states
        rows = _race_all(small, entered, "public plants", 0.3)
        # The slowest peers would take minutes on the others.
        quick = lanes.installed(
            [OURS, "qpfast Solver", "OSQP uncondensed", "DAQP", "PIQP uncondensed", "PIQP multistage"]
        )
        large = _race_all(
            [plant for plant in public if all(plant is not other for other in small)], quick, "large", 0.5
        )
        tables |= {
            "public plants": rows + large,
            f"public plants, times relative to {OURS}": relative_to(rows + large, OURS),
        }
    return tables


def drop_in() -> Tables:
    """The OSQP stand-in against OSQP, on the same uncondensed scripts."""
    chosen = [plant for plant in plants.public_plants() if plant.name.split()[1] in DROP_IN_PLANTS]
    rows = _race_all(chosen or plants.own_plants(), lanes.installed([STAND_IN, "OSQP uncondensed"]), "drop-in", 1.0)
    return {"drop-in": rows, "drop-in, times relative to qpfast": relative_to(rows, STAND_IN)}


def restarts() -> Tables:
    """Updating the factors against refactoring them on each tick, and hot against cold."""
    rows = _race_all(plants.own_plants(), lanes.RESTARTS, "restarts", 0.5)
    return {
        f"{method} restarts, times relative to updating": relative_to(
            [row for row in rows if row["solver"].startswith(method)], f"{method}, updated"
        )
        for method in ("dual", "primal")
    }


def simd() -> Tables:
    """Each set of kernels that this processor has, against DAQP."""
    info, entered, rows = qpfast.build_info(), lanes.installed([OURS, "DAQP"]), []
    for name in info["simd_available"] if "DAQP" in entered else ():
        kernels.select(name)
        theirs = relative_to(_race_all(plants.own_plants(), entered, name, 0.5), OURS)[-1]
        rows.append({"kernels": name} | {key: theirs[key] for key in ("mean", "median", "p99", "worst")})
    kernels.select(info["simd"])
    return {f"DAQP's times relative to {OURS}": rows} if rows else {}


def resident_megabytes() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * 4096 / 1e6 if sys.platform == "linux" else np.nan


def controller_megabytes(plant: plants.Plant) -> float:
    qpfast.MPC(1, 1, 2).step(1)
    before, mpc = resident_megabytes(), qpfast.MPC(**plant.options)
    mpc.step(plant.x0)
    return resident_megabytes() - before


def _scale(axis: str, sizes: list[tuple[int, int]], names: list[str]) -> list[Row]:
    """Race the first ticks of the row of masses, which are its hardest."""
    rows = []
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as fresh_process:
        for count, horizon in with_progress(sizes, axis):
            plant, size = plants.masses(count, horizon), horizon if axis == "horizon" else 2 * count
            megabytes = fresh_process.submit(controller_megabytes, plant).result()
            for row in race(record(plant, FEWEST_TICKS), lanes.installed(names), 1.0):
                kept = {key: row[key] for key in ("solver", "set-up ms", "mean us", "worst us", "error", "failures")}
                rows.append({axis: size} | kept | ({"MB": megabytes} if row["solver"] == OURS else {}))
    return rows


def scaling() -> Tables:
    """Time and memory against the horizon and the number of states."""
    names = [OURS, "OSQP uncondensed", "DAQP", "PIQP uncondensed"]
    return {
        "scaling with the horizon": _scale("horizon", [(6, horizon) for horizon in (10, 20, 50, 100, 200)], names),
        "scaling with the states": _scale("states", [(count, 20) for count in (3, 6, 12, 25, 40)], names),
    }


def endurance(ticks: int = 1_000_000) -> Tables:
    """A million noisy ticks: drift from cold solves, and growth in memory."""
    plant, rng = plants.aircraft(), np.random.default_rng(0)
    options: dict[str, Any] = plant.options | {"R_du": 0.01, "y_soft_linear": 1e3, "y_soft_quadratic": 1e3}
    mpc, cold, x, rows = qpfast.MPC(**options), qpfast.MPC(**options), plant.x0, []
    for part in with_progress(range(1, 6), "endurance"):
        drift, iterations = 0.0, 0
        for _ in range(ticks // 500):
            y_ref = np.array([0, rng.uniform(-10, 10)])
            for tick, noise in enumerate(0.01 * rng.standard_normal((100, 4))):
                if tick == 3:  # soon after the reference has jumped, while limits are active
                    cold.reset(mpc.u_prev)
                u = mpc.step(x, y_ref)
                if tick == 3:
                    drift = max(drift, np.abs(cold.step(x, y_ref) - u).max() / (1 + np.abs(u).max()))
                x, iterations = options["A"] @ x + options["B"] @ u + noise, iterations + mpc.iterations
        measured = {"largest difference from a cold solve": drift, "resident MB": round(resident_megabytes(), 2)}
        rows.append({"ticks": part * ticks // 5, "iterations": iterations} | measured)
    return {"endurance": rows}
