"""A controller as a system with a state, and the linear law that it follows while no limit binds."""

from typing import Any

import numpy as np

from qpfast.base.errors import NoSolutionError
from qpfast.base.types import Array
from qpfast.mpc.lifecycle import new_controller, options_of
from qpfast.mpc.online.compiled import Controller
from qpfast.mpc.option_table import KINDS

OPERATING_POINT = ("offset", "x_op", "u_op", "y_op", "d_op", "u_prev")


def _without_limits(controller: Controller) -> Controller:
    """It works on the differences from a rest. A frozen input and a terminal equality stay, since they always bind."""
    options = options_of(controller)
    rate_penalty = options["du_soft_linear"] + options["du_soft_quadratic"]
    is_frozen = (options["du_min"] == 0) & (options["du_max"] == 0) & np.isin(rate_penalty, (0, np.inf))
    is_frozen = is_frozen.all(axis=0) | (options["u_min"] == options["u_max"]).all(axis=0)
    is_equality = options["terminal_min"] == options["terminal_max"]
    options |= dict.fromkeys((*OPERATING_POINT, "fallback", "time_limit", "max_iter"))
    options |= {f"{kind}_{end}": None for kind in KINDS for end in ("min", "max")}
    for kind, stays in (("u", is_frozen), ("terminal", is_equality)):
        options |= {f"{kind}_min": np.where(stays, 0, -np.inf), f"{kind}_max": np.where(stays, 0, np.inf)}
    options["terminal_soft_linear"] = np.where(options["terminal_soft_linear"] > 0, np.inf, 0)
    return new_controller(options, controller.estimator is not None)


def _advance(controller: Controller, state: Array, measurement: Array) -> Array:
    """The state is the previous input, and then the last estimate or else the past inputs."""
    sizes, estimator = controller.formulation, controller.estimator
    u_prev, rest = np.split(state, [sizes.nu])
    controller.reset(u_prev, None, None if estimator is None else rest)
    if estimator is None and len(rest):
        controller.recall(u_prev, None, np.r_[np.zeros(sizes.own_states), rest], None)
    u = controller.step(x=measurement, y_ref=None, u_ref=None, d=None, u_prev=None)
    if estimator is not None:
        return np.r_[u, estimator.memory()["estimate"]]
    return np.r_[u, controller.memory()["past"][sizes.own_states :]] if len(rest) else u


def linear_law(controller: Controller) -> tuple[Array, Array, Array, Array]:
    """Return A, B, C and D from the measurements to the inputs, by running the controller on each unit vector."""
    controller.formulation.require_no_integers("a linear law, as for review,")
    sizes, free = controller.formulation, _without_limits(controller)
    if controller.estimator is None:
        n, count = sizes.nu + sizes.nx - sizes.own_states, sizes.own_states
    else:
        n, count = sizes.nu + sizes.nx + sizes.estimated, len(controller.estimator.designer.measured)
    try:
        both = np.array([_advance(free, *np.split(unit, [n])) for unit in np.eye(n + count)]).T
    except NoSolutionError as error:
        raise NoSolutionError(f"without its limits, this controller has no law: {error}") from error
    return both[:, :n], both[:, n:], both[: sizes.nu, :n], both[: sizes.nu, n:]


def as_state_space(controller: Controller) -> Any:
    from scipy import signal  # which is slow to import

    return signal.StateSpace(*linear_law(controller), dt=controller.formulation.sample_time or 1)
