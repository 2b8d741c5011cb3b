"""What a running controller pays: ticks that bring a new model, and raw latency after a sleep."""

from time import perf_counter, sleep

import numpy as np
from scipy import sparse

import qpfast
from bench import lanes, plants
from bench.closed_loops import OURS, Tables, relative_to
from bench.hpipm import hpipm_lane
from bench.lanes import Lane, SelfTimed, SetUp, Tick
from bench.loops import Loop, record, uncondensed_rows
from bench.report import with_progress
from bench.timing import Row, race
from qpfast.base.types import Array

UPDATING = "qpfast update and step"
DRIFT = 0.02
LATENCY_TICKS = 3000
PAUSE = 1e-3


def updating_controller(loop: Loop) -> SetUp:
    y_refs = list(loop.plant.y_ref)

    def set_up() -> Tick:
        mpc = qpfast.MPC(**loop.plant.options)

        def tick(k: int) -> Array:
            A, B = loop.models[k]
            mpc.update(A=A, B=B)
            return mpc.step(loop.states[k], y_refs[k], loop.plant.u_ref)

        return tick

    return set_up


def updating_osqp(loop: Loop) -> SetUp:
    import osqp

    first, ticks = loop.uncondensed
    entries = [uncondensed_rows(loop.plant, model).data for model in loop.models]

    def set_up() -> Tick:
        instance = osqp.OSQP()
        P, A = sparse.triu(sparse.csc_matrix(first["H"]), format="csc"), sparse.csc_matrix(first["A"], copy=True)
        instance.setup(P, first["g"], A, first["lbA"], first["ubA"], verbose=False)

        def tick(k: int) -> Array | None:
            instance.update(**dict(zip("qlu", ticks[k])), Ax=entries[k])
            result = instance.solve(raise_error=False)
            return result.x if result.info.status_val == 1 else None

        return tick

    return set_up


def _changing_lanes() -> dict[str, Lane]:
    wanted = {
        UPDATING: Lane("qpfast", updating_controller),
        "HPIPM, solve alone": Lane("casadi", hpipm_lane),
        "OSQP update and solve": Lane("osqp", updating_osqp),
    }
    return {name: lane for name, lane in wanted.items() if lanes.is_installed(lane.package)}


def changing() -> Tables:
    """A new model for each step of the horizon on every tick, against HPIPM and OSQP."""
    entered = _changing_lanes()
    loops = (record(plant, drift=DRIFT) for plant in with_progress(plants.own_plants(), "changing"))
    rows = [row for loop in loops for row in race(loop, entered, 1.0)]
    return {"changing model": rows, f"changing model, times relative to {UPDATING}": relative_to(rows, UPDATING)}


def _latencies(loop: Loop, entered: dict[str, Lane]) -> list[Row]:
    """The lanes take turns, so they meet the same noise. The loop is replayed, and no tick is left out."""
    ticks = {name: lane.prepare(loop)() for name, lane in entered.items()}
    seconds: dict[str, list[float]] = {name: [] for name in ticks}
    for count in range(LATENCY_TICKS):
        for name, tick in ticks.items():
            sleep(PAUSE)
            before = perf_counter()
            tick(count % len(loop.states))
            elapsed = perf_counter() - before
            seconds[name].append(tick.seconds() if isinstance(tick, SelfTimed) else elapsed)
    shares = {"median us": 50, "p99 us": 99, "p99.9 us": 99.9, "worst us": 100}
    return [
        {"solver": name} | {key: 1e6 * float(np.percentile(times, share)) for key, share in shares.items()}
        for name, times in seconds.items()
    ]


def latency() -> Tables:
    """Every tick as it comes, each after a sleep, on the aircraft."""
    plant = plants.aircraft()
    return {
        "latency, fixed model": _latencies(record(plant), lanes.installed([OURS, "DAQP", "OSQP uncondensed"])),
        "latency, changing model": _latencies(record(plant, drift=DRIFT), _changing_lanes()),
    }
