"""Tracking without offset from measured outputs."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Unpack

import numpy as np

from qpfast.base import conversion, storage
from qpfast.base.errors import QPFastError
from qpfast.base.types import Array, Numbers
from qpfast.mpc import mistakes
from qpfast.mpc.lifecycle import from_version_1, from_version_2, new_controller, restored, stored
from qpfast.mpc.observer import NOISES
from qpfast.mpc.online.compiled import OutputFront
from qpfast.mpc.option_table import LinearOptions, System
from qpfast.mpc.settings import Fixed, LinearSettings
from qpfast.mpc.signatures import with_options


class Estimate(NamedTuple):
    """The state, and the unmeasured disturbances: one per measured output."""

    state: Array
    disturbance: Array

    def __repr__(self) -> str:
        with np.printoptions(threshold=6, edgeitems=2, precision=4, linewidth=200):
            return f"Estimate(state={self.state}, disturbance={self.disturbance})"


@with_options(LinearOptions)
class OffsetFreeMPC(OutputFront, LinearSettings):
    """An `MPC` that is given outputs, not states, and settles on its reference despite constant disturbances.

    A Kalman filter estimates the state and one disturbance for each measured output.

    Parameters
    ----------
    A, B, horizon
        As for `MPC`.
    measured : sequence of int or str, optional
        The outputs that `step` is given; by default, all.
    process_noise, disturbance_noise, measurement_noise : array_like, optional
        The filter's covariances per sample, each a number, a diagonal or a matrix. Their defaults follow the model's
        units. More `disturbance_noise` rejects disturbances sooner; more `measurement_noise` gives calmer inputs.
    {options}

    Raises
    ------
    QPFastError
        As `MPC` does, and if the measurements cannot tell the disturbances from the states.

    Examples
    --------
    >>> controller = qpfast.OffsetFreeMPC(A=0.9, B=0.5, horizon=10, R=0.1)
    >>> qpfast.simulate(controller, 0, 100, y_ref=1, disturbance=0.3).y[-1].round(3)
    array([1.])
    """

    __module__ = "qpfast"

    measured, process_noise, disturbance_noise, measurement_noise = Fixed(), Fixed(), Fixed(), Fixed()

    def __init__(
        self,
        A: "Numbers | System",
        B: Numbers = None,
        horizon: int | None = None,
        *,
        measured: Sequence[int | str] | None = None,
        process_noise: Numbers = None,
        disturbance_noise: Numbers = None,
        measurement_noise: Numbers = None,
        **options: Unpack[LinearOptions],
    ) -> None:
        if self._compiled is not None:
            raise QPFastError("this OffsetFreeMPC is already set up; use update() or make a new one")
        mistakes.require_known(options, LinearOptions.__optional_keys__)
        noises = dict(zip(NOISES, (process_noise, disturbance_noise, measurement_noise)))
        given = {**options, **noises, "A": A, "B": B, "horizon": horizon, "measured": measured}
        self._compiled = new_controller(given, estimates=True, is_vetted=False)

    def reset(self, u_prev: Numbers = None, x: Numbers = None) -> None:
        """Start over, from a known state `x`, or else from the rest that explains the first measurement."""
        if x is not None:
            x = conversion.require_finite(conversion.to_vector(x, "x", self._formulation.own_states), "x").copy()
        self._compiled.reset(u_prev, x)

    @property
    def estimate(self) -> Estimate | None:
        """The estimate that the last step used; None before the first."""
        both = self._compiled.estimator.memory()["estimate"]
        return None if both is None else Estimate(*np.split(both, [self._formulation.nx]))

    def __reduce__(self) -> tuple[Any, ...]:
        return storage.reduce(self, "OffsetFreeMPC", stored(self._compiled))


def _from_stored(kind: type[OffsetFreeMPC], data: storage.Stored) -> OffsetFreeMPC:
    controller = OffsetFreeMPC.__new__(kind)
    controller._compiled = restored(data)
    return controller


def _from_version_1(data: storage.Stored) -> storage.Stored:
    """It held an inner controller, whose model had the estimated disturbances after the measured ones."""
    inner, nd = from_version_1(data["mpc"]), len(data["last_d"])
    directions = np.vstack([inner["options"][name][0, :, nd:] for name in "EF"])
    units = np.sqrt(data["options"]["disturbance_noise"].diagonal())
    memory = {
        "estimate": None if data["estimate"] is None else np.concatenate(data["estimate"]),
        "covariance": None,
        **{name: data[name] for name in ("last_d", "first_state")},
    }
    return inner | {
        "options": inner["options"] | data["options"] | {"disturbances": (directions, units)},
        "estimator": memory,
    }


def _from_version_2(data: storage.Stored) -> storage.Stored:
    return from_version_2(data | {"options": data["options"] | {"is_of_old_format": True}})


storage.register("OffsetFreeMPC", OffsetFreeMPC, _from_stored, _from_version_1, _from_version_2)
