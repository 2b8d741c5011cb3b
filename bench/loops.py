"""Record a closed loop once, so that every solver gets the same sequence of problems."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

import qpfast
from bench.plants import Plant
from qpfast.base.types import Array

Vectors = tuple[Array, Array, Array]  # g, lbA, ubA
Model = tuple[Array, Array]  # A and B, for each step of the horizon


class Sequence(NamedTuple):
    """QPs that differ only in their vectors. The first input is the start of each solution."""

    first: dict[str, Any]
    ticks: list[Vectors]


class Loop(NamedTuple):
    plant: Plant
    states: list[Array]
    inputs: Array  # the reference
    condensed: Sequence
    uncondensed: Sequence
    models: list[Model]  # per tick. If they drift, the sequences' matrices hold for the first tick alone
    problems: list[dict[str, Any]]  # the condensed QP of each tick, if they drift


def verified_solution(qp: dict[str, Array], working_set: np.ndarray) -> Array:
    """Solve the equations of a working set with NumPy, and make sure that the result is the optimum."""
    n = len(qp["g"])
    lower, upper = np.r_[qp["lb"], qp["lbA"]], np.r_[qp["ub"], qp["ubA"]]
    sides, free, rows = np.where(working_set > 0, upper, lower), working_set[:n] == 0, working_set[n:] != 0
    x, A = np.where(free, 0, sides[:n]), qp["A"][rows]
    kkt = np.block([[qp["H"][np.ix_(free, free)], A[:, free].T], [A[:, free], np.zeros((len(A), len(A)))]])
    solution = np.linalg.solve(kkt, np.r_[-(qp["H"] @ x + qp["g"])[free], sides[n:][rows] - A @ x])
    x[free], y = np.split(solution, [free.sum()])
    forces, values = np.r_[-(qp["H"] @ x + qp["g"] + y @ A), y], np.r_[x, qp["A"] @ x]
    pulling = -forces * np.r_[working_set[:n], working_set[n:][rows]] / (1 + np.abs(qp["g"]).max())
    if max(pulling.max(), (np.maximum(lower - values, values - upper) / (1 + np.abs(values))).max()) > 1e-8:
        raise AssertionError("the reference solution fails the optimality conditions")
    return x


def _model_at(plant: Plant, tick: int, drift: float, per_step: bool) -> Model:
    """The actuators' gain swings slowly by the share `drift`, and the plant loses a little when it is high."""
    swing = drift * np.sin((tick + per_step * np.arange(plant.options["horizon"])) / 4)[:, None, None]
    return plant.options["A"] * (1 - np.maximum(swing, 0) / 50), plant.options["B"] * (1 + swing)


def _limits(plant: Plant) -> tuple[Array, Array, Any]:
    """Return the sides of the inputs and outputs that have any, and which those are."""
    lower, upper = (
        np.concatenate([np.tile(plant.options[f"{kind}_{end}"], plant.options["horizon"]) for kind in "uy"])
        for end in ("min", "max")
    )
    limited = np.isfinite(lower) | np.isfinite(upper)
    return lower[limited], upper[limited], limited


def _diagonal(*blocks: Array) -> Any:
    """As a sparse matrix, which OSQP needs, whatever SciPy would make of arrays."""
    return sparse.block_diag([sparse.coo_matrix(block) for block in blocks], format="csc")


def uncondensed_rows(plant: Plant, model: Model) -> Any:
    (N, nx, nu), C = model[1].shape, plant.options["C"]
    next_step = sparse.eye((N + 1) * nx, N * nx, k=-nx)
    on_states, on_inputs = (next_step @ _diagonal(*stack) for stack in model)
    dynamics = sparse.hstack([-on_inputs, sparse.eye((N + 1) * nx) - on_states @ sparse.eye(N * nx, (N + 1) * nx)])
    limits = sparse.block_diag([sparse.eye(N * nu), sparse.kron(sparse.eye(N, N + 1, k=1), C)], format="csr")
    rows = sparse.vstack([dynamics, limits[_limits(plant)[2]]], format="csc")
    rows.eliminate_zeros()
    rows.sort_indices()
    return rows


def _uncondensed(plant: Plant, states: list[Array], model: Model) -> Sequence:
    """The form that OSQP's users write: inputs and states as variables, and every limit as a row."""
    C, Q, R, P, N = (plant.options[key] for key in ("C", "Q", "R", "P", "horizon"))
    weights, (lower, upper, _) = [0 * Q] + [Q] * (N - 1) + [P], _limits(plant)
    H = 2 * _diagonal(*[R] * N, *(C.T @ W @ C for W in weights))
    H.eliminate_zeros()
    ticks = []
    for x, y_ref in zip(states, plant.y_ref):
        g = -2 * np.concatenate([R @ plant.u_ref] * N + [C.T @ W @ y_ref for W in weights])
        known = np.r_[x, np.tile(plant.options["offset"], N)]
        ticks.append((g, np.r_[known, lower], np.r_[known, upper]))
    return Sequence({"H": H, "A": uncondensed_rows(plant, model)} | dict(zip(("g", "lbA", "ubA"), ticks[0])), ticks)


def record(plant: Plant, most_ticks: int | None = None, drift: float = 0, per_step: bool = True) -> Loop:
    mpc, x = qpfast.MPC(**plant.options, method="dense"), plant.x0
    states: list[Array] = []
    inputs, ticks, models, problems = [], [], [], []
    for tick, y_ref in enumerate(plant.y_ref[:most_ticks]):
        A, B = model = _model_at(plant, tick, drift, per_step)
        models.append(model)
        if drift:
            mpc.update(A=A, B=B)
        u, qp = mpc.step(x, y_ref, plant.u_ref), mpc.problem
        if not states:
            first, solver = qp, qpfast.Solver(**qp)
        states.append(x)
        problems += [qp] * bool(drift)
        ticks.append((qp["g"], qp["lbA"], qp["ubA"]))
        result = qpfast.solve(**qp) if drift else solver.solve(g=qp["g"], lbA=qp["lbA"], ubA=qp["ubA"])
        plan = verified_solution(qp, result.working_set)
        inputs.append(plan[: len(u)])
        if not np.allclose(u, inputs[-1], rtol=1e-5, atol=1e-5):
            raise AssertionError(f"{plant.name} is condensed around a feedback, so peers' solutions are not its inputs")
        x = A[0] @ x + B[0] @ u + plant.options["offset"]
    sequences = Sequence(first, ticks), _uncondensed(plant, states, models[0])
    return Loop(plant, states, np.array(inputs), *sequences, models, problems)
