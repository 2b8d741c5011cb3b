"""Nonlinear MPC by real-time iteration: the options, and what is stored."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, Unpack

import numpy as np

from qpfast.base import conversion, footprint, storage, validation
from qpfast.base.errors import QPFastError
from qpfast.base.thresholds import DEFAULT_MEMORY
from qpfast.base.types import Array, Numbers
from qpfast.mpc import mistakes, reading
from qpfast.mpc.lifecycle import from_version_1, from_version_2, new_controller, restored, stored
from qpfast.mpc.online.compiled import LinearizedController
from qpfast.mpc.option_table import CostsAndLimits, ModelDetails, NonlinearOptions
from qpfast.mpc.settings import Fixed, Setting, Settings
from qpfast.mpc.signatures import with_options
from qpfast.nonlinear.dynamics import NonlinearModel
from qpfast.nonlinear.planner import Planner

LINEARIZED = frozenset({"A", "B", *ModelDetails.__optional_keys__})


class Argument(Fixed):
    def _read(self, controller: Any) -> Any:
        return controller._arguments[self.name]


class Linearized(Setting):
    """An option of the linear controllers, which `update` refuses. A subclass may use the name for itself."""

    def _read(self, controller: Any) -> Any:
        if self.name not in vars(controller):
            raise AttributeError(f"there is no {self.name}: the dynamics define it")
        return vars(controller)[self.name]

    def _write(self, controller: Any, value: Any) -> None:
        if NonlinearBase in type(controller).__bases__:
            controller.update(**{self.name: value})
        vars(controller)[self.name] = value


class NonlinearBase(Settings):
    """What the controllers with a nonlinear model have in common."""

    _compiled: LinearizedController
    _arguments: dict[str, Any]

    dynamics, nx, nu, nd, outputs, jacobians, vectorized = (Argument() for _ in range(7))
    continuous, sample_time, integrator, substeps, max_linearizations = (Argument() for _ in range(5))
    A, B, D, E, F, offset, delay, x_op, u_op, y_op, d_op = (Linearized() for _ in range(11))

    def _build(self, options: Mapping[str, Any], of_filter: dict[str, Any] | None = None) -> None:
        self._reject_model_options(options)
        mistakes.require_known(options, NonlinearOptions.__optional_keys__)
        model = self._nonlinear_model = NonlinearModel(self._arguments)
        max_memory = validation.checked_number(options.get("max_memory", DEFAULT_MEMORY), "max_memory", 0)
        nx, rows, columns = model.nx, 3 * model.nx + (model.ny or 0), model.nx + model.nu + model.nd + 8
        needed = 8 * 8 * (validation.checked_count(self._arguments["horizon"], "horizon", 1) + 1) * rows * columns
        footprint.require_bytes(needed, max_memory, "linearizing this model over its horizon")
        blank: dict[str, Any] = {"A": np.zeros((nx, nx)), "B": np.zeros((nx, model.nu)), "E": np.zeros((nx, model.nd))}
        blank |= {"is_blank": True} | ({} if model.ny is None else {"C": np.zeros((model.ny, nx))})
        blank |= {name: self._arguments[name] for name in ("horizon", "sample_time")}
        given = {name: value for name, value in options.items() if value is not None}
        self._start(new_controller(blank | given | (of_filter or {}), of_filter is not None))

    def _start(self, controller: Any) -> None:
        linearizations = validation.checked_count(self._arguments["max_linearizations"], "max_linearizations", 1)
        self._compiled, self._planner = controller, Planner(self._nonlinear_model, controller, linearizations)

    def _reject_model_options(self, options: Mapping[str, object]) -> None:
        if names := options.keys() & LINEARIZED:
            raise QPFastError(f"{', '.join(sorted(names))} cannot be set here: the dynamics define them")
        if "C" in options and self._arguments["outputs"] is not None:
            raise QPFastError("C cannot be set here: outputs defines y")

    def _reset(self, u_prev: Numbers, inputs: Numbers, *start: Array | None) -> None:
        sizes = self._formulation
        if inputs is not None:
            inputs = reading.read_vectors(inputs, "inputs", sizes.nu, sizes.horizon)
            conversion.require_finite(inputs, "inputs")
        self._compiled.exclusively(self._planner.reset, u_prev, inputs, *start)

    def update(self, **changes: Unpack[CostsAndLimits]) -> None:
        """Change limits, weights, C or the constraint matrices, as `MPC.update` does."""
        self._reject_model_options(changes)
        self._compiled.exclusively(self._planner.update, changes)

    def prepare(self) -> None:
        """Do the next tick's work that needs no measurement: shift the plan, linearize, condense and factor.

        Call it once an input has been sent. `step` then costs one hot-started QP. Otherwise `step` does all of it.
        """
        self._compiled.exclusively(self._planner.prepare)

    def _step(self, x: Numbers, y_ref: Numbers, u_ref: Numbers, d: Numbers, *others: Numbers) -> Array:
        if d is not None and not self._nonlinear_model.nd:
            raise QPFastError("d is given, but nd is 0; with nd, the model's functions take (x, u, d)")
        return self._compiled.exclusively(self._planner.step, x, y_ref, u_ref, d, *others)

    @property
    def converged(self) -> bool:
        """Whether the last step's plan had stopped changing. Always False with one linearization a tick."""
        return self._planner.converged

    def _reduce(self, kind: str) -> tuple[Any, ...]:
        data = {"arguments": self._arguments, "mpc": stored(self._compiled), "state": self._planner.memory()}
        return storage.reduce(self, kind, data, ("_arguments", "_nonlinear_model", "_compiled", "_planner"))


@with_options(NonlinearOptions)
class NonlinearMPC(NonlinearBase):
    """The controller of `MPC` for x[k+1] = dynamics(x, u), or for dx/dt = dynamics(x, u) if `continuous`.

    Parameters
    ----------
    dynamics : callable or casadi.Function
        Of (x, u), or of (x, u, d) if `nd` is not zero. A Python function is differenced.
    nx, nu, horizon, nd : int
        The numbers of states, inputs, steps, and known signals or parameters.
    outputs : callable or casadi.Function, optional
        Of the same arguments. It replaces y = C x.
    jacobians : callable, optional
        Returns the derivatives of `dynamics` by x and by u.
    vectorized : bool
        Whether the functions take all points in one call.
    continuous, sample_time, integrator, substeps
        A continuous model takes `substeps` steps of the "explicit" or "implicit" `integrator` per `sample_time`.
    max_linearizations : int
        The most QPs that a tick solves, until the plan stops changing. One is the real-time iteration.
    {options}

    Raises
    ------
    QPFastError
        As `MPC` does, and for an option that the dynamics define.

    Examples
    --------
    >>> controller = qpfast.NonlinearMPC(lambda x, u: np.sin(x) + u, nx=1, nu=1, horizon=10, u_min=-0.1)
    >>> controller.step(x=1)
    array([-0.1])
    """

    __module__ = "qpfast"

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
        **options: Unpack[NonlinearOptions],
    ) -> None:
        self._arguments = {name: value for name, value in locals().items() if name not in ("self", "options")}
        self._build(options)

    def reset(self, u_prev: Numbers = None, inputs: Numbers = None) -> None:
        """Forget the plan. The next one starts from `inputs`, one row per step, or else from `u_prev` held."""
        self._reset(u_prev, inputs)

    def step(
        self,
        x: Numbers,
        y_ref: Numbers = None,
        u_ref: Numbers = None,
        *,
        d: Numbers = None,
        u_prev: Numbers = None,
        u_price: Numbers = None,
        y_price: Numbers = None,
    ) -> Array:
        """Return the next input, as `MPC.step` does."""
        return self._step(x, y_ref, u_ref, d, u_prev, u_price, y_price)

    def __reduce__(self) -> tuple[Any, ...]:
        return self._reduce("NonlinearMPC")


def from_stored(kind: type[NonlinearBase], data: storage.Stored) -> NonlinearBase:
    controller = NonlinearBase.__new__(kind)
    controller._arguments, controller._nonlinear_model = data["arguments"], NonlinearModel(data["arguments"])
    controller._start(restored(data["mpc"]))
    controller._planner.recall(**data["state"])
    return controller


def _from_version_1(data: storage.Stored) -> storage.Stored:
    """It held its last linearization as the model, and a terminal weight that waited for the first."""
    mpc, state = from_version_1(data["mpc"]), data["state"]
    blank = {name: 0 * mpc["options"][name][:1] for name in ("A", "B", "offset")}
    return {
        "arguments": {"nd": 0, "outputs": None, "vectorized": False, "integrator": "auto"} | data["arguments"],
        "mpc": mpc | {"options": mpc["options"] | blank | state["waiting"] | {"is_blank": True}},
        "state": {
            "first_inputs": state["first_inputs"],
            "d": np.zeros((1, 0)),
            "is_lost": False,
            "was_surprised": False,
        },
    }


def _from_version_2(data: storage.Stored) -> storage.Stored:
    return data | {"mpc": from_version_2(data["mpc"])}


storage.register("NonlinearMPC", NonlinearMPC, from_stored, _from_version_1, _from_version_2)
