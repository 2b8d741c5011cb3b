"""The plan that a solution stands for."""

from typing import NamedTuple

from qpfast.base.types import Array


class Prediction(NamedTuple):
    """The planned states x[0..N], outputs y[1..N] and inputs u[0..N-1], one row per step."""

    states: Array
    outputs: Array
    inputs: Array

    def __repr__(self) -> str:
        (steps, nu), nx, ny = self.inputs.shape, self.states.shape[1], self.outputs.shape[1]
        return f"Prediction({steps} steps of {nx} states, {ny} outputs and {nu} inputs)"
