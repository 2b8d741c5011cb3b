"""Linear-quadratic regulators on the state extended by the previous input, which rate weights make part of it."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from qpfast.core import tolerances
from qpfast.core.errors import QPFastError
from qpfast.core.types import Array
from qpfast.mpc.formulation import Formulation
from qpfast.mpc.model import Model


class TerminalCost(NamedTuple):
    """s' quadratic s + 2 s' (per_y_ref y_ref + per_u_ref u_ref + per_d d + constant), where s = (x[N], u[N-1])."""

    quadratic: Array
    per_y_ref: Array
    per_u_ref: Array
    per_d: Array
    constant: Array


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
        if not np.abs(np.linalg.eigvals(closed)).max() < 1 - tolerances.STABILITY_MARGIN:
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
    """Return a gain on the extended state for each step at which the input moves.

    Any gains leave the optimum unchanged. Those of the unconstrained problem make the Hessian block diagonal;
    a little extra weight makes them stabilize the modes that the cost does not see, too.
    """
    nx, nu, model, horizon = formulation.nx, formulation.nu, formulation.model, formulation.horizon
    moves, P = set(formulation.move_steps.tolist()), np.zeros((nx + nu, nx + nu))
    gains: dict[int, np.ndarray] = {}
    if terminal is None:
        C, weight = model.stage(horizon).C, formulation.options["P"]
        P[:nx, :nx] = C.T @ (formulation.options["Q"] if weight is None else weight) @ C
    else:
        P += terminal.quadratic
    for k in reversed(range(horizon)):
        A, B = _extended(model.stage(k))
        on_state, on_input, across = _stage_weights(formulation, model.stage(max(k - 1, 0)).C)
        P = P + tolerances.STABILIZING_WEIGHT * (on_state.diagonal().max() or 1.0) * np.eye(nx + nu)
        if k in moves:
            curvature = on_input + B.T @ P @ B
            curvature[np.diag_indices(nu)] *= 1 + tolerances.ROUNDING
            gain = gains[k] = -np.linalg.solve(curvature, B.T @ P @ A + across.T)
        else:
            gain = np.eye(nu, nx + nu, nx)
        closed, crossed = A + B @ gain, across @ gain
        P = on_state + crossed + crossed.T + gain.T @ on_input @ gain + closed.T @ P @ closed
    return gains
