"""How much of each input, state and output is a lot. Whatever is worked out in these sizes does not depend on units."""

from typing import NamedTuple

import numpy as np

from qpfast.base.types import Array
from qpfast.mpc.model import Model
from qpfast.mpc.thresholds import LEAST_RESPONSE


class NaturalSizes(NamedTuple):
    inputs: Array
    states: Array
    outputs: Array


def _inverse_or(values: Array, default: Array | float) -> Array:
    inverse = 1 / values
    return np.where((inverse > 0) & np.isfinite(inverse), inverse, default)


@np.errstate(all="ignore")
def natural_sizes(model: Model, horizon: int, Q: Array, R: Array) -> NaturalSizes:
    """An input's size is the step whose cost peaks at one over the horizon; the others' are what those steps do."""
    A = model.A / max(1, np.abs(np.linalg.eigvals(model.A)).max())  # growth would swamp the stable modes
    response, states, outputs, cost = 0 * model.B, 0 * model.B, 0 * model.D, 0 * R.diagonal()
    for _ in range(max(horizon, len(A))):
        response = A @ response + model.B
        seen = model.C @ response + model.D
        states, outputs = np.maximum(states, np.abs(response)), np.maximum(outputs, np.abs(seen))
        cost = np.maximum(cost, (seen * (Q @ seen)).sum(axis=0))
    u = _inverse_or(np.sqrt(cost + R.diagonal()), 1)
    x = (np.abs(A) @ states + np.abs(model.B)) @ u
    y = np.maximum(outputs @ u, LEAST_RESPONSE * np.abs(model.C) @ x)
    y = np.where(y > 0, y, _inverse_or(np.sqrt(Q.diagonal()), 1))
    felt = np.where(x > 0, 1 / x, (1 / y) @ np.abs(model.C))  # what no input reaches is sized by its effect
    for _ in range(len(A)):
        felt = np.where(felt > 0, felt, felt @ np.abs(A))
    return NaturalSizes(u, _inverse_or(felt, 1), y)


def step_sizes(A: Array, B: Array, sizes: NaturalSizes) -> Array:
    """Return how far each state moves in one step."""
    moves = np.abs(A - np.eye(len(A))) @ sizes.states + np.abs(B) @ sizes.inputs
    return np.where(moves > 0, moves, sizes.states)
