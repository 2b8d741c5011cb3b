"""The benchmarks on problems that are solved once: cold starts, sensitivities and nonlinear programs."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import minimize

import qpfast
from bench import lanes, plants
from bench.closed_loops import Tables
from bench.hock_schittkowski import PROBLEMS
from bench.report import with_progress
from bench.timing import timed
from qpfast.base.types import Array

DAQP_EQUALITY = 5


def _daqp_solves(qp: dict[str, Array]) -> bool:
    import daqp

    upper, lower = np.r_[qp["ub"], qp["ubA"]].clip(max=1e30), np.r_[qp["lb"], qp["lbA"]].clip(-1e30)
    senses = np.where(upper == lower, DAQP_EQUALITY, 0).astype(np.intc)
    return bool(daqp.solve(qp["H"], qp["g"], qp["A"], upper, lower, senses)[2] > 0)


def _qpfast_solves(qp: dict[str, Any], method: Any) -> bool:
    return qpfast.solve(**qp, method=method, time_limit=10).status == "optimal"


def _dense_problem(n: int) -> dict[str, Any]:
    rng = np.random.default_rng(n)
    A, root = rng.normal(size=(2 * n, n)), rng.normal(size=(n // 2, n))
    centre, sides = A @ rng.uniform(-0.5, 0.5, n), {"lb": -1, "ub": 1}
    return {"H": root.T @ root / n, "g": 5 * rng.normal(size=n), "A": A, "lbA": centre - 1, "ubA": centre + 1} | sides


def cold() -> Tables:
    """Cold starts by method: dense semidefinite problems, and the public Maros-Meszaros ones."""
    solvers = {method: partial(_qpfast_solves, method=method) for method in ("auto", "primal", "interior", "sparse")}
    dense = [
        {"variables": n} | {f"{name} s": timed(partial(solve, _dense_problem(n)))[0] for name, solve in solvers.items()}
        for n in with_progress((100, 200, 350, 500), "dense")
    ]
    peers = {"DAQP": _daqp_solves} if lanes.is_installed("daqp") else {}
    runs = [
        {name: timed(partial(solve, qp)) for name, solve in (solvers | peers).items()}
        for _, qp in with_progress(plants.public_files("hard"), "Maros-Meszaros")
    ]
    totals = [
        {
            "solver": name,
            "total s": sum(run[name][0] for run in runs),
            "reported solved": sum(run[name][1] for run in runs),
        }
        for name in (runs[0] if runs else ())
    ]
    return {"cold starts, dense": dense} | (
        {f"cold starts, {len(runs)} Maros-Meszaros problems": totals} if runs else {}
    )


def _sensitivity_times(n: int) -> dict[str, Any]:
    qp, rate = _dense_problem(n), np.random.default_rng(0).normal(size=n)
    solver = qpfast.Solver(**qp | {"H": qp["H"] + 0.1 * np.eye(n)})
    calls: dict[str, Callable[[], Any]] = {
        "cold solve": partial(qpfast.solve, **solver.problem),
        "hot solve": partial(solver.solve, g=qp["g"]),
        "with a derivative": lambda: (solver.solve(g=qp["g"]), solver.derivative(g=rate)),
        "another derivative": partial(solver.derivative, g=rate),
    }
    row = {f"{name} us": 1e6 * min(timed(call)[0] for _ in range(5)) for name, call in calls.items()}
    seconds, path = timed(partial(solver.path, g=qp["g"] + 3 * rate))
    return {"variables": n} | row | {"breakpoint us": 1e6 * seconds / len(path.t)}


def sensitivities() -> Tables:
    """Derivatives and paths beside the solves of a dense definite problem."""
    return {"sensitivities": [_sensitivity_times(n) for n in with_progress((20, 100, 300), "sensitivities")]}


def nonlinear() -> Tables:
    """Hock-Schittkowski problems, with finite differences, against SciPy's SLSQP."""
    methods: dict[str, dict[str, Any]] = {
        "qpfast.sqp": {"method": qpfast.sqp},
        "SLSQP": {"method": "SLSQP", "options": {"ftol": 1e-10, "maxiter": 500}},
    }
    runs, missed, rescaled = {}, {}, dict.fromkeys(methods, 0)
    for name, method in with_progress(methods.items(), "nonlinear"):
        runs[name] = {k: timed(partial(minimize, **problem.arguments(), **method)) for k, problem in PROBLEMS.items()}
        missed[name] = [k for k, (_, r) in runs[name].items() if not (r.success and PROBLEMS[k].error(r.x) <= 1e-6)]
        for k, problem in PROBLEMS.items():
            arguments, units = problem.in_units(np.random.default_rng(k), 6)
            result = minimize(**arguments, **method)
            rescaled[name] += bool(result.success and problem.error(result.x / units) <= 1e-6)
    both = PROBLEMS.keys() - {k for numbers in missed.values() for k in numbers}
    rows = [
        {
            "method": name,
            "reached": f"{len(PROBLEMS) - len(missed[name])} of {len(PROBLEMS)}",
            "in random units": rescaled[name],
            "missed": " ".join(map(str, missed[name])),
            "evaluations where both did": sum(runs[name][k][1].nfev for k in both),
            "seconds there": sum(runs[name][k][0] for k in both),
        }
        for name in methods
    ]
    return {"Hock-Schittkowski": rows}
