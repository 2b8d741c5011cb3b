"""The data that the C runtime reads, under the names that it uses."""

from typing import Any

import numpy as np

from qpfast.core.types import Array
from qpfast.export.estimator_tables import write_estimator
from qpfast.export.least_distance import Memory
from qpfast.export.plan import Effects, Plan
from qpfast.export.source import Source
from qpfast.mpc.reading import LIMITED
from qpfast.mpc.stagewise.compiled import Regulator


def _inward(limits: Array, dtype: type[np.floating]) -> Array:
    """Round lower and upper limits so that all between them is within the exact ones, if anything is."""
    with np.errstate(over="ignore"):
        nearest = limits.astype(dtype)
    toward = np.array([[np.inf], [-np.inf]], dtype)
    inward = np.where(
        (nearest != limits) & ((nearest < limits) == (toward > 0)), np.nextafter(nearest, toward), nearest
    )
    return np.where(inward[0] <= inward[1], inward, nearest).astype(float)


def _write_effects(source: Source, effects: list[Effects]) -> None:
    layouts, columns, origins = [], list[Array](), list[float]()
    for origin, held, previewed in effects:
        firsts = []
        for form in (held, previewed):
            firsts.append(-1 if form is None else len(columns))
            columns.extend(() if form is None else form)
        rows = 0 if previewed is None else len(previewed) // len(origin)
        layouts.append(f"{{{len(origin)}, {rows}, {firsts[0]}, {firsts[1]}, {len(origins)}}}")
        origins.extend(origin)
    source.add(f"static const signal_layout layouts[ALL_SIGNALS] = {{{', '.join(layouts)}}};")
    matters = np.any(columns, axis=1)
    source.integers("column_starts", np.where(matters, (np.cumsum(matters) - 1) * len(columns[0]), -1))
    source.reals("effects", np.array(columns)[matters])
    source.reals("origins", origins)


def _first_and_last_limits(plan: Plan, options: dict[str, Any], quantities: int) -> Array:
    """Return the lower limits of a step's quantities at the first step and at the last, and below them the upper."""
    nu, n = plan.sizes.nu, plan.problem.normals.shape[1]
    ends = np.array(
        [np.hstack([options[f"{kind}_{end}"][step] for step in (0, -1) for kind in LIMITED]) for end in ("min", "max")]
    )
    ends[:, :nu] = plan.lower[:nu], plan.upper[:nu]  # an input's are the tightest over its block
    ends[:, quantities : quantities + nu] = plan.lower[n - nu : n], plan.upper[n - nu : n]
    return ends


def write_tables(source: Source, plan: Plan, regulator: Regulator) -> Memory:
    sizes, options, (m, n) = plan.sizes, regulator.formulation.options, plan.problem.normals.shape
    starts = np.cumsum([0, *(options[f"{kind}_max"].shape[1] for kind in LIMITED)])
    quantities, most = int(starts[-1]), regulator.solver_options["max_iter"]
    source.define(PLAN_ROWS=m, DECISIONS=n, QUANTITIES=quantities, WHOLE_STATE=sizes.nx)
    source.define(MOST_ITERATIONS=min(10 * (n + m) if most is None else most, 10**9))
    source.define(FOLLOWS_PLAN=int("plan" in regulator.recovery.fallbacks))
    source.problem("plan", plan.problem)
    source.reals("plan_bases", plan.bases)
    source.integers("plan_quantities", plan.quantities, "int16_t" if quantities < 2**15 else "int32_t")
    ends = _first_and_last_limits(plan, options, quantities)
    for name, sides, raw in zip(("lower", "upper"), (plan.lower, plan.upper), _inward(ends, source.precision.dtype)):
        source.reals(f"plan_{name}", (sides - plan.bases) / plan.problem.units)
        source.reals(f"quantity_{name}", raw)
    source.integers("kind_starts", starts)
    source.integers("is_limited", np.isin(range(quantities), plan.quantities), "int16_t")
    source.integers("move_at", np.repeat(range(len(sizes.blocks)), sizes.blocks))
    source.reals("first_input", sizes.first_input)
    prices, extra = Effects(np.zeros(0), None), (0, 0)
    if regulator.estimator is None:
        source.integers("line_starts", sizes.own_states + np.cumsum([0, *options.get("lines", [0] * sizes.nu)]))
    else:
        prices, extra = write_estimator(source, plan, quantities)
    _write_effects(source, [*plan.effects.values(), prices])
    reals, indices = plan.problem.memory
    return reals + 4 * quantities + 2 * n + 2 * sizes.nx + extra[0], indices + extra[1]
