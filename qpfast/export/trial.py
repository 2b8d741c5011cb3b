"""Made-up closed loops that drive a controller into its limits: to try its precision, and as test vectors."""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import linalg

from qpfast.core.errors import QPFastError
from qpfast.core.solver import Result, Solver
from qpfast.core.types import Array
from qpfast.export.plan import Plan
from qpfast.export.thresholds import Precision
from qpfast.mpc.model import first_step
from qpfast.mpc.simulation import simulate

TICKS = 25
OVERDRIVES = (0.5, 3, 3, 10, 10)  # how many times over a signal alone would take some quantity to its limit
REFINEMENTS = 4


def _held(plan: Plan, name: str) -> Array:
    held = plan.effects[name].held
    assert held is not None
    return held


@np.errstate(all="ignore")
def _amplitudes(plan: Plan, name: str) -> Array:
    """Return how much of each entry of a signal takes some quantity to its limit, or else moves a row by one."""
    slacks = np.abs(np.array([plan.lower, plan.upper]) - plan.bases) / plan.problem.units
    slacks = np.where(np.isfinite(slacks), slacks, 0).max(axis=0)
    amplitudes = (np.where(slacks > 0, slacks, np.inf if slacks.any() else 1) / np.abs(_held(plan, name))).min(axis=1)
    return np.where(np.isfinite(amplitudes), amplitudes, 0)


def _ticks(plan: Plan) -> Iterator[tuple[dict[str, Array], Result, Array]]:
    """Yield each tick's signals, its exact solution and its input."""
    problem, model, rng, nu = plan.problem, first_step(plan.sizes.model), np.random.default_rng(0), plan.sizes.nu
    is_soft = np.isfinite(problem.linear)
    penalties = np.where(is_soft, [problem.linear, 1 / np.where(is_soft, problem.softness, 1)], 0)
    solver = Solver(
        np.eye(problem.normals.shape[1]), None, problem.normals, soft_linear=penalties[0], soft_quadratic=penalties[1]
    )
    lower, upper = (np.array([plan.lower, plan.upper]) - plan.bases) / problem.units
    for overdrive in OVERDRIVES:
        for driven in ("y_ref", "x"):
            signals = {name: plan.effects[name].origin.copy() for name in ("x", "y_ref")} | {
                "u_prev": plan.sizes.first_input
            }
            signals[driven] += (
                overdrive
                * _amplitudes(plan, driven)
                * rng.uniform(-1, 1, len(signals[driven]))
                / np.sqrt(len(signals[driven]))
            )
            for _ in range(TICKS):
                centre = np.sum(
                    [(signals[name] - plan.effects[name].origin) @ _held(plan, name) for name in signals], axis=0
                )
                if (
                    not np.abs(centre).max() < 1e15
                    or (result := solver.solve(lbA=lower - centre, ubA=upper - centre)).status != "optimal"
                ):
                    break
                u = plan.bases[:nu] + problem.units[:nu] * (centre[:nu] + problem.normals[:nu] @ result.x)
                yield signals, result, u
                drift = model.E @ plan.effects["d"].origin + model.offset
                signals = signals | {"x": model.A @ signals["x"] + model.B @ u + drift, "u_prev": u}


def _rounded_input(plan: Plan, signals: dict[str, Array], result: Result, dtype: Any) -> Array:
    """Solve the equations of the exact working set as the runtime does, with every operation in its precision."""
    problem, nu, signs = plan.problem, plan.sizes.nu, np.sign(result.y)
    normals = problem.normals.astype(dtype)
    centre: Any = sum(
        (signals[name].astype(dtype) - plan.effects[name].origin.astype(dtype)) @ _held(plan, name).astype(dtype)
        for name in signals
    )
    beyond = (result.violations > 0) & (signs != 0)
    pinned = beyond & np.isinf(problem.softness)
    members = np.flatnonzero((signs != 0) & ~pinned)
    sides = ((np.where(signs > 0, plan.upper, plan.lower) - plan.bases) / problem.units)[members].astype(dtype)
    start = (np.where(beyond, problem.linear, 0) * signs).astype(dtype)
    rows, softness = normals[members], np.where(beyond, problem.softness, 0)[members].astype(dtype)
    v, further = -start @ normals, np.zeros(len(members), dtype)
    if len(members):
        root = linalg.qr(np.vstack([rows.T, np.diag(np.sqrt(softness))]), mode="r")[0][: len(members)]
        if not (np.abs(root.diagonal()) > np.finfo(dtype).eps ** 0.5).all():
            return np.full(nu, np.nan)
        for _ in range(REFINEMENTS):
            change = linalg.cho_solve(
                (root, False), centre[members] + rows @ v - sides - softness * further, check_finite=False
            )
            v, further = v - change @ rows, further + change
    u = plan.bases[:nu].astype(dtype) + problem.units[:nu].astype(dtype) * (centre[:nu] + normals[:nu] @ v)
    return np.where(signs[:nu] > 0, plan.upper[:nu], np.where(signs[:nu] < 0, plan.lower[:nu], u))


@np.errstate(all="ignore")
def require_enough_digits(plan: Plan, precision: Precision) -> None:
    nu, exact, rounded = plan.sizes.nu, [], []
    for signals, result, u in _ticks(plan):
        exact.append(u)
        rounded.append(_rounded_input(plan, signals, result, precision.dtype))
    if not exact:
        return
    sizes = (
        np.abs(np.array(exact) - plan.effects["u_ref"].origin).max(axis=0)
        + precision.accuracy * plan.problem.units[:nu]
    )
    error = (np.abs(np.array(rounded) - exact) / sizes).max()
    if not error <= precision.accuracy:
        loss = (
            "its active limits cannot be told apart"
            if np.isnan(error)
            else f"its inputs are off by {error:.0e} of their size"
        )
        raise QPFastError(
            f"this controller needs more digits than a {precision.c_type} has: in a trial, {loss}. Export it in double "
            "precision, or try a shorter horizon or blocks, larger R or R_du, soft output limits, or signals that are "
            "measured from an operating point"
        )


def recorded_loop(controller: Any, plan: Plan) -> tuple[Array, Array, Array]:
    """Return the measurements, the references and the inputs of a step response from rest, as far as it is optimal."""
    twin, sizes = copy.deepcopy(controller), plan.sizes
    step, sensors = _amplitudes(plan, "y_ref"), controller.measured if plan.regulator.estimator else None
    for overdrive in (3, 0.3, 0):
        y_ref = plan.effects["y_ref"].origin + overdrive * step / np.sqrt(sizes.ny)
        try:
            run = simulate(twin, None, TICKS, y_ref=y_ref, progress=False)
        except QPFastError:
            continue
        if not run.fallback_used.any():
            before = np.vstack([sizes.first_input, run.u[:-1]])
            outputs = run.y[:-1] + (before - run.u) @ first_step(sizes.model).D.T
            return run.x[:-1] if sensors is None else outputs[:, list(sensors)], run.y_ref, run.u
    return np.zeros((0, 1)), np.zeros((0, sizes.ny)), np.zeros((0, sizes.nu))
