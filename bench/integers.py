"""Controllers with whole inputs, beside DAQP's branch and bound."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import qpfast
from bench import lanes
from bench.closed_loops import Tables
from bench.report import with_progress
from bench.timing import timed
from qpfast.base.types import Array

TICKS, PASSES = 60, 3
BINARY = 16  # DAQP's flag
Case = tuple[dict[str, Any], Array]  # the options, and each tick's reference


def _steps(*levels: Any) -> Array:
    return np.repeat(np.array(levels, float), TICKS // len(levels), axis=0)


def boiler(horizon: int) -> Case:
    """Two burners of different sizes heat water, which heats a room."""
    model = {"A": [[-0.5, 0.4], [0.12, -0.2]], "B": [[1.5, 2.6], [0, 0]], "C": [[0, 1]], "sample_time": 1}
    return model | {"horizon": horizon, "R": [0.02, 0.05], "R_du": 0.05, "u_integer": 1}, _steps([4], [7.3], [2.1])


def satellite(horizon: int) -> Case:
    """Two opposed jets turn it, within a limit on its rate."""
    model = {"A": [[0, 1], [0, 0]], "B": [[0, 0], [0.4, -0.4]], "sample_time": 0.5}
    design = {"horizon": horizon, "Q": [1, 0.3], "R": 0.1, "y_min": [-np.inf, -0.5], "y_max": [np.inf, 0.5]}
    return model | design | {"u_integer": 1}, _steps([2.3, 0], [-1, 0], [0.4, 0])


def tanks(horizon: int) -> Case:
    """A pump that is on or off fills one tank, and a valve that has any opening passes that to another."""
    model = {"A": [[-0.05, 0], [0, -0.15]], "B": [[0.5, -0.4], [0, 0.4]], "sample_time": 1}
    design = {"horizon": horizon, "Q": [0.2, 1], "R": [0.05, 0.01], "R_du": 0.1, "y_max": [2.5, 2]}
    return model | design | {"u_integer": [1, 0]}, _steps([1.5, 1], [2.3, 1.8], [1, 0.5])


def _controller(options: dict[str, Any], **more: Any) -> qpfast.MPC:
    return qpfast.MPC(**options, continuous=True, u_min=0, u_max=1, **more)


def _record(options: dict[str, Any], y_refs: Array) -> list[dict[str, Any]]:
    """The actuators are 3% too strong or too weak, at random."""
    mpc, rng, x, ticks = _controller(options), np.random.default_rng(0), np.zeros(2), []
    for y_ref in y_refs:
        u_prev, u = mpc.u_prev, mpc.step(x, y_ref)
        qp, plan = mpc.problem, mpc.prediction.inputs.ravel()
        cost = plan @ (qp["H"] @ plan / 2 + qp["g"])
        ticks.append({"x": x, "y_ref": y_ref, "u_prev": u_prev, "qp": qp, "cost": cost, "nodes": mpc.nodes})
        x = mpc.model.A @ x + mpc.model.B @ (u * rng.uniform(0.97, 1.03))
    return ticks


def _ours(options: dict[str, Any], ticks: list[dict[str, Any]], **more: Any) -> list[float]:
    step = _controller(options, **more).step
    return [timed(partial(step, tick["x"], tick["y_ref"], u_prev=tick["u_prev"]))[0] for tick in ticks]


def _daqp(ticks: list[dict[str, Any]]) -> list[float]:
    import daqp

    def vectors(qp: dict[str, Any]) -> tuple[Array, Array, Array]:
        return qp["g"], np.r_[qp["ub"], qp["ubA"]].clip(max=1e30), np.r_[qp["lb"], qp["lbA"]].clip(-1e30)

    def solve(g: Array, upper: Array, lower: Array) -> float:
        model.update(f=g, bupper=upper, blower=lower)
        return float(model.solve()[1])

    model, first, seconds = daqp.Model(), ticks[0]["qp"], []
    g, upper, lower = vectors(first)
    sense = np.r_[BINARY * first["integrality"], np.zeros(len(first["A"]))].astype(np.intc)
    model.setup(first["H"], g, first["A"], upper, lower, sense)
    model.settings = {"iter_limit": 10**8}
    for tick in ticks:
        each, cost = timed(partial(solve, *vectors(tick["qp"])))
        if not np.isclose(cost, tick["cost"], rtol=1e-4, atol=1e-4):
            raise AssertionError(f"DAQP's plan costs {cost}, and qpfast's {tick['cost']}")
        seconds.append(each)
    return seconds


def _fastest(run: Callable[[], list[float]]) -> Array:
    return 1e6 * np.min([run() for _ in range(PASSES)], axis=0)[1:]


def _row(plant: Callable[[int], Case], horizon: int) -> dict[str, Any]:
    options, y_refs = plant(horizon)
    ticks = _record(options, y_refs)
    ours = _fastest(partial(_ours, options, ticks))
    row = {"plant": plant.__name__, "binaries": int(ticks[0]["qp"]["integrality"].sum())}
    row |= {"nodes": round(np.mean([tick["nodes"] for tick in ticks])), "mean us": ours.mean(), "worst us": ours.max()}
    if lanes.is_installed("daqp"):
        theirs = _fastest(partial(_daqp, ticks))
        row |= {"DAQP mean": theirs.mean() / ours.mean(), "DAQP worst": theirs.max() / ours.max()}
    for name, value in (("gap_tol", 0.05), ("integer_horizon", 5)):
        row[f"worst us, {name}={value}"] = _fastest(partial(_ours, options, ticks, **{name: value})).max()
    return row


def integers() -> Tables:
    """Controllers with on/off inputs, beside DAQP's branch and bound."""
    cases = [(plant, horizon) for plant in (boiler, satellite) for horizon in (5, 10, 20)]
    cases += [(tanks, horizon) for horizon in (10, 20, 30)]
    return {"integers": [_row(*case) for case in with_progress(cases, "integers")]}
