"""Tracking without offset from measured outputs."""

from typing import Any, NamedTuple, Unpack

import numpy as np

from qpfast.core import storage
from qpfast.core.errors import QPFastError
from qpfast.core.input import conversion
from qpfast.core.types import Array, Numbers
from qpfast.mpc import observer, reading
from qpfast.mpc.model import Model
from qpfast.mpc.options import Changes, LinearOptions, System, require_known
from qpfast.mpc.reporting import Reporting, new_regulator, restored, stored
from qpfast.mpc.stagewise.compiled import Formulation

MODEL = frozenset({*Model._fields, "continuous", "sample_time"})
NOISES = ("process_noise", "disturbance_noise", "measurement_noise")


class Design(NamedTuple):
    model: Model  # one stage, whose disturbances are the measured ones and then the estimated ones
    gain: Array
    target: Array


class Estimate(NamedTuple):
    """The state and the unmeasured disturbance, one per output."""

    state: Array
    disturbance: Array


def _design(formulation: Formulation, noises: tuple[Array, Array, Array]) -> Design:
    if max(map(len, formulation.model)) > 1:
        raise QPFastError("offset-free tracking needs one model for all stages")
    model = formulation.model.stage(0)
    on_states, on_outputs = observer.disturbance_model(model)
    gain = observer.kalman_gain(model, on_states, on_outputs, noises)
    model = model._replace(E=np.hstack([model.E, on_states]), F=np.hstack([model.F, on_outputs]))
    return Design(model, gain, observer.target_map(model, formulation.options["Q"]))


def _model_options(design: Design) -> dict[str, Any]:
    return design.model._asdict() | {"continuous": False}


class OffsetFreeMPC(Reporting):
    """An `MPC` that is given outputs, not states, and settles on its reference despite constant disturbances.

    A steady-state Kalman filter estimates the state and one disturbance per output. The three noise arguments are
    its covariances per sample, each a number, a diagonal or a matrix. More `disturbance_noise` rejects disturbances
    sooner; more `measurement_noise` gives calmer inputs. The other options are those of `MPC`.
    """

    __module__ = "qpfast"

    def __init__(
        self,
        A: "Numbers | System",
        B: Numbers = None,
        horizon: int | None = None,
        *,
        process_noise: Numbers = 1e-3,
        disturbance_noise: Numbers = 1.0,
        measurement_noise: Numbers = 1.0,
        **options: Unpack[LinearOptions],
    ) -> None:
        require_known(options, LinearOptions)
        self._formulation = sizes = Formulation({**options, "A": A, "B": B, "horizon": horizon})
        self._noises = (
            reading.read_weight(process_noise, "process_noise", sizes.nx),
            reading.read_weight(disturbance_noise, "disturbance_noise", sizes.ny),
            reading.read_weight(measurement_noise, "measurement_noise", sizes.ny),
        )
        self._design = _design(sizes, self._noises)
        options.pop("control_horizon", None)  # the formulation has turned it into blocks
        self._regulator = new_regulator({**options, **sizes.options, **_model_options(self._design)})
        self.reset()

    def reset(self, u_prev: Numbers = None, x: Numbers = None) -> None:
        """Start over, from a known state `x` or else from the smallest one that explains the first measurement."""
        first_state = None if x is None else self._read(x, "x", self._formulation.nx).copy()
        self._regulator.reset(u_prev)
        self._first_state = first_state
        self._estimate: Estimate | None = None
        self._last_d = np.zeros(self._formulation.nd)

    def step(
        self, y: Numbers, y_ref: Numbers = None, u_ref: Numbers = None, *, d: Numbers = None, u_prev: Numbers = None
    ) -> Array:
        """Return the next input for the measured output `y`. `u_ref` guides only the inputs that `y_ref` leaves free.

        A step that raises leaves the estimate as it was.
        """
        sizes, given = self._formulation, (("y_ref", y_ref, "ny"), ("u_ref", u_ref, "nu"), ("d", d, "nd"))
        y, u_prev = (
            self._read(y, "y", sizes.ny),
            self.u_prev if u_prev is None else self._read(u_prev, "u_prev", sizes.nu),
        )
        y_ref, u_ref, d = (
            conversion.require_finite(
                reading.read_vectors(0 if value is None else value, name, getattr(sizes, size), sizes.horizon), name
            )
            for name, value, size in given
        )
        estimate = self._corrected(self._predicted(y, d[0], u_prev), y, d[0])
        disturbances = np.hstack([d, np.tile(estimate.disturbance, (len(d), 1))])
        parts = (y_ref, u_ref, disturbances, np.ones((1, 1)))
        steps = max(map(len, parts))
        resting_input = (
            np.hstack([np.broadcast_to(part, (steps, part.shape[1])) for part in parts]) @ self._design.target.T
        )
        u = self._regulator.step(estimate.state, y_ref, resting_input, disturbances, u_prev)
        self._estimate, self._last_d = estimate, d[0]
        return u

    def update(self, **changes: Unpack[Changes]) -> None:
        """Change options as `MPC.update` does. The estimate is kept."""
        formulation, design = self._formulation.changed(changes), self._design
        passed: dict[str, Any] = {name: value for name, value in changes.items() if name not in MODEL}
        if changes.keys() & (MODEL | {"Q"}):
            design = _design(formulation, self._noises)
            passed |= _model_options(design)
        self._regulator.update(passed)
        self._formulation, self._design = formulation, design

    @property
    def estimate(self) -> Estimate | None:
        """The estimate that the last step used; None before the first."""
        return None if self._estimate is None else Estimate(*(part.copy() for part in self._estimate))

    @staticmethod
    def _read(value: Numbers, name: str, length: int) -> Array:
        return conversion.require_finite(conversion.to_vector(value, name, length), name)

    def _predicted(self, y: Array, d: Array, u_prev: Array) -> Estimate:
        model = self._design.model
        if self._estimate is None:
            explaining: Any = np.linalg.lstsq(model.C, y - model.F[:, : len(d)] @ d, rcond=None)[0]
            return Estimate(explaining if self._first_state is None else self._first_state, np.zeros(len(y)))
        state, disturbance = self._estimate
        drift = model.E @ np.concatenate([self._last_d, disturbance]) + model.offset
        return Estimate(model.A @ state + model.B @ u_prev + drift, disturbance)

    def _corrected(self, estimate: Estimate, y: Array, d: Array) -> Estimate:
        model, (state, disturbance) = self._design.model, estimate
        change = self._design.gain @ (y - model.C @ state - model.F @ np.concatenate([d, disturbance]))
        return Estimate(state + change[: len(state)], disturbance + change[len(state) :])

    def __reduce__(self) -> tuple[Any, ...]:
        data = {
            "options": self._formulation.options | dict(zip(NOISES, self._noises)),
            "mpc": stored(self._regulator),
            "estimate": None if self._estimate is None else tuple(self._estimate),
            "first_state": self._first_state,
            "last_d": self._last_d,
        }
        return storage.reduce("OffsetFreeMPC", data)

    @staticmethod
    def _from_stored(data: storage.Stored) -> "OffsetFreeMPC":
        controller = OffsetFreeMPC(**data["options"])
        controller._regulator = restored(data["mpc"])
        controller._estimate = None if data["estimate"] is None else Estimate(*data["estimate"])
        controller._first_state, controller._last_d = data["first_state"], data["last_d"]
        return controller


storage.register("OffsetFreeMPC", OffsetFreeMPC._from_stored)
