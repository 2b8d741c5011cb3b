"""Sequences from inverse kinematics and whole-body control, whose matrices are all new on each tick."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

import qpfast
from bench import lanes, plants
from bench.closed_loops import Tables
from bench.report import with_progress
from bench.timing import PASSES, Row, geometric_mean
from qpfast.base.types import Array
from qpfast.interfaces.qpsolvers import register

Ticks = list[dict[str, Any]]
FORGIVEN = 1e-6  # DAQP's own default
DAQP_EQUALITY = 5
PEERS = {"DAQP": "daqp", "ProxQP": "proxqp", "quadprog": "quadprog"}


def snake(joints: int = 20, count: int = 60) -> Ticks:
    """A planar arm with limited joint speeds follows a circle, and its links stay under a ceiling."""
    q, sums = np.full(joints, 2.0 / joints), np.tri(joints)
    ticks: Ticks = []
    for k in range(count):
        links = np.array([np.cos(sums @ q), np.sin(sums @ q)]) / joints
        along, up = -sums @ (links[1][:, None] * sums), sums @ (links[0][:, None] * sums)
        J, error = np.array([along[-1], up[-1]]), 0.45 + 0.2 * np.array([np.cos(k / 9), np.sin(k / 9)]) - links.sum(1)
        qp = {"H": J.T @ J + 1e-3 * np.eye(joints), "g": -error @ J, "A": up, "ubA": 0.72 - links[1].cumsum()}
        ticks.append(qp | {"lbA": np.full(joints, -np.inf), "lb": np.full(joints, -0.01), "ub": np.full(joints, 0.01)})
        q = q + qpfast.solve(**ticks[-1]).x
    return ticks


def public_sequences(folder: str) -> Iterator[tuple[str, Ticks]]:
    for name, stacks in plants.public_files(folder):
        yield name, [{key: stack[k] for key, stack in stacks.items()} for k in range(len(stacks["g"]))]


def _kept_solver(ticks: Ticks) -> list[Callable[[], Array | None]]:
    solver = qpfast.Solver(**ticks[0], feasibility_tol=FORGIVEN)
    return [partial(lambda qp: solver.solve(**qp).x, qp) for qp in ticks]


def _through_qpsolvers(name: str, ticks: Ticks) -> list[Callable[[], Array | None]]:
    import qpsolvers

    def solve(problem: Any) -> Array | None:
        try:
            solution = qpsolvers.solve_problem(problem, name, **options)
        except qpsolvers.ProblemError:  # quadprog needs a definite H
            return None
        return solution.x if solution.found else None

    def problem(qp: dict[str, Array]) -> Any:
        A, equal = qp["A"], qp["lbA"] == qp["ubA"]
        below, above = np.isfinite(qp["ubA"]) & ~equal, np.isfinite(qp["lbA"]) & ~equal
        rows = np.r_[A[below], -A[above]], np.r_[qp["ubA"][below], -qp["lbA"][above]]
        equalities = (A[equal], qp["ubA"][equal]) if equal.any() else (None, None)
        bounds = (qp["lb"], qp["ub"]) if np.isfinite(qp["ub"]).any() else ()
        return qpsolvers.Problem(qp["H"], qp["g"], *rows, *equalities, *bounds)

    options: Any = {"qpfast": {"feasibility_tol": FORGIVEN}, "proxqp": {"max_iter": 100}}.get(name, {})
    return [partial(solve, problem(qp)) for qp in ticks]


def _daqp_hierarchy(ticks: Ticks) -> list[Callable[[], Array | None]]:
    """The rows are in the order of their levels, and the objective is a sum of squares of some variables."""
    import daqp

    def call(qp: dict[str, Any]) -> Callable[[], Array | None]:
        last = np.eye(len(qp["g"]))[qp["H"].diagonal() > 0]
        lower, upper = (np.r_[qp[side], qp[side + "A"], 0 * last[:, 0]].clip(-1e30, 1e30) for side in ("lb", "ub"))
        ends = (len(qp["g"]) + np.cumsum([*np.bincount(qp["priority"]), len(last)])).astype(np.intc)
        senses = np.where((lower == upper) & (np.arange(len(lower)) < ends[0]), DAQP_EQUALITY, 0).astype(np.intc)
        data = np.r_[qp["A"], last], upper, lower, senses
        return lambda: daqp.solve(None, None, *data, break_points=ends)[0]

    return list(map(call, ticks))


def _race(ticks: Ticks, starts: dict[str, Callable[[Ticks], list[Callable[[], Array | None]]]]) -> dict[str, Row]:
    """Keep each tick's fastest of the passes. The first tick is a cold start, and is left out."""
    seconds, failures = {name: np.full(len(ticks), np.inf) for name in starts}, dict.fromkeys(starts, 0)
    for _ in range(PASSES):
        for name, start in starts.items():
            failures[name] = 0
            for k, call in enumerate(start(ticks)):
                before = perf_counter()
                failures[name] += call() is None
                seconds[name][k] = min(seconds[name][k], perf_counter() - before)
    return {
        name: {"mean us": 1e6 * each[1:].mean(), "worst us": 1e6 * each[1:].max(), "failures": failures[name]}
        for name, each in seconds.items()
    }


def _tables(title: str, races: dict[str, dict[str, Row]]) -> Tables:
    """A peer's ratios are of the sequences that it has solved throughout."""
    first, *others = next(iter(races.values()))
    ratios = []
    for name in others:
        solved = [race for race in races.values() if race[name]["failures"] == 0]
        ratios.append({"solver": name, "sequences solved": len(solved)})
        for kind in ("mean", "worst") if solved else ():
            ratios[-1][kind] = geometric_mean([race[name][f"{kind} us"] / race[first][f"{kind} us"] for race in solved])
    own = [{"sequence": name} | race[first] for name, race in races.items()]
    return {f"{title}: {first}": own} | ({f"{title}: the others as multiples": ratios} if ratios else {})


def robots() -> Tables:
    """Inverse kinematics, whole-body control and priorities, beside DAQP, ProxQP and quadprog."""
    starts: dict[str, Any] = {"qpfast Solver": _kept_solver}
    if lanes.is_installed("qpsolvers"):
        register()
        peers = {
            title: name for title, name in PEERS.items() if lanes.is_installed(name.replace("proxqp", "proxsuite"))
        }
        starts |= {
            f"{title}, qpsolvers": partial(_through_qpsolvers, name)
            for title, name in ({"qpfast": "qpfast"} | peers).items()
        }
    with warnings.catch_warnings(action="ignore"):
        sequences = with_progress([("snake", snake()), *public_sequences("whole_body")], "robots")
        tables = _tables("robots", {name: _race(ticks, starts) for name, ticks in sequences})
    ranked: dict[str, Any] = {"qpfast Solver": _kept_solver}
    ranked |= {"DAQP": _daqp_hierarchy} if lanes.is_installed("daqp") else {}
    races = {name: _race(ticks, ranked) for name, ticks in public_sequences("priorities")}
    return tables | (_tables("priorities", races) if races else {})
