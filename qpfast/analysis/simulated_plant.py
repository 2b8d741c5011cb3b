"""The plant that a simulation runs, from the forms in which it can be given."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from qpfast.base import conversion
from qpfast.base.errors import QPFastError
from qpfast.base.types import Array, Numbers
from qpfast.mpc import mistakes
from qpfast.mpc.model import Model, first_step
from qpfast.mpc.models.systems import is_system
from qpfast.mpc.online.compiled import Formulation
from qpfast.mpc.option_table import ModelDetails, System
from qpfast.nonlinear.differences import CENTRAL_STEP

Plant: TypeAlias = "Callable[..., Numbers] | Sequence[Numbers] | Mapping[str, Any] | System | None"
MODEL = frozenset({"A", "B", "C", "d_inputs", *ModelDetails.__optional_keys__})


def _formulate(plant: Any, own: Formulation) -> Formulation:
    if isinstance(plant, tuple | list) and len(plant) == 2:
        plant = {"A": plant[0], "B": plant[1]}
    elif is_system(plant):
        plant = {"A": plant}
    elif not isinstance(plant, Mapping):
        raise QPFastError(
            "plant must be a function of (x, u), a pair (A, B), a dict of model options or a model object"
        )
    mistakes.require_known(plant, MODEL)
    kept = MODEL
    if is_system(plant.get("A")):
        has_same_state = np.shape(getattr(plant["A"], "A", ())) == (own.own_states,) * 2
        kept = frozenset({"sample_time", "delay", "u_op", "y_op", *(["x_op"] if has_same_state else [])})
        kept |= {"d_inputs", "d_op"} if own.sizes.d_inputs else set()
    other = Formulation({**{name: own.value(name) for name in kept}, **plant, "horizon": own.horizon})
    if (other.nu, other.ny) != (own.nu, own.ny):
        raise QPFastError(f"plant must have {own.nu} inputs and {own.ny} outputs, as the controller's model has")
    if other.nd != own.nd:
        raise QPFastError("plant has no place for the model's d; pass a function of (x, u, d), or a dict with E")
    return other


class SimulatedPlant:
    """Its `state` has the model's own `size` entries, and then any past inputs."""

    def __init__(self, plant: Any, own: Formulation, x0: Numbers, nonlinear: Any) -> None:
        """`nonlinear` is the controller's model if it has such a one."""
        plant = nonlinear.advance if plant is None and nonlinear is not None else plant
        self._outputs = None if nonlinear is None or nonlinear.ny is None else nonlinear.outputs
        self._function = plant if callable(plant) and not is_system(plant) else None
        formulation = own if plant is None or self._function else _formulate(plant, own)
        self._model, self.size = first_step(formulation.model), formulation.own_states
        x0 = formulation.value("x_op") if x0 is None else x0
        start = conversion.to_vector(0 if x0 is None else x0, "x0", self.size, scalar_fills=True)
        self.state, self._formulation = conversion.require_finite(start, "x0"), formulation

    def rest_under(self, u: Array, d: Array) -> None:
        """They have always been applied."""
        self.state = np.r_[self.state[: self.size], self._formulation.lines_at_rest(u, d)]

    def linearized(self) -> Model:
        """A function is differenced at the operating point."""
        model, (d, _, u) = self._model, self._formulation.resting
        if self._function is None:
            return model
        if len(model.A) > self.size:
            raise QPFastError("a function that applies a dead time cannot be linearized; give the plant as a model")
        point, columns = np.r_[self.state, u], []
        for step in np.diag(CENTRAL_STEP * np.maximum(np.abs(point), 1)):
            ahead, behind = (self._call(z[: self.size], z[self.size :], d) for z in (point + step, point - step))
            columns.append((ahead - behind) / (2 * step.sum()))
        both = conversion.require_finite(np.transpose(columns), "the plant's derivative at the operating point")
        return model._replace(A=both[:, : self.size], B=both[:, self.size :])

    def _call(self, x: Array, u: Array, d: Array) -> Array:
        assert self._function is not None
        following = self._function(x, u, d) if len(d) else self._function(x, u)
        return conversion.to_vector(following, "the plant's next state", self.size)

    def outputs(self, u: Array, d: Array) -> Array:
        model = self._model
        if self._outputs:
            return self._outputs(self.state, u, d)
        return model.C @ self.state + model.D @ u + model.F @ d + model.y_offset

    def advance(self, u: Array, d: Array, push: Array) -> None:
        model, x = self._model, self.state[: self.size].copy()
        self.state = model.A @ self.state + model.B @ u + model.E @ d + model.offset
        if self._function:
            self.state[: self.size] = self._call(x, u, d)
        self.state[: self.size] += push
