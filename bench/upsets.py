"""The worst ticks of controllers that are knocked far off their plans, beside cold interior-point solvers."""

from collections.abc import Callable, Iterator
from functools import partial
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

import qpfast
from bench import lanes
from bench.closed_loops import Tables
from bench.report import with_progress
from bench.timing import Row, timed
from qpfast.base.types import Array

PASSES = 3
RELAXING_PENALTY = 1e6
Problem = dict[str, Any]


class Upset(NamedTuple):
    name: str
    options: dict[str, Any]
    ticks: list[dict[str, Any]]  # the arguments of each step


def _controller(model: tuple[Any, Any, Any], sample_time: float, horizon: int, **options: Any) -> dict[str, Any]:
    """Each limit is symmetric."""
    lower = {name[:-3] + "min": np.negative(value) for name, value in options.items() if name.endswith("_max")}
    return dict(zip("ABC", model), continuous=True, sample_time=sample_time, horizon=horizon, **options, **lower)


def _jolt(x: Array, **signals: Any) -> list[dict[str, Any]]:
    return [{"x": share * x} | signals for share in (0, 0, 1, 0.95, 0.9, 0)]


def _cases() -> Iterator[Upset]:
    rng, rates = np.random.default_rng(0), {"u_max": 1, "du_max": 0.2}
    axis = _controller(
        (np.eye(3, k=1), [0, 0, 1], np.eye(3)), 0.01, 500, Q=[1, 0, 0], R=1e-6, u_max=5, y_max=[99, 2, 1]
    )
    yield Upset("long move, limited jerk", axis, [{"x": np.zeros(3), "y_ref": [goal, 0, 0]} for goal in (0, 0, 7, -7)])
    springs = linalg.toeplitz([2, -1, 0])
    masses = np.block([[0 * springs, np.eye(3)], [-springs, -0.05 * springs]]), np.eye(6)[:, 3:5], np.eye(3, 6)
    soft, x = rates | {"y_max": 1, "y_soft_quadratic": 1e4}, 5 * rng.normal(size=6)
    yield Upset("soft limits", _controller(masses, 0.1, 100, R=0.01, **soft), _jolt(x))
    yield Upset("soft limits, R = 0", _controller(masses, 0.1, 80, R=0, **soft), _jolt(x))
    yield Upset("soft limits, prices", _controller(masses, 0.1, 80, Q=0, R=0, **soft), _jolt(x, u_price=[1, -0.5]))
    spare = _controller((np.diag([-0.5, -2]), rng.normal(size=(2, 3)), [1, 1]), 0.3, 300, R=0, **rates)
    yield Upset("spare inputs, R = 0", spare, _jolt(np.array([3.0, -2]), y_ref=-1))
    lags = rng.uniform(5, 60, (12, 1))
    column = -np.eye(12) / lags, np.tile(np.eye(3), (4, 1)) / lags, linalg.block_diag(*rng.uniform(2, 7, (4, 3)))
    limits = {"u_max": 0.5, "du_max": 0.05, "y_max": 0.5, "fallback": "relax"}
    relaxed = _controller(column, 1, 120, Q=[1, 1, 0, 0], R=0.01, **limits)
    yield Upset("relaxed column", relaxed, _jolt(0.3 * rng.normal(size=12)))


CASES = tuple(_cases())


def _by_stage(upset: Upset, tick: dict[str, Any], u_prev: Array, is_relaxed: bool) -> Problem:
    """The tick as a sparse QP with a slack for each soft row, and with its variables in the order of their steps."""
    softened: dict[str, Any] = {"y_soft_quadratic": RELAXING_PENALTY} if is_relaxed else {}
    mpc = qpfast.MPC(**upset.options | softened, method="sparse")
    mpc.step(**tick, u_prev=u_prev)
    qp, (nx, nu), steps = mpc.problem, mpc.model.B.shape, np.arange(mpc.horizon)
    A, penalties = sparse.csr_array(qp["A"]), qp.get("soft_quadratic", np.zeros(len(qp["lbA"])))
    soft, stages = np.flatnonzero(penalties), np.r_[steps.repeat(nu), steps.repeat(nx) + 0.5]
    order = np.argsort(np.r_[stages, stages[A.indices[A.indptr[soft]]]], kind="stable")
    H = sparse.block_diag([qp["H"], sparse.diags(penalties[soft])], format="csr")[order][:, order]
    A = sparse.hstack([A, sparse.eye(len(penalties), format="csc")[:, soft]], format="csr")[:, order]
    ends = {"g": 0.0, "lb": -np.inf, "ub": np.inf}
    vectors = {name: np.r_[qp[name], np.full(len(soft), end)][order] for name, end in ends.items()}
    return {"H": H, "A": A, "lbA": qp["lbA"], "ubA": qp["ubA"]} | vectors


# Each converts the problem, and returns a call that sets its solver up and says whether that has solved it.


def _piqp(qp: Problem, back_end: str) -> Callable[[], bool]:
    import piqp

    equal = qp["lbA"] == qp["ubA"]
    H, E, G = map(sparse.csc_matrix, (qp["H"], qp["A"][equal], qp["A"][~equal]))

    def solve() -> bool:
        solver = piqp.SparseSolver()
        solver.settings.kkt_solver = getattr(piqp.KKTSolver, back_end)
        solver.setup(H, qp["g"], E, qp["ubA"][equal], G, qp["lbA"][~equal], qp["ubA"][~equal], qp["lb"], qp["ub"])
        return bool(solver.solve() == piqp.PIQP_SOLVED)

    return solve


def _clarabel(qp: Problem) -> Callable[[], bool]:
    import clarabel

    equal, unit = qp["lbA"] == qp["ubA"], sparse.eye(len(qp["g"]))
    rows = sparse.vstack([qp["A"][equal], qp["A"][~equal], -qp["A"][~equal], unit, -unit], format="csr")
    sides = np.r_[qp["ubA"][equal], qp["ubA"][~equal], -qp["lbA"][~equal], qp["ub"], -qp["lb"]]
    H, A, b = sparse.triu(qp["H"], format="csc"), rows[sides < np.inf].tocsc(), sides[sides < np.inf]
    cones = [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(len(b) - equal.sum())]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    return lambda: (
        clarabel.DefaultSolver(H, qp["g"], A, b, cones, settings).solve().status == clarabel.SolverStatus.Solved
    )


PEERS: dict[str, tuple[str, Callable[[Problem], Callable[[], bool]]]] = {
    "PIQP": ("piqp", partial(_piqp, back_end="sparse_ldlt")),
    "PIQP multistage": ("piqp", partial(_piqp, back_end="sparse_multistage")),
    "Clarabel": ("clarabel", _clarabel),
}


def _run(upset: Upset) -> tuple[list[float], list[tuple[Array, bool]]]:
    """Return each tick's seconds, and its previous input and whether it was relaxed."""
    mpc, seconds, history = qpfast.MPC(**upset.options), [], []
    for tick in upset.ticks:
        u_prev, before = mpc.u_prev, perf_counter()
        mpc.step(**tick)
        seconds.append(perf_counter() - before)
        history.append((u_prev, mpc.fallback_used == "relax"))
    return seconds, history


def _worst_ticks(upset: Upset) -> Row:
    runs = [_run(upset) for _ in range(PASSES)]
    ours, history = np.min([seconds[1:] for seconds, _ in runs], axis=0).max(), runs[0][1][1:]
    problems = [(_by_stage(upset, tick, *past), 1 + past[1]) for tick, past in zip(upset.ticks[1:], history)]
    row: Row = {"controller": upset.name, "qpfast ms": 1e3 * float(ours)}
    for name, (package, prepare) in PEERS.items():
        if lanes.is_installed(package):
            calls = [(prepare(qp), solves) for qp, solves in problems]
            each = [(min(timed(call) for _ in range(PASSES)), solves) for call, solves in calls]
            ratio = max(seconds * solves for (seconds, _), solves in each) / ours
            row[name] = f"{ratio:.2g}" + ("" if all(is_solved for (_, is_solved), _ in each) else " (fails)")
    return row


def upsets() -> Tables:
    """The worst tick after a large upset, against cold PIQP and Clarabel."""
    rows = [_worst_ticks(each) for each in with_progress(CASES, "upsets")]
    return {"worst tick after an upset, and the peers' as multiples of it": rows}
