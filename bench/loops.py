"""Record a closed loop once, so that every solver gets the same sequence of problems."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

import qpfast
from bench.plants import Plant
from qpfast.core.types import Array

Vectors = tuple[Array, Array, Array]  # g, lbA, ubA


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


def _uncondensed(plant: Plant, states: list[Array]) -> Sequence:
    """The form that OSQP's users write: inputs and states as variables, and every limit as a row."""
    A, B, C, Q, R, P, N = (plant.options[key] for key in ("A", "B", "C", "Q", "R", "P", "horizon"))
    (nx, nu), weights, eye = B.shape, [0 * Q] + [Q] * (N - 1) + [P], sparse.eye(N + 1)
    H = 2 * sparse.block_diag([R] * N + [C.T @ W @ C for W in weights], format="csc")
    dynamics = sparse.hstack(
        [
            -sparse.kron(sparse.eye(N + 1, N, k=-1), B),
            sparse.kron(eye, np.eye(nx)) - sparse.kron(sparse.eye(N + 1, k=-1), A),
        ]
    )
    lower, upper = (
        np.r_[np.tile(plant.options[f"u_{e}"], N), np.tile(plant.options[f"y_{e}"], N)] for e in ("min", "max")
    )
    limited = np.isfinite(lower) | np.isfinite(upper)
    limits = sparse.block_diag([sparse.eye(N * nu), sparse.kron(sparse.eye(N, N + 1, k=1), C)], format="csr")[limited]
    ticks = []
    for x, y_ref in zip(states, plant.y_ref):
        g = -2 * np.concatenate([R @ plant.u_ref] * N + [C.T @ W @ y_ref for W in weights])
        known = np.r_[x, np.tile(plant.options["offset"], N)]
        ticks.append((g, np.r_[known, lower[limited]], np.r_[known, upper[limited]]))
    rows = sparse.vstack([dynamics, limits], format="csc")
    for matrix in (H, rows):
        matrix.eliminate_zeros()
    return Sequence({"H": H, "A": rows} | dict(zip(("g", "lbA", "ubA"), ticks[0])), ticks)


def record(plant: Plant, most_ticks: int | None = None) -> Loop:
    mpc, x, options = qpfast.MPC(**plant.options), plant.x0, plant.options
    states: list[Array] = []
    inputs, ticks = [], []
    for y_ref in plant.y_ref[:most_ticks]:
        u, qp = mpc.step(x, y_ref, plant.u_ref), mpc.problem
        if not states:
            first, solver = qp, qpfast.Solver(**qp)
        states.append(x)
        ticks.append((qp["g"], qp["lbA"], qp["ubA"]))
        plan = verified_solution(qp, solver.solve(g=qp["g"], lbA=qp["lbA"], ubA=qp["ubA"]).working_set)
        inputs.append(plan[: len(u)])
        if not np.allclose(u, inputs[-1], rtol=1e-5, atol=1e-5):
            raise AssertionError(f"{plant.name} is condensed around a feedback, so peers' solutions are not its inputs")
        x = options["A"] @ x + options["B"] @ u + options["offset"]
    return Loop(plant, states, np.array(inputs), Sequence(first, ticks), _uncondensed(plant, states))
