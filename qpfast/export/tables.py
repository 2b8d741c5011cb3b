"""The `design` of runtime/design.c for a controller."""

from typing import Any

import numpy as np

from qpfast.base.types import Array
from qpfast.export.estimator_tables import estimator_design
from qpfast.export.layout import Structure, in_precision
from qpfast.export.plan import Effects, Plan
from qpfast.export.thresholds import Precision
from qpfast.mpc.online.compiled import Controller
from qpfast.mpc.option_table import KINDS

ITERATIONS_PER_CONSTRAINT = 10  # unless max_iter is given
MOST_ITERATIONS = 10**9


def most_iterations(max_iter: int | None, size: int) -> int:
    return min(ITERATIONS_PER_CONSTRAINT * size if max_iter is None else max_iter, MOST_ITERATIONS)


def inward(limits: Array, dtype: type[np.floating]) -> Array:
    """Round lower and upper limits so that all between them is within the exact ones, if anything is."""
    with np.errstate(over="ignore"):
        nearest = limits.astype(dtype)
    toward = np.array([[np.inf], [-np.inf]], dtype)
    inward = np.where(
        (nearest != limits) & ((nearest < limits) == (toward > 0)), np.nextafter(nearest, toward), nearest
    )
    return np.where(inward[0] <= inward[1], inward, nearest).astype(float)


def _signals(effects: list[Effects], weakness: Array) -> Structure:
    layouts, columns, origins = [], list[Array](), list[float]()
    for origin, held, previewed in effects:
        layout = {"count": len(origin), "origin": len(origins)}
        for name, form in (("held", held), ("previewed", previewed)):
            layout[name] = -1 if form is None else len(columns)
            columns.extend(() if form is None else form)
        layouts.append(layout | {"rows": 0 if previewed is None else len(previewed) // len(origin)})
        origins.extend(origin)
    matters = np.any(columns, axis=1)
    return {
        "layouts": layouts,
        "origins": origins,
        "columns": np.array(columns)[matters],
        "column_starts": np.where(matters, (np.cumsum(matters) - 1) * len(weakness), -1),
        "column_sizes": (np.abs(columns) / weakness).max(axis=1),
    }


def _first_and_last_limits(plan: Plan, options: dict[str, Any], quantities: int) -> Array:
    """Return the lower limits of a step's quantities at the first step and at the last, and below them the upper."""
    nu, n = plan.sizes.nu, plan.problem.normals.shape[1]
    ends = np.array(
        [np.hstack([options[f"{kind}_{end}"][step] for step in (0, -1) for kind in KINDS]) for end in ("min", "max")]
    )
    ends[:, :nu] = plan.lower[:nu], plan.upper[:nu]  # an input's are the tightest over its block
    ends[:, quantities : quantities + nu] = plan.lower[n - nu : n], plan.upper[n - nu : n]
    return ends


def design_of(plan: Plan, controller: Controller, precision: Precision) -> Structure:
    """`controller` is the user's own, with its limits."""
    return in_precision(exact_design(plan, controller, precision), precision)


def exact_design(plan: Plan, controller: Controller, precision: Precision) -> Structure:
    sizes, options, problem = plan.sizes, controller.formulation.options, plan.problem
    starts = sizes.sizes.kind_starts()
    quantities, most = int(starts[-1]), controller.regulator.options.max_iter
    estimator, prices = (None, Effects(np.zeros(0), None))
    if controller.estimator is not None:
        estimator, prices = estimator_design(plan, quantities, precision)
    signals = [*plan.effects.values(), prices, Effects(np.zeros(1), plan.constant[None])]
    sides = inward(np.array([plan.lower, plan.upper]), precision.dtype) / problem.units
    ends = inward(_first_and_last_limits(plan, options, quantities), precision.dtype)
    first_rows = np.flatnonzero((plan.steps == 0) & np.isinf(problem.linear) & (plan.quantities >= sizes.nu))
    return {
        "nx": sizes.own_states if estimator is None else estimator["measured"],
        "whole_state": sizes.nx,
        **{name: getattr(sizes, name) for name in ("nu", "ny", "nd", "horizon", "first_input")},
        "y_rows": plan.y_rows,
        "quantities": quantities,
        "most_iterations": most_iterations(most, sum(problem.normals.shape)),
        "follows_plan": "plan" in controller.recovery.fallbacks,
        "first_count": len(first_rows),
        "plan": problem.structure(fixes_v=True),
        "signals": _signals(signals, problem.weakness),
        "plan_quantities": plan.quantities,
        **dict(zip(("plan_lower", "plan_upper", "quantity_lower", "quantity_upper"), (*sides, *ends))),
        "kind_starts": starts,
        "is_limited": np.isin(range(quantities), plan.quantities),
        "move_at": np.repeat(range(len(sizes.blocks)), sizes.blocks),
        "line_starts": sizes.own_states + np.cumsum([0, *sizes.sizes.lines[: sizes.nu]]),
        "first_rows": first_rows,
        "first_values": plan.controller.stages.first_rows()[plan.quantities[first_rows]],
        "estimator": None if estimator is None else [estimator],
    }
