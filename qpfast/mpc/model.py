"""A discrete linear model."""

from typing import NamedTuple

from qpfast.base.types import Array


class Model(NamedTuple):
    """x[k+1] = A x[k] + B u[k] + E d[k] + offset,  y[k] = C x[k] + D u[k] + F d[k] + y_offset.

    Where it differs from step to step, its arrays have a leading axis of steps.
    """

    A: Array
    B: Array
    C: Array
    D: Array
    E: Array
    F: Array
    offset: Array
    y_offset: Array

    def __repr__(self) -> str:
        (nx, nu), (ny, nd) = self.B.shape[-2:], self.F.shape[-2:]
        return f"Model({nx} states, {nu} inputs, {ny} outputs, {nd} disturbances)"


def first_step(steps: Model) -> Model:
    """For a model all of whose arrays have the leading axis."""
    return Model(*(part[0] for part in steps))


class FilterMaps(NamedTuple):
    """The next estimate, and y less its prediction, on (x, disturbances, previous u, 1, d, y)."""

    prediction: Array
    innovation: Array
