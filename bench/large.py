"""The benchmarks on sparse problems and long horizons."""

import multiprocessing
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
from scipy import sparse

import qpfast
from bench import hpipm, lanes, plants
from bench.closed_loops import Tables, controller_megabytes
from bench.report import with_progress
from bench.structured import KINDS, Problem
from bench.timing import Row, geometric_mean, timed
from qpfast.base.types import Array
from qpfast.core import choice

Solve = Callable[[Array], bool]  # for a new g; it says whether that was reported as solved
SECONDS = 20.0


def _by_qpfast(qp: Problem, method: Any = "auto") -> Solve:
    solver = qpfast.Solver(**qp, method=method)
    return lambda g: solver.solve(g=g).status == "optimal"


def _by_osqp(qp: Problem) -> Solve:
    import osqp

    bounded, solver = np.isfinite(qp["lb"]) | np.isfinite(qp["ub"]), osqp.OSQP()
    A = sparse.csc_matrix(sparse.vstack([qp["A"], sparse.eye(len(bounded), format="csr")[bounded]]))
    sides = [np.r_[qp[name + "A"], qp[name][bounded]] for name in ("lb", "ub")]
    solver.setup(sparse.csc_matrix(qp["H"]), qp["g"], A, *sides, verbose=False, time_limit=SECONDS)

    def solve(g: Array) -> bool:
        solver.update(q=g)
        return bool(solver.solve(raise_error=False).info.status_val == 1)

    return solve


def _by_piqp(qp: Problem) -> Solve:
    import piqp

    A, equal, solver = sparse.csr_array(qp["A"]), qp["lbA"] == qp["ubA"], piqp.SparseSolver()
    rest = ~equal & np.isfinite([qp["lbA"], qp["ubA"]]).any(axis=0)
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = 1e-9
    solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 1e-11
    H, E, G = map(sparse.csc_matrix, (qp["H"], A[equal], A[rest]))
    solver.setup(H, qp["g"], E, qp["ubA"][equal], G, qp["lbA"][rest], qp["ubA"][rest], qp["lb"], qp["ub"])

    def solve(g: Array) -> bool:
        solver.update(c=g)
        return bool(solver.solve() == piqp.PIQP_SOLVED)

    return solve


def _first_and_later(set_up: Callable[[Problem], Solve], qp: Problem) -> tuple[float, float]:
    """Return the milliseconds of set-up with the first solve, and of a later one, in which g has changed by 1%."""
    changed = qp["g"] * (1 + 0.01 * np.random.default_rng(0).normal(size=(5, len(qp["g"]))))
    seconds, solve = timed(partial(set_up, qp))
    each = [timed(partial(solve, g))[0] for g in (qp["g"], *changed)]
    return 1e3 * (seconds + each[0]), 1e3 * float(np.mean(each[1:]))


def sequences() -> Tables:
    """Large sparse sequences, against OSQP at its default accuracy and PIQP."""
    peers = {name: peer for name, peer in (("OSQP", _by_osqp), ("PIQP", _by_piqp)) if lanes.is_installed(name.lower())}
    rows = []
    for kind, make in with_progress(KINDS.items(), "sequences"):
        qp = make(np.random.default_rng(0), 1000 if kind == "scattered" else 10_000)
        first, later = _first_and_later(_by_qpfast, qp)
        row: Row = {"kind": kind, "variables": len(qp["g"]), "first ms": first, "later ms": later}
        for name, peer in peers.items():
            row |= dict(zip((f"{name} first", f"{name} later"), np.divide(_first_and_later(peer, qp), (first, later))))
        rows.append(row)
    return {"sparse sequences, the peers as multiples": rows}


def public() -> Tables:
    """The large Maros-Meszaros problems, against PIQP at 1e-9."""
    rows = []
    for name, qp in with_progress(plants.public_files("sparse") if lanes.is_installed("piqp") else (), "public"):
        ours, result = timed(partial(qpfast.solve, **qp, time_limit=SECONDS))
        set_up, solve = timed(partial(_by_piqp, qp))
        theirs, solved = timed(partial(solve, qp["g"]))
        times = {"s": ours, "PIQP s": set_up + theirs, "ratio": (set_up + theirs) / ours}
        rows.append({"problem": name, "solved": result.status == "optimal", "PIQP solved": solved} | times)
    both = [row["ratio"] for row in rows if row["solved"] and row["PIQP solved"]]
    totals = {key: sum(row[key] for row in rows) for key in ("solved", "PIQP solved", "s", "PIQP s")}
    return (
        {"large public problems": [*rows, {"problem": "all", "ratio": geometric_mean(both)} | totals]} if rows else {}
    )


def _ticks(plant: plants.Plant, method: Any) -> tuple[Array, list[Array]]:
    """Return the milliseconds of set-up with the first tick, of a hot tick and of one with a new model; and states."""
    A, B, rng = plant.options["A"], plant.options["B"], np.random.default_rng(0)
    set_up, mpc = timed(partial(qpfast.MPC, **plant.options, method=method))
    states, each = [plant.x0], []
    for k in range(12):
        update = timed(partial(mpc.update, B=B * (1 + 1e-3 * k)))[0] if k >= 8 else 0
        step, u = timed(partial(mpc.step, states[-1]))
        states.append(A @ states[-1] + B @ (u * (1 + 0.02 * rng.normal(size=len(u)))))
        each.append(update + step)
    return 1e3 * np.array([set_up + each[0], np.mean(each[1:8]), np.mean(each[9:])]), states


def horizons() -> Tables:
    """The sparse form of the row of masses from 100 to 10,000 steps, against HPIPM and the dense form."""
    rows, names = [], ("first", "hot", "new model")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as fresh_process:
        for N in with_progress((100, 300, 1000, 3000, 10_000), "horizons"):
            plant = plants.masses(6, N)
            in_sparse_form = plant._replace(options=plant.options | {"method": "sparse"})
            (ours, states), size = _ticks(plant, "sparse"), fresh_process.submit(controller_megabytes, in_sparse_form)
            row: Row = {"horizon": N, "kB a step": 1e3 * size.result() / N}
            row |= {f"{name} ms": time for name, time in zip(names, ours)}
            if lanes.is_installed("casadi"):
                peer, seconds = hpipm.Controller(plant.options, plant.u_ref), []
                A, B = (np.tile(plant.options[name], (N, 1, 1)) for name in "AB")
                for x in states[1:4]:
                    peer.step(A, B, x, plant.y_ref[0])
                    seconds.append(peer.seconds)
                row["HPIPM ms"] = 1e3 * float(np.mean(seconds))
            if N <= 300:
                row |= {f"dense {name} ms": time for name, time in zip(names, _ticks(plant, "dense")[0])}
            rows.append(row)
    return {"long horizons": rows}


def storage() -> Tables:
    """Dense against sparse storage, around the size at which "auto" changes. It runs only when named."""
    rows = []
    for kind, size in with_progress([(kind, size) for kind in KINDS for size in (100, 200, 400, 800)], "storage"):
        qp = KINDS[kind](np.random.default_rng(0), size)
        chosen = type(qpfast.Solver(**qp)._parts()[1]).__name__
        with mock.patch.object(choice, "may_be_sparse", return_value=False):
            dense = _first_and_later(_by_qpfast, qp)
        first, later = np.divide(dense, _first_and_later(partial(_by_qpfast, method="sparse"), qp))
        rows.append({"kind": kind, "size": size, "auto": chosen, "first": first, "later": later})
    return {"dense times as multiples of sparse ones": rows}
