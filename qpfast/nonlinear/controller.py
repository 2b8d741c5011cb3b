"""Nonlinear MPC by real-time iteration. Reference: Diehl, Bock and Schlöder (2005)."""

import copy
from collections.abc import Callable, Mapping
from typing import Any, Unpack

import numpy as np

from qpfast.core import storage
from qpfast.core.errors import QPFastError
from qpfast.core.input import conversion, footprint, validation
from qpfast.core.input.thresholds import DEFAULT_MEMORY
from qpfast.core.types import Array, Numbers
from qpfast.mpc import mistakes, reading
from qpfast.mpc.lifecycle import migrated, new_regulator, restored, stored
from qpfast.mpc.options import CostsAndLimits, ModelDetails, NonlinearOptions
from qpfast.mpc.reporting import Reporting
from qpfast.mpc.settings import Settings
from qpfast.nonlinear.dynamics import Dynamics
from qpfast.nonlinear.thresholds import PLAN_CHANGE

LINEARIZED = frozenset({"A", "B", *ModelDetails.__optional_keys__})
REMEMBERED = ("waiting", "first_inputs", "path", "references", "prepared")
REBUILT = ("arguments", "max_linearizations", "regulator", "dynamics", "converged")
LEAST_DAMPING = 0.05
FIRST_LINEARIZATIONS = 5  # the first tick has no plan to start from


def _reject_model_options(options: Mapping[str, object]) -> None:
    if options.keys() & LINEARIZED:
        raise QPFastError(
            f"{', '.join(sorted(options.keys() & LINEARIZED))} cannot be set here: the dynamics define them"
        )


class NonlinearMPC(Settings, Reporting):
    """The controller of `MPC` for x[k+1] = dynamics(x, u), or for dx/dt = dynamics(x, u) if `continuous`.

    `jacobians(x, u)` returns the derivatives of `dynamics` by x and by u; without it they are estimated.
    A continuous model takes `substeps` Runge-Kutta steps per `sample_time`. Each tick solves one QP, or up to
    `max_linearizations` of them until the plan stops changing. The other options are those of `MPC`.
    """

    __module__ = "qpfast"

    def __init__(
        self,
        dynamics: Callable[[Array, Array], Numbers],
        nx: int,
        nu: int,
        horizon: int,
        *,
        jacobians: Callable[[Array, Array], tuple[Numbers, Numbers]] | None = None,
        continuous: bool = False,
        sample_time: float | None = None,
        substeps: int = 1,
        max_linearizations: int = 1,
        **options: Unpack[NonlinearOptions],
    ) -> None:
        _reject_model_options(options)
        mistakes.require_known(options, NonlinearOptions.__optional_keys__)
        nx, nu = validation.checked_count(nx, "nx", 1), validation.checked_count(nu, "nu", 1)
        max_memory = validation.checked_number(options.get("max_memory", DEFAULT_MEMORY), "max_memory", 0)
        linearizations = 8 * 3 * validation.checked_count(horizon, "horizon", 1) * nx * (nx + nu + 1)
        footprint.require_bytes(linearizations, max_memory, "linearizing this model over its horizon")
        if continuous and sample_time is None:
            raise QPFastError("the model is continuous, so it needs a sample_time")
        self._arguments = {"dynamics": dynamics, "nx": nx, "nu": nu, "horizon": horizon, "jacobians": jacobians}
        self._arguments |= {"continuous": continuous, "sample_time": sample_time, "substeps": substeps}
        self._max_linearizations = validation.checked_count(max_linearizations, "max_linearizations", 1)
        # There is no model until a state is known, and the Riccati weight needs one.
        self._waiting: dict[str, Any] = {"P": options.pop("P")} if isinstance(options.get("P"), str) else {}
        blank = {"A": np.zeros((nx, nx)), "B": np.zeros((nx, nu)), "horizon": horizon, "sample_time": sample_time}
        self._regulator = new_regulator({**blank, **options})
        self._formulation.changed(self._waiting)
        substeps = validation.checked_count(substeps, "substeps", 1)
        self._dynamics = Dynamics(dynamics, jacobians, sample_time if continuous else None, substeps)
        NonlinearMPC.reset(self)

    def reset(self, u_prev: Numbers = None, inputs: Numbers = None) -> None:
        """Forget the plan. The next one starts from `inputs`, one row per step, or else from `u_prev` held."""
        sizes = self._formulation
        if inputs is not None:
            inputs = conversion.require_finite(
                reading.read_vectors(inputs, "inputs", sizes.nu, sizes.horizon), "inputs"
            )
        self._regulator.reset(u_prev)
        self._first_inputs = inputs
        self._path: Array | None = None  # the (x, u) per step at which the model is linearized
        self._references: tuple[Numbers, Numbers] = None, None
        self._prepared = self._converged = False

    def update(self, **changes: Unpack[CostsAndLimits]) -> None:
        """Change limits, weights, C or the constraint matrices, as `MPC.update` does."""
        _reject_model_options(changes)
        waits = self._path is None and isinstance(changes.get("P"), str)
        if waits:
            self._formulation.changed(changes)
        passed: dict[str, Any] = {**changes, "P": None} if waits else {**changes}
        self._regulator.update(passed)
        if "P" in changes:
            self._waiting = {"P": changes["P"]} if waits else {}

    def prepare(self) -> None:
        """Do the next tick's work that needs no measurement: shift the plan, linearize, condense and factor.

        Call it once an input has been sent. `step` then costs one hot-started QP. Otherwise `step` calls it.
        """
        if self._prepared or self._path is None:
            return
        nx, plan = self._formulation.nx, self._regulator.plan()
        path = self._path if plan is None else np.hstack([plan.states[:-1], plan.inputs])
        while len(path) <= self._formulation.horizon:
            path = np.vstack([path, np.r_[self._dynamics(path[-1, :nx], path[-1, nx:]), path[-1, nx:]]])
        self._linearize(path[1:])
        self._regulator.rehearse(path[1, :nx], *self._references)
        self._prepared = True

    def step(self, x: Numbers, y_ref: Numbers = None, u_ref: Numbers = None, *, u_prev: Numbers = None) -> Array:
        """Return the next input, as `MPC.step` does."""
        if not self._prepared or self._max_linearizations > 1:
            x = conversion.require_finite(conversion.to_vector(x, "x", self._formulation.nx), "x")
            linearizations = self._max_linearizations
            if self._path is None or self._regulator.plan() is None:
                self._linearize(self._first_path(x))
                linearizations = max(linearizations, FIRST_LINEARIZATIONS)
            else:
                self.prepare()
            self._converged = self._converge(linearizations, x, y_ref, u_ref, u_prev)
        u = self._regulator.step(x, y_ref, u_ref, None, u_prev)
        self._converged = self._converged and self._max_linearizations > 1
        self._references, self._prepared = (copy.copy(y_ref), copy.copy(u_ref)), False
        return u

    @property
    def converged(self) -> bool:
        """Whether the last step's plan had stopped changing. Always False with one linearization a tick."""
        return self._converged

    def _first_path(self, x: Array) -> Array:
        """Roll out given inputs. Without any, stay at x: an unstable plant would run away under a held input."""
        sizes = self._formulation
        inputs = self.u_prev if self._first_inputs is None else self._first_inputs
        path = np.empty((sizes.horizon, sizes.nx + sizes.nu))
        path[:, : sizes.nx], path[:, sizes.nx :] = x, np.clip(inputs, sizes.options["u_min"], sizes.options["u_max"])
        if self._first_inputs is None:
            return path
        for k in range(sizes.horizon - 1):
            path[k + 1, : sizes.nx] = self._dynamics(path[k, : sizes.nx], path[k, sizes.nx :])
        return path

    def _linearize(self, path: Array) -> None:
        nx = self._formulation.nx
        with np.errstate(all="ignore"):
            stages = np.array([self._dynamics.linearize(point[:nx], point[nx:]) for point in path])
        if not np.isfinite(stages).all():
            k = np.argwhere(~np.isfinite(stages))[0, 0]
            x, u = np.split(path[k], [nx])
            raise QPFastError(f"the dynamics returned NaN or an infinity at step {k} of the plan: x = {x}, u = {u}")
        offset = stages[..., 0] - np.einsum("kij,kj->ki", stages[..., 1:], path)
        model = {"A": stages[..., 1 : 1 + nx], "B": stages[..., 1 + nx :], "offset": offset}
        self._regulator.update(model | self._waiting)
        self._path, self._waiting = path, {}

    def _converge(self, linearizations: int, x: Array, y_ref: Numbers, u_ref: Numbers, u_prev: Numbers) -> bool:
        """Repeat Gauss-Newton steps, damped by Aitken's rule where they overshoot, until they vanish."""
        regulator, damping, previous = self._regulator, 1.0, None
        for _ in range(linearizations - 1):
            result = self._regulator.rehearse(x, y_ref, u_ref, u_prev)
            # A poor linearization can be infeasible where the plant is not; a relaxed plan leads to a better one.
            solution = result if result.status == "optimal" else regulator.form.relax(result)
            if solution is None or self._path is None:
                return False
            plan = self._regulator.predict(solution)
            change = np.hstack([plan.states[:-1], plan.inputs]) - self._path
            if (np.abs(change) <= PLAN_CHANGE * (1 + np.abs(self._path).max(axis=0))).all():
                return solution is result
            if previous is not None and (difference := change - previous).any():
                damping = np.clip(
                    -damping * np.vdot(previous, difference) / np.vdot(difference, difference), LEAST_DAMPING, 1
                )
            self._linearize(self._path + damping * change)
            previous = change
        return False

    def __reduce__(self) -> tuple[Any, ...]:
        data = {
            "arguments": self._arguments | {"max_linearizations": self._max_linearizations},
            "mpc": stored(self._regulator),
            "state": {name: getattr(self, f"_{name}") for name in REMEMBERED},
        }
        return storage.reduce(self, "NonlinearMPC", data, [f"_{name}" for name in (*REMEMBERED, *REBUILT)])


def _from_stored(kind: type[NonlinearMPC], data: storage.Stored) -> NonlinearMPC:
    controller = NonlinearMPC.__new__(kind)
    NonlinearMPC.__init__(controller, **data["arguments"])
    controller._regulator = restored(data["mpc"])
    for name, value in data["state"].items():
        setattr(controller, f"_{name}", value)
    return controller


storage.register("NonlinearMPC", NonlinearMPC, _from_stored, lambda data: data | {"mpc": migrated(data["mpc"])})
