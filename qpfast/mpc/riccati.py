"""The solution of a Riccati equation on which the compiled iteration does not converge."""

import warnings
from typing import Any

import numpy as np
from scipy import linalg

from qpfast.base.errors import UnusableModelError
from qpfast.base.types import Array
from qpfast.mpc.thresholds import MARGINAL_POLE, UNSEEN


def no_solution(reason: object) -> UnusableModelError:
    return UnusableModelError(
        'P="riccati" needs a model whose unstable modes, and weighted marginal ones, the inputs can steer, '
        f"and a cost for each input; the Riccati equation has no stabilizing solution ({reason}). "
        "With more inputs than weighted outputs, give a small R beside R_du"
    )


@np.errstate(all="ignore")
def without_unseen_marginal_modes(transition: Array, weight: Array) -> Array:
    """Return a model with the same costs, in which the marginal modes that cost nothing die out at once.

    Both arguments are on the state followed by the input.
    """
    try:
        return _with_those_modes_dead(transition, weight)
    except (linalg.LinAlgError, ValueError):  # SciPy's refusal of what is not finite
        raise no_solution("the model or the weights overflow") from None


def _with_those_modes_dead(transition: Array, weight: Array) -> Array:
    n = len(np.asarray_chkfinite(transition))
    units = _units(transition, np.asarray_chkfinite(weight))
    scaled, weight = transition * units / units[:n, None], weight * np.outer(units, units)
    free = np.vstack([np.eye(n), -linalg.pinvh(weight[n:, n:]) @ weight[n:, :n]])  # the stage's cheapest input
    closed, unseen = scaled @ free, _null_space(free.T @ weight @ free)
    while unseen.size:
        staying = _null_space(closed @ unseen - unseen @ (unseen.T @ closed @ unseen))
        if staying.shape[1] == unseen.shape[1]:
            break
        unseen = unseen @ staying
    else:
        return transition
    _, basis, count = linalg.schur(unseen.T @ closed @ unseen, sort=_is_marginal)
    modes = unseen @ basis[:, :count]
    scaled[:, :n] -= modes @ (modes.T @ closed @ modes) @ modes.T
    return scaled / units * units[:n, None]


def _is_marginal(real: float, imaginary: float = 0) -> bool:
    return abs(abs(real + 1j * imaginary) - 1) < MARGINAL_POLE


def _units(transition: Array, weight: Array) -> Array:
    """Return how much of each state and input it takes to be felt in the cost, now or later."""
    n, felt = len(transition), np.sqrt(weight.diagonal().clip(0))
    for _ in range(n):
        felt = np.where(felt > 0, felt, felt[:n] @ np.abs(transition))
    for _ in range(n):  # what is never felt takes the size that the rest gives it
        size = np.abs(transition) @ np.where(felt > 0, 1 / felt, 0)
        felt[:n] = np.where((felt[:n] == 0) & (size > 0), 1 / size, felt[:n])
    return np.where((felt > 0) & np.isfinite(felt), 1 / felt, 1)


def _null_space(matrix: Array) -> Array:
    """For a matrix whose entries are of the order of one, or rounding."""
    _, sizes, right = linalg.svd(matrix)
    return right[(sizes > UNSEEN).sum() :].T


def _solve(A: Array, B: Array, Q: Array, R: Array, S: Array) -> Any:
    """SciPy only warns when its QZ iteration fails."""
    with warnings.catch_warnings(action="error", category=linalg.LinAlgWarning):
        try:
            return linalg.solve_discrete_are(A, B, Q, R, s=S)
        except linalg.LinAlgWarning as warning:
            raise linalg.LinAlgError("the QZ iteration failed") from warning


@np.errstate(all="ignore")
def optimal_gain(transition: Array, weight: Array) -> Array:
    n, weight = len(transition), 0.5 * (weight + weight.T)
    A, B, across = transition[:, :n], transition[:, n:], weight[:n, n:]
    try:
        P = _solve(A, B, weight[:n, :n], weight[n:, n:], across)
        return -np.linalg.solve(weight[n:, n:] + B.T @ P @ B, B.T @ P @ A + across.T)
    except (linalg.LinAlgError, ValueError) as error:
        raise no_solution(error) from None


def filter_gain(transition: Array, weight: Array) -> Array | None:
    """For the transposed model, with the covariances as its weight."""
    try:
        return optimal_gain(transition, weight / (weight.diagonal()[: len(transition)].max() or 1))
    except UnusableModelError:
        return None
