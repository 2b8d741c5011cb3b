"""Estimate the state and a constant disturbance from the outputs, and find the input that cancels it."""

import numpy as np
from scipy import linalg

from qpfast.core.errors import QPFastError
from qpfast.core.types import Array
from qpfast.mpc.model import Model
from qpfast.mpc.thresholds import DETECTABLE, STABILITY_MARGIN, TARGET_RANK


def _is_detectable(model: Model, on_states: Array, on_outputs: Array) -> bool:
    """Whether the outputs at rest tell every disturbance from every state."""
    matrix = np.block([[np.eye(len(model.A)) - model.A, -on_states], [model.C, on_outputs]])
    sizes = np.linalg.norm(matrix, axis=0)
    return bool(sizes.all() and linalg.svdvals(matrix / sizes)[-1] > DETECTABLE)


def disturbance_model(model: Model) -> tuple[Array, Array]:
    """Return how the unmeasured disturbances act on the states and on the outputs.

    One per output is what removes all offset (Pannocchia and Rawlings, 2003). They enter with the inputs if they
    can, as that rejects real disturbances fastest, and else in whichever directions no state at rest explains.
    """
    (nx, nu), ny = model.B.shape, len(model.C)
    if nu == ny and _is_detectable(model, model.B, np.zeros((ny, nu))):
        return model.B, np.zeros((ny, nu))
    unexplained = linalg.svd(np.vstack([np.eye(nx) - model.A, model.C]))[0][:, nx:]
    return -unexplained[:nx], unexplained[nx:]


def kalman_gain(model: Model, on_states: Array, on_outputs: Array, noises: tuple[Array, Array, Array]) -> Array:
    """Return the steady-state gain from the output error to (state, disturbance)."""
    (nx, ny), (process, disturbance, measurement) = on_states.shape, noises
    A = np.block([[model.A, on_states], [np.zeros((ny, nx)), np.eye(ny)]])
    C = np.hstack([model.C, on_outputs])
    try:
        covariance = linalg.solve_discrete_are(A.T, C.T, linalg.block_diag(process, disturbance), measurement)
        gain = np.linalg.solve(C @ covariance @ C.T + measurement, C @ covariance).T
        if not np.abs(np.linalg.eigvals(A - gain @ C @ A)).max() < 1 - STABILITY_MARGIN:
            raise linalg.LinAlgError("the estimate would not converge")
    except (linalg.LinAlgError, ValueError) as error:
        raise QPFastError(
            f"no observer exists: the outputs must reveal every lasting mode, and disturbance_noise must be positive "
            f"({error})"
        ) from None
    return gain


def target_map(model: Model, Q: Array) -> Array:
    """Return the matrix from (y_ref, u_ref, d, 1) to the input at rest that best meets y_ref, and after that u_ref."""
    (nx, nu), (ny, nd) = model.B.shape, model.F.shape
    y_ref, u_ref, d, one = np.split(np.eye(ny + nu + nd + 1), np.cumsum([ny, nu, nd]))
    eigenvalues, vectors = np.linalg.eigh(Q)
    root = np.sqrt(eigenvalues.clip(0))[:, None] * vectors.T
    wishes = (
        (np.hstack([np.eye(nx) - model.A, -model.B]), model.E @ d + model.offset[:, None] @ one),
        (root @ np.hstack([model.C, np.zeros((ny, nu))]), root @ (y_ref - model.F @ d)),
        (np.eye(nu, nx + nu, nx), u_ref),
    )
    rest, freedom = np.zeros((nx + nu, ny + nu + nd + 1)), np.eye(nx + nu)
    for matrix, wanted in wishes:  # each in turn, within the freedom that those before it leave
        if freedom.size:
            left, sizes, right = linalg.svd(matrix @ freedom)
            rank = int((sizes > TARGET_RANK * np.abs(matrix).max()).sum())
            rest += freedom @ right[:rank].T / sizes[:rank] @ left[:, :rank].T @ (wanted - matrix @ rest)
            freedom = freedom @ right[rank:].T
    return rest[nx:]
