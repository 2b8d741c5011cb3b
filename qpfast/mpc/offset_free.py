"""Tracking without offset from measured outputs."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np

from qpfast.base import conversion, storage
from qpfast.base.errors import QPFastError
from qpfast.base.types import Array, Numbers
from qpfast.mpc import mistakes, old_filters
from qpfast.mpc.disturbances import Choice
from qpfast.mpc.lifecycle import new_controller, restored, stored
from qpfast.mpc.online.compiled import OutputFront
from qpfast.mpc.option_table import NOISES, FilterChanges, LinearOptions, System
from qpfast.mpc.reporting import Reporting
from qpfast.mpc.settings import Fixed, LinearSettings, Setting
from qpfast.mpc.signatures import with_options
from qpfast.mpc.target import Target


class Estimate(NamedTuple):
    """The state, and the unmeasured disturbances."""

    state: Array
    disturbance: Array

    def __repr__(self) -> str:
        with np.printoptions(threshold=6, edgeitems=2, precision=4, linewidth=200):
            return f"Estimate(state={self.state}, disturbance={self.disturbance})"


class Covariance(Setting):
    def _read(self, controller: Any) -> Array | None:
        return controller._compiled.estimator.noise(self.name)


class Estimating(Reporting):
    """What the controllers with a filter have in common."""

    measured, disturbances = Fixed(), Fixed()
    process_noise, disturbance_noise, measurement_noise = Covariance(), Covariance(), Covariance()

    @property
    def estimate(self) -> Estimate | None:
        """The estimate that the last step used; None before the first."""
        both = self._compiled.estimator.memory()["estimate"]
        return None if both is None else Estimate(*np.split(both, [self._formulation.nx]))

    @property
    def target(self) -> Target | None:
        """The rest that the last step steered to; None before the first."""
        return self._compiled.estimator.last_target()

    def _read_start(self, x: Numbers, estimate: Any) -> tuple[Array | None, Array | None]:
        sizes = self._formulation
        if estimate is None:
            return None if x is None else _finite_vector(x, "x", sizes.own_states), None
        if x is not None:
            raise QPFastError("give x or estimate, not both")
        if not isinstance(estimate, tuple | list) or len(estimate) != 2:
            raise QPFastError(
                "estimate must be a pair of the state and the disturbances, as a controller's estimate is"
            )
        state = _finite_vector(estimate[0], "the estimate's state", sizes.nx)
        return None, np.r_[state, _finite_vector(estimate[1], "the estimate's disturbance", sizes.estimated)]


def _finite_vector(value: Numbers, name: str, size: int) -> Array:
    return conversion.require_finite(conversion.to_vector(value, name, size), name).copy()


@with_options(LinearOptions)
class OffsetFreeMPC(OutputFront, LinearSettings, Estimating):
    """An `MPC` that is given outputs, not states, and settles on its reference despite disturbances.

    A Kalman filter estimates the state and the disturbances: by default, a constant for each measured output.

    Parameters
    ----------
    A, B, horizon
        As for `MPC`.
    measured : sequence of int or str, optional
        The outputs that `step` is given; by default, all.
    disturbances : "input", "output", "ramp" or dict, optional
        Where they act and how they move. A dict has their own `A`, and `E` and `F` for their effects on x and y.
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

    if TYPE_CHECKING:

        def update(self, **changes: Unpack[FilterChanges]) -> None: ...

    def __init__(
        self,
        A: "Numbers | System",
        B: Numbers = None,
        horizon: int | None = None,
        *,
        measured: Sequence[int | str] | None = None,
        disturbances: Choice = None,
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
        given["disturbances"] = disturbances
        self._compiled = new_controller(given, estimates=True, is_vetted=False)

    def reset(self, u_prev: Numbers = None, x: Numbers = None, *, estimate: tuple[Array, Array] | None = None) -> None:
        """Start over: from a known state `x`, from another controller's last `estimate` and the `u_prev` that followed
        it, or else from the rest that explains the first measurement."""
        self._compiled.reset(u_prev, *self._read_start(x, estimate))

    def __reduce__(self) -> tuple[Any, ...]:
        return storage.reduce(self, "OffsetFreeMPC", stored(self._compiled))


def _from_stored(kind: type[OffsetFreeMPC], data: storage.Stored) -> OffsetFreeMPC:
    controller = OffsetFreeMPC.__new__(kind)
    controller._compiled = restored(data)
    return controller


storage.register("OffsetFreeMPC", OffsetFreeMPC, _from_stored, old_filters.from_version_1, old_filters.from_version_2)
