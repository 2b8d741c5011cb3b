"""Linear-quadratic regulators on the state extended by the previous input, which rate weights make part of it."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from qpfast.core.errors import QPFastError
from qpfast.core.types import Array
from qpfast.mpc.formulation import Formulation
from qpfast.mpc.model import Model
from qpfast.mpc.thresholds import STABILITY_MARGIN, STABILIZING_WEIGHT


class TerminalCost(NamedTuple):
    """s' quadratic s + 2 s' (per_y_ref y_ref + per_u_ref u_ref + per_d d + constant), where s = (x[N], u[N-1])."""

    quadratic: Array
    per_y_ref: Array
    per_u_ref: Array
    per_d: Array
    constant: Array


def weight_root(weight: Array) -> Array:
    """Return S with S'S = weight."""
    eigenvalues, vectors = np.linalg.eigh(weight)
    return np.sqrt(eigenvalues.clip(0))[:, None] * vectors.T


def _triangle_of(rows: Array) -> Array:
    return np.asarray(np.linalg.qr(rows, mode="r"))


def _extended(stage: Model) -> tuple[Array, Array]:
    nx, nu = stage.B.shape
    A = np.zeros((nx + nu, nx + nu))
    A[:nx, :nx] = stage.A
    return A, np.vstack([stage.B, np.eye(nu)])


def _stage_weights(formulation: Formulation, C: Array) -> tuple[Array, Array, Array]:
    """Return the weights on the extended state, on the input, and across the two."""
    nx, nu, options = formulation.nx, formulation.nu, formulation.options
    on_state, across = np.zeros((nx + nu, nx + nu)), np.zeros((nx + nu, nu))
    on_state[:nx, :nx], on_state[nx:, nx:], across[nx:] = C.T @ options["Q"] @ C, options["R_du"], -options["R_du"]
    return 0.5 * (on_state + on_state.T), options["R"] + options["R_du"], across


def infinite_horizon_cost(formulation: Formulation) -> TerminalCost:
    """Return the cost of going on for ever without constraints, with the last stage's model and references."""
    last, nx, nu = formulation.model.stage(formulation.horizon), formulation.nx, formulation.nu
    (A, B), (on_state, on_input, across) = _extended(last), _stage_weights(formulation, last.C)
    try:
        P = linalg.solve_discrete_are(A, B, on_state, on_input, s=across)
        gain = -np.linalg.solve(on_input + B.T @ P @ B, B.T @ P @ A + across.T)
        closed = A + B @ gain
        if not np.abs(np.linalg.eigvals(closed)).max() < 1 - STABILITY_MARGIN:
            raise linalg.LinAlgError("the closed loop is not stable")
    except (linalg.LinAlgError, ValueError) as error:
        raise QPFastError(
            'P="riccati" needs a stabilizable model whose marginal modes show in the cost; '
            f"the Riccati equation has no stabilizing solution ({error})"
        ) from None
    # The linear term p solves  p = q + gain' r + closed' (P drift + p),  where q and r are the stage's linear terms.
    summed = np.linalg.inv(np.eye(nx + nu) - closed.T)
    per_error, per_drift = summed[:, :nx] @ last.C.T @ formulation.options["Q"], summed @ closed.T @ P[:, :nx]
    per_u_ref = -summed @ gain.T @ formulation.options["R"]
    return TerminalCost(P, -per_error, per_u_ref, per_error @ last.F + per_drift @ last.E, per_drift @ last.offset)


def stabilizing_gains(formulation: Formulation, terminal: TerminalCost | None) -> dict[int, Array]:
    """Return, for each step at which the input moves, the matrix from (decision, x, previous input) to the input.

    Any gains leave the optimum unchanged. Those of the unconstrained problem make the Hessian the identity;
    a little extra weight makes them stabilize the modes that the cost does not see, too.
    """
    nx, nu, model, horizon = formulation.nx, formulation.nu, formulation.model, formulation.horizon
    options, moves = formulation.options, set(formulation.move_steps.tolist())
    gains: dict[int, np.ndarray] = {}
    u, x, u_prev = np.split(np.eye(2 * nu + nx), [nu, nu + nx])
    output_root, on_inputs = weight_root(options["Q"]), [weight_root(options["R"]) @ u]
    on_inputs.append(weight_root(options["R_du"]) @ (u - u_prev))
    if terminal is None:
        root = weight_root(options["Q"] if options["P"] is None else options["P"]) @ model.stage(horizon).C @ x[:, nu:]
    else:
        root = weight_root(terminal.quadratic)
    # The cost to go is kept as a square root: over a long hold of an unstable plant it spans twice the digits.
    for k in reversed(range(horizon)):
        (A, B), on_outputs = _extended(model.stage(k)), output_root @ model.stage(max(k - 1, 0)).C @ x
        extra = np.sqrt(STABILIZING_WEIGHT) * (np.abs(on_outputs).max() or 1.0)
        following = np.hstack([B, A])
        rows = np.vstack([root @ following, extra * following, on_outputs, *on_inputs])
        if k in moves:
            factor = _triangle_of(rows)
            gains[k] = linalg.solve_triangular(
                factor[:nu, :nu], np.hstack([np.eye(nu), -factor[:nu, nu:]]), check_finite=False
            )
            root = factor[nu:, nu:]
        else:
            root = _triangle_of(rows[:, nu:] + rows[:, :nu] @ u_prev[:, nu:])
    return gains
