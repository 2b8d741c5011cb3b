"""Each solver's own best way through a recorded loop.

A lane sets its solver up and returns a function from the tick's number to the solution, or to None on failure.
Whatever a solver needs converted is converted before the ticks, so only its own calls are timed.
"""

import importlib.util
from collections.abc import Callable, Iterable
from functools import cache, partial
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

import qpfast
from bench.loops import Loop, Sequence
from qpfast.base.types import Array
from qpfast.interfaces import osqp as stand_in

Tick = Callable[[int], Array | None]
SetUp = Callable[[], Tick]


class Lane(NamedTuple):
    package: str
    prepare: Callable[[Loop], SetUp]


class SelfTimed:
    """A tick that reports its solver's own time, without that of a slow wrapper."""

    def __init__(self, tick: Tick, seconds: Callable[[], float]) -> None:
        self._tick, self.seconds = tick, seconds

    def __call__(self, k: int) -> Array | None:
        return self._tick(k)


def controller(loop: Loop) -> SetUp:
    states, y_refs, u_ref = loop.states, list(loop.plant.y_ref), loop.plant.u_ref

    def set_up() -> Tick:
        step = qpfast.MPC(**loop.plant.options).step
        return lambda k: step(states[k], y_refs[k], u_ref)

    return set_up


def solver(loop: Loop, start: str = "hot", method: Any = "auto") -> SetUp:
    """`start` is "hot"; "refactor" to keep only the working set; or "cold" to keep only the inverse of H."""

    def set_up() -> Tick:
        instance, seconds = qpfast.Solver(**loop.condensed.first, method=method), 0.0
        working_set: Any = None

        def tick(k: int) -> Array | None:
            g, lower, upper = loop.condensed.ticks[k]
            result = instance.solve(g=g, lbA=lower, ubA=upper)
            return result.x if result.status == "optimal" else None

        def restarted(k: int) -> Array | None:
            nonlocal working_set, seconds
            g, lower, upper = loop.condensed.ticks[k]
            instance.reset()
            instance.warm_start(working_set=working_set if start == "refactor" else None)
            before = perf_counter()
            result = instance.solve(g=g, lbA=lower, ubA=upper)
            seconds, working_set = perf_counter() - before, result.working_set
            return result.x

        return tick if start == "hot" else SelfTimed(restarted, lambda: seconds)

    return set_up


def _with_bounds_as_rows(sequence: Sequence) -> Sequence:
    first = sequence.first
    ticks = [(g, np.r_[first["lb"], lower], np.r_[first["ub"], upper]) for g, lower, upper in sequence.ticks]
    return Sequence({"H": first["H"], "A": np.vstack([np.eye(len(first["H"])), first["A"]])}, ticks)


def osqp_like(loop: Loop, condensed: bool, ours: bool = False, **settings: Any) -> SetUp:
    first, ticks = _with_bounds_as_rows(loop.condensed) if condensed else loop.uncondensed
    P, A = sparse.triu(sparse.csc_matrix(first["H"]), format="csc"), sparse.csc_matrix(first["A"])
    module = stand_in if ours else importlib.import_module("osqp")

    def set_up() -> Tick:
        instance = module.OSQP()
        instance.setup(P, ticks[0][0], A, *ticks[0][1:], verbose=False, **settings)

        def tick(k: int) -> Array | None:
            q, l, u = ticks[k]
            instance.update(q=q, l=l, u=u)
            result = instance.solve(raise_error=False)
            return result.x if result.info.status_val == 1 else None

        return tick

    return set_up


def daqp_lane(loop: Loop) -> SetUp:
    import daqp

    first = loop.condensed.first
    ticks = [
        (g, upper.clip(max=1e30), lower.clip(-1e30)) for g, lower, upper in _with_bounds_as_rows(loop.condensed).ticks
    ]

    def set_up() -> Tick:
        model = daqp.Model()
        model.setup(first["H"], ticks[0][0], first["A"], *ticks[0][1:])

        def tick(k: int) -> Array | None:
            g, upper, lower = ticks[k]
            model.update(f=g, bupper=upper, blower=lower)
            x, _, flag, _ = model.solve()
            return x if flag > 0 else None

        return tick

    return set_up


def piqp_lane(loop: Loop, back_end: str = "sparse_ldlt") -> SetUp:
    """An interior-point method has no warm start; it reuses its symbolic factorization of the sparse form."""
    import piqp

    first, given = loop.uncondensed
    (nx, nu), steps = loop.plant.options["B"].shape, np.arange(loop.plant.options["horizon"] + 1)
    order = np.argsort(np.r_[steps[:-1].repeat(nu) + 0.5, steps.repeat(nx)], kind="stable")  # x, u, x, u, ...
    count, A, H = len(steps) * nx, sparse.csr_matrix(first["A"])[:, order], first["H"][order][:, order]
    H, dynamics, limits = (sparse.csc_matrix(matrix) for matrix in (H, A[:count], A[count:]))
    ticks = [(g[order], lower[:count]) for g, lower, _ in given]

    def set_up() -> Tick:
        instance = piqp.SparseSolver()
        instance.settings.kkt_solver = getattr(piqp.KKTSolver, back_end)
        instance.setup(H, ticks[0][0], dynamics, ticks[0][1], limits, first["lbA"][count:], first["ubA"][count:])

        def tick(k: int) -> Array | None:
            instance.update(c=ticks[k][0], b=ticks[k][1])
            return instance.result.x[nx:].copy() if instance.solve() == piqp.PIQP_SOLVED else None

        return tick

    return set_up


def tinympc_lane(loop: Loop) -> SetUp:
    """It weighs and limits single states, so each output must be one."""
    import tinympc

    A, B, C, Q, R, N = (loop.plant.options[key] for key in ("A", "B", "C", "Q", "R", "horizon"))
    limits = {name: loop.plant.options[name] for name in ("u_min", "u_max")}
    for end, far in (("min", -1e17), ("max", 1e17)):
        limits["x_" + end] = np.where(C.any(axis=0), loop.plant.options["y_" + end].clip(-1e17, 1e17) @ C, far)
    references = loop.plant.y_ref @ C

    def set_up() -> Tick:
        instance = tinympc.TinyMPC()
        instance.setup(A, B, C.T @ Q @ C, R, N + 1, **limits)

        def tick(k: int) -> Array | None:
            instance.set_x0(loop.states[k])
            if k == 0 or (references[k] != references[k - 1]).any():
                instance.set_x_ref(references[k])
            u = instance.solve()["controls"].copy()
            return u if instance._solver.solution.solved else None

        return tick

    return set_up


def proxqp_lane(loop: Loop) -> SetUp:
    from proxsuite import proxqp

    first, given = _with_bounds_as_rows(loop.condensed)
    ticks = [(g, lower.clip(-1e20), upper.clip(max=1e20)) for g, lower, upper in given]

    def set_up() -> Tick:
        instance = proxqp.dense.QP(len(first["H"]), 0, len(first["A"]))
        instance.settings.max_iter = 100  # its default lets one failing tick run for minutes
        instance.init(first["H"], ticks[0][0], None, None, first["A"], *ticks[0][1:])

        def tick(k: int) -> Array | None:
            instance.update(g=ticks[k][0], l=ticks[k][1], u=ticks[k][2])
            instance.solve()
            instance.settings.initial_guess = proxqp.InitialGuess.WARM_START_WITH_PREVIOUS_RESULT
            return instance.results.x.copy() if instance.results.info.status == proxqp.PROXQP_SOLVED else None

        return tick

    return set_up


TIGHT: dict[str, Any] = {"eps_abs": 1e-6, "eps_rel": 1e-6}
LANES = {
    "qpfast MPC.step": Lane("qpfast", controller),
    "qpfast Solver": Lane("qpfast", solver),
    "qpfast primal": Lane("qpfast", partial(solver, method="primal")),
    "qpfast as OSQP, uncondensed": Lane("qpfast", partial(osqp_like, condensed=False, ours=True)),
    "OSQP condensed": Lane("osqp", partial(osqp_like, condensed=True)),
    "OSQP condensed 1e-6": Lane("osqp", partial(osqp_like, condensed=True, **TIGHT)),
    "OSQP uncondensed": Lane("osqp", partial(osqp_like, condensed=False)),
    "OSQP uncondensed 1e-6": Lane("osqp", partial(osqp_like, condensed=False, **TIGHT)),
    "DAQP": Lane("daqp", daqp_lane),
    "PIQP uncondensed": Lane("piqp", piqp_lane),
    "PIQP multistage": Lane("piqp", partial(piqp_lane, back_end="sparse_multistage")),
    "ProxQP": Lane("proxsuite", proxqp_lane),
    "TinyMPC": Lane("tinympc", tinympc_lane),
}
RESTARTS = {
    "dual, updated": Lane("qpfast", partial(solver, method="dual")),
    "dual, refactored": Lane("qpfast", partial(solver, method="dual", start="refactor")),
    "dual, cold": Lane("qpfast", partial(solver, method="dual", start="cold")),
    "primal, updated": Lane("qpfast", partial(solver, method="primal")),
    "primal, refactored": Lane("qpfast", partial(solver, method="primal", start="refactor")),
    "primal, cold": Lane("qpfast", partial(solver, method="primal", start="cold")),
}


@cache
def is_installed(package: str) -> bool:
    found = importlib.util.find_spec(package) is not None
    if not found:
        print(f"skipped every lane that needs {package}: it is not installed")
    return found


def installed(names: Iterable[str]) -> dict[str, Lane]:
    return {name: LANES[name] for name in names if is_installed(LANES[name].package)}
