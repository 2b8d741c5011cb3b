"""Eliminate the states: write the trajectory and the cost in terms of one decision per move.

Everything here is a matrix on the columns (decisions, x[0], u[-1], 1, d[0], ..., d[N-1]); those after the
decisions are the tick's parameters. A decision is the input itself where that gives a well-conditioned Hessian.
Otherwise it is the input's scaled difference from a stabilizing feedback, and the input limits become general rows.
"""

from contextlib import suppress
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from qpfast.core.errors import QPFastError
from qpfast.core.types import Array
from qpfast.mpc.formulation import Formulation
from qpfast.mpc.riccati import TerminalCost, infinite_horizon_cost, stabilizing_gains
from qpfast.mpc.thresholds import HELD_GROWTH, PLAIN_CONDITION


class Prediction(NamedTuple):
    """The planned states x[0..N], outputs y[1..N] and inputs u[0..N-1], one row per step."""

    states: Array
    outputs: Array
    inputs: Array


class Condensed:
    """The cost is ½ v'Hv + v'(parameters @ per_parameter + y_ref @ per_y_ref + u_ref @ per_u_ref) + a constant."""

    def __init__(self, formulation: Formulation, terminal: TerminalCost | None, gains: dict[int, Array]) -> None:
        self.n = len(formulation.blocks) * formulation.nu
        self.has_feedback = bool(gains)
        self._roll_out(formulation, gains)
        self._weigh(formulation, terminal)
        self.growth = 1.0  # how many times 1e20 the tick's vectors may reach

    def predict(self, decisions: Array, parameters: Array) -> Prediction:
        columns = np.concatenate([decisions, parameters])
        return Prediction(self.states @ columns, self.outputs @ columns, self.inputs @ columns)

    def _roll_out(self, formulation: Formulation, gains: dict[int, Array]) -> None:
        nx, nu, nd, horizon, model = (
            formulation.nx,
            formulation.nu,
            formulation.nd,
            formulation.horizon,
            formulation.model,
        )
        self._one = one = self.n + nx + nu
        width, steps = one + 1 + horizon * nd, np.arange(horizon)
        move_at = np.repeat(np.arange(len(formulation.blocks)), formulation.blocks)
        states, inputs = np.zeros((horizon + 1, nx, width)), np.zeros((horizon + 1, nu, width))  # inputs from u[-1]
        states[0], inputs[0] = np.eye(nx, width, self.n), np.eye(nu, width, self.n + nx)
        inputs[1 + steps[:, None], np.arange(nu), move_at[:, None] * nu + np.arange(nu)] = 1
        disturbances = np.eye(horizon * nd, width, one + 1).reshape(horizon, nd, width)
        states[1:, :, one] = model.offset
        if nd:
            states[1:] += model.E @ disturbances
        A, B = (np.broadcast_to(part, (horizon, *part.shape[1:])) for part in (model.A, model.B))
        for k in range(horizon):
            if k in gains:
                inputs[k + 1] = gains[k] @ np.vstack([inputs[k + 1], states[k], inputs[k]])
            elif gains:
                inputs[k + 1] = inputs[k]
            states[k + 1] += A[k] @ states[k] + B[k] @ inputs[k + 1]
        self.states, self.inputs, self.rates = states, inputs[1:], np.diff(inputs, axis=0)
        self.outputs = model.C @ states[1:]
        if nd:
            self.outputs += model.F @ disturbances[np.minimum(steps + 1, horizon - 1)]

    def _weigh(self, formulation: Formulation, terminal: TerminalCost | None) -> None:
        n, options = self.n, formulation.options
        outputs, inputs = options["Q"] @ self.outputs[..., :n], options["R"] @ self.inputs[..., :n]
        if terminal is not None:
            outputs[-1] = 0
        elif options["P"] is not None:
            outputs[-1] = options["P"] @ self.outputs[-1, :, :n]
        total = _summed(self.outputs, outputs) + _summed(self.inputs, inputs)
        if options["R_du"].any():
            total += _summed(self.rates, options["R_du"] @ self.rates[..., :n])
        if terminal is not None:
            last = np.vstack([self.states[-1], self.inputs[-1]])
            total += last.T @ terminal.quadratic @ last[:, :n]
            total[self._one] += terminal.constant @ last[:, :n]
            total[len(total) - formulation.nd :] += terminal.per_d.T @ last[:, :n]
            outputs[-1] -= terminal.per_y_ref.T @ last[:, :n]
            inputs[-1] -= terminal.per_u_ref.T @ last[:, :n]
        self.H, self.per_parameter = total[:n] + total[:n].T, 2 * total[n:]
        self.per_y_ref, self.per_u_ref = -2 * outputs, -2 * inputs


def _summed(left: Array, right: Array) -> Array:
    """Return the sum over the stages of left[k]' right[k]."""
    return left.reshape(-1, left.shape[2]).T @ right.reshape(-1, right.shape[2])


def _is_well_conditioned(H: Array) -> bool:
    root = np.sqrt(H.diagonal())
    scaled = H / np.outer(root, root)
    if not np.isfinite(scaled).all():
        return False
    factor, failed = lapack.dpotrf(scaled)
    return not failed and lapack.dpocon(factor, np.abs(scaled).sum(axis=0).max())[0] * PLAIN_CONDITION > 1


def _require_short_holds(formulation: Formulation) -> None:
    for start, length in zip(formulation.move_steps, formulation.blocks):
        held = [formulation.model.stage(k).A for k in range(start + 1, start + length)]
        if held and not np.abs(reduce(np.matmul, reversed(held))).max() < HELD_GROWTH:
            raise QPFastError(
                f"the plant grows more than {HELD_GROWTH:.0e}-fold while one input is held for {length} "
                "steps, which leaves the predictions no digits; use shorter blocks or a longer control_horizon"
            )


@np.errstate(all="ignore")
def condense(formulation: Formulation, plainly: bool = False) -> Condensed:
    terminal = infinite_horizon_cost(formulation) if isinstance(formulation.options["P"], str) else None
    condensed = Condensed(formulation, terminal, {})
    if plainly:
        condensed.growth = max(np.abs(condensed.H).max(), np.abs(condensed.states).max(), 1.0)
    elif not (_is_well_conditioned(condensed.H) and np.abs(condensed.states).max() < PLAIN_CONDITION):
        _require_short_holds(formulation)
        with suppress(np.linalg.LinAlgError):  # overflow, which is reported below
            condensed = Condensed(formulation, terminal, stabilizing_gains(formulation, terminal))
    if not all(np.isfinite(part).all() for part in (condensed.H, condensed.per_parameter, condensed.outputs)):
        raise QPFastError("the predictions overflow: the model has a growing mode that the inputs cannot hold")
    return condensed
