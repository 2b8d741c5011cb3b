"""Nonlinear tracking without offset from measured outputs."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Literal, Unpack

from qpfast.base import storage
from qpfast.base.types import Array, Numbers
from qpfast.mpc.disturbances import Choice, Disturbances
from qpfast.mpc.offset_free import Estimate, Estimating
from qpfast.mpc.option_table import NOISES, NonlinearFilterChanges, NonlinearOptions
from qpfast.mpc.signatures import with_options
from qpfast.nonlinear.controller import NonlinearBase, from_stored


class ExtendedEstimate(Estimate):
    """The default disturbances get their directions where a filter starts, so those go with their values."""

    disturbance_model: tuple[Any, ...]


@with_options(NonlinearOptions)
class OffsetFreeNonlinearMPC(NonlinearBase, Estimating):
    """A `NonlinearMPC` that is given outputs, not states, and settles on its reference despite disturbances.

    An extended Kalman filter estimates the state and the disturbances.

    Parameters
    ----------
    dynamics, nx, nu, horizon, nd, outputs, jacobians, vectorized, continuous, sample_time, integrator, substeps
        As for `NonlinearMPC`.
    max_linearizations
        Likewise.
    measured, disturbances, process_noise, disturbance_noise, measurement_noise
        As for `OffsetFreeMPC`. Their defaults follow the linearization at the first step.
    {options}

    Raises
    ------
    QPFastError
        As `NonlinearMPC` does.

    Examples
    --------
    >>> controller = qpfast.OffsetFreeNonlinearMPC(lambda x, u: np.sin(x) / 2 + u, nx=1, nu=1, horizon=10)
    >>> qpfast.simulate(controller, 0, 100, y_ref=1, disturbance=0.3).y[-1].round(3)
    array([1.])
    """

    __module__ = "qpfast"

    if TYPE_CHECKING:

        def update(self, **changes: Unpack[NonlinearFilterChanges]) -> None: ...

    def __init__(
        self,
        dynamics: Callable[..., Numbers],
        nx: int,
        nu: int,
        horizon: int,
        *,
        nd: int = 0,
        outputs: Callable[..., Numbers] | None = None,
        jacobians: Callable[..., tuple[Numbers, Numbers]] | None = None,
        vectorized: bool = False,
        continuous: bool = False,
        sample_time: float | None = None,
        integrator: Literal["auto", "explicit", "implicit"] = "auto",
        substeps: int = 1,
        max_linearizations: int = 1,
        measured: Sequence[int | str] | None = None,
        disturbances: Choice = None,
        process_noise: Numbers = None,
        disturbance_noise: Numbers = None,
        measurement_noise: Numbers = None,
        **options: Unpack[NonlinearOptions],
    ) -> None:
        self._arguments = {name: value for name, value in locals().items() if name not in ("self", "options")}
        of_filter = {name: self._arguments.pop(name) for name in ("measured", "disturbances", *NOISES)}
        self._build(options, of_filter | {"has_rates": continuous})

    def reset(
        self,
        u_prev: Numbers = None,
        x: Numbers = None,
        *,
        estimate: tuple[Array, Array] | None = None,
        inputs: Numbers = None,
    ) -> None:
        """Start over, as `OffsetFreeMPC.reset` does. The next plan starts from `inputs`, as for `NonlinearMPC`."""
        self._reset(u_prev, inputs, *self._read_start(x, estimate))
        if isinstance(estimate, ExtendedEstimate) and self.disturbances in (None, "ramp"):
            self._compiled.estimator.designer.disturbances = Disturbances(*estimate.disturbance_model)

    @property
    def estimate(self) -> Estimate | None:
        """The estimate that the last step used; None before the first."""
        estimate, chosen = super().estimate, self._compiled.estimator.designer.disturbances
        if estimate is None or chosen is None or self.disturbances not in (None, "ramp"):
            return estimate
        extended = ExtendedEstimate(*estimate)
        extended.disturbance_model = tuple(chosen)
        return extended

    def step(
        self,
        y: Numbers,
        y_ref: Numbers = None,
        u_ref: Numbers = None,
        *,
        d: Numbers = None,
        u_prev: Numbers = None,
        u_price: Numbers = None,
        y_price: Numbers = None,
    ) -> Array:
        """Return the next input for the measured outputs `y`, as `OffsetFreeMPC.step` does."""
        return self._step(y, y_ref, u_ref, d, u_prev, u_price, y_price)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._reduce("OffsetFreeNonlinearMPC")


storage.register("OffsetFreeNonlinearMPC", OffsetFreeNonlinearMPC, from_stored)
