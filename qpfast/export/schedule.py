"""The `schedule` of runtime/design.c, for an `MPC` whose model or weights vary."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from qpfast.base.errors import QPFastError
from qpfast.base.types import Array, Indices
from qpfast.export.layout import Structure, in_precision
from qpfast.export.plan import Plan
from qpfast.export.tables import exact_design
from qpfast.export.thresholds import Precision
from qpfast.mpc.model import first_step
from qpfast.mpc.online.compiled import Controller, Formulation

SETTINGS = {"model": ("A", "B", "offset"), "weights": ("Q", "R", "R_du", "P")}
ONE_FOR_ALL_STEPS = (*"ABCDEF", "offset", "Q", "R", "R_du", "stage_x", "stage_u")


def read_varying(varying: Collection[str] | str, sizes: Formulation) -> set[str]:
    names, options = {varying} if isinstance(varying, str) else set(varying), sizes.options
    if not names <= SETTINGS.keys():
        raise QPFastError(f'for an MPC, varying may name "model" and "weights", not {varying!r}')
    for name in ONE_FOR_ALL_STEPS if names else ():
        if len(options[name]) > 1:
            raise QPFastError(f"varying needs one {name} for all steps")
    if names and isinstance(options["P"], str):
        raise QPFastError('varying does not work with P="riccati"; give P as a matrix, which set_weights can change')
    return names


def _taps(sizes: Formulation) -> Indices:
    """Return the entry of (x, u) at which each input reaches the model's own states."""
    model, own, lines, delay = first_step(sizes.model), sizes.own_states, sizes.sizes.lines, sizes.value("delay")
    samples = np.zeros((1, sizes.nu)) if delay is None else np.atleast_2d(delay) / (sizes.sample_time or 1)
    whole = np.rint(samples.max(axis=0)).astype(np.intp)[: sizes.nu]
    taps = np.where(whole, own + np.cumsum([0, *lines[: sizes.nu - 1]]) + whole - 1, sizes.nx + np.arange(sizes.nu))
    if np.delete(np.c_[model.A, model.B][:own], np.r_[:own, taps], axis=1).any():
        raise QPFastError("varying needs one delay for each input, of a whole number of samples")
    return taps


def _sources(sizes: Formulation) -> Indices:
    """Return the entry of (previous u, x, u) that each of the next (previous u, x) is a copy of, or -1."""
    model = first_step(sizes.model)
    shifts = sizes.nu + np.c_[model.A, model.B][sizes.own_states :].argmax(axis=1)
    return np.r_[sizes.nu + sizes.nx + np.arange(sizes.nu), np.full(sizes.own_states, -1), shifts]


def _operating_point(sizes: Formulation) -> list[Array]:
    (d, _, u), x = sizes.resting, sizes.value("x_op")
    return [np.zeros(sizes.own_states) if x is None else x, u, d]


def settings_of(sizes: Formulation) -> dict[str, Array]:
    """Return what the C is told: the discrete model about the operating point, and the weights as matrices."""
    model, (x, u, d), P = first_step(sizes.model), _operating_point(sizes), sizes.value("P")
    weights = {name: sizes.value(name) for name in ("Q", "R", "R_du")}
    weights["P"] = weights["Q"] * (sizes.value("P_x") is None) if P is None else P
    own = sizes.own_states
    A, B = model.A[:own, :own], np.c_[model.A, model.B][:own, _taps(sizes)]
    return {"A": A, "B": B, "offset": model.offset[:own] + A @ x + B @ u + model.E[:own] @ d - x, **weights}


def tried_changes(sizes: Formulation, varying: Collection[str], replay: Any) -> Sequence[Mapping[str, Any]]:
    """Return the arguments of `update` that the trial and the example go through."""
    allowed = {name for kind in varying for name in SETTINGS[kind]}
    if not isinstance(replay, Sequence):
        others = ({name: factor * sizes.value(name) for name in allowed & {"B", "R", "R_du"}} for factor in (0.7, 1.4))
        return [{}, *others]
    if not replay or not all(isinstance(changes, Mapping) and changes.keys() <= allowed for changes in replay):
        raise QPFastError(f"replay must be a Simulation, or a list of dicts that change {', '.join(sorted(allowed))}")
    return replay


def schedule_of(plan: Plan, controller: Controller, varying: Collection[str], precision: Precision) -> Structure:
    design, sizes, problem = exact_design(plan, controller, precision), controller.formulation, plan.problem
    quantities, ns = plan.controller.stages.first_rows(), sizes.nu + sizes.nx
    takes_input = quantities[plan.quantities, ns : ns + sizes.nu].any(axis=1)
    moves = np.searchsorted(np.cumsum([0, *sizes.blocks[:-1]]), plan.steps + takes_input)
    columns, no_table = len(design["signals"]["column_starts"]), np.zeros(0)
    design["plan"] |= dict.fromkeys(("units", "scores", "weakness", "linear", "softness", "leverage"))
    design["plan"] |= {"normals": no_table, "starts": np.cumsum([0, *(moves * sizes.nu)])}
    design["signals"] |= {"columns": no_table, "column_starts": np.arange(columns) * len(moves), "column_sizes": None}
    design |= {name: design[name] * problem.units for name in ("plan_lower", "plan_upper")}
    is_soft = np.isfinite(problem.linear)
    with np.errstate(divide="ignore"):
        quadratic = np.where(is_soft, 1 / (problem.softness * problem.units**2), 0)
    schedule = {
        **{"controller": design, "columns": columns, "quantities": quantities, **settings_of(sizes)},
        **{"varies_model": "model" in varying, "varies_weights": "weights" in varying},
        **{"P_follows_Q": sizes.value("P") is None and sizes.value("P_x") is None, "P_x": sizes.value("P_x")},
        "E": first_step(sizes.model).E[: sizes.own_states].T,
        "operating_point": np.concatenate(_operating_point(sizes)),
        **{"sources": _sources(sizes), "taps": sizes.nu + _taps(sizes)},
        "rows_by_step": np.argsort(plan.steps, kind="stable"),
        "step_starts": np.searchsorted(np.sort(plan.steps), np.arange(sizes.horizon + 2)),
        "linear": problem.linear / problem.units if is_soft.any() else None,
        "quadratic": quadratic if is_soft.any() else None,
    }
    return in_precision(schedule, precision, "schedule")
