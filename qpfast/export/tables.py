"""The data that the C runtime reads, under the names that it uses."""

import numpy as np

from qpfast.core.types import Array
from qpfast.export.least_distance import least_distance
from qpfast.export.plan import Effects, Plan
from qpfast.export.source import Source
from qpfast.export.thresholds import SPARE_REACH
from qpfast.mpc.reading import LIMITED
from qpfast.mpc.stagewise.compiled import Regulator

Memory = tuple[int, int]  # reals and indices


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


def _write_estimator(source: Source, plan: Plan, quantities: int, has_preview: bool) -> tuple[Effects, Memory]:
    sizes, observer = plan.sizes, plan.regulator.estimator.designer
    design, (effects, moves, nearest, _) = observer.design_filter(), observer.target
    for name, matrix in zip(
        ("prediction", "innovation", "first_estimate", "filter_gain"), (*design[:3], design.gain.T)
    ):
        source.reals(name, matrix)
    count = quantities + sizes.nx * (sizes.value("P_x") is not None)
    qp, moves = nearest.problem, moves[:, :count] / np.sqrt(2)
    rows = np.intersect1d(plan.quantities, np.flatnonzero(moves[:, :quantities].any(axis=0)))
    weighted = int(np.count_nonzero(qp["H"]))
    costly = weighted + (0 if observer.target[3] is None else int(np.count_nonzero(observer.target[3].problem["H"])))

    def cheapened(moves: Array, first: int) -> Array:
        """Lengthen the moves from that one on, until each is far the cheapest way to change any row that it changes."""
        own, others = np.abs(moves[first:, rows]), np.linalg.norm(moves[:first, rows], axis=0)
        by_row = np.divide(own, others, out=np.zeros_like(own), where=others > 0)
        most, least = by_row.max(axis=1, initial=0), np.where(by_row > 0, by_row, np.inf).min(axis=1, initial=np.inf)
        shares = least.clip(most * np.finfo(source.precision.dtype).eps ** 0.25, most)  # as far as the digits allow
        return np.vstack(
            [
                moves[:first],
                moves[first:] * np.divide(SPARE_REACH, shares, out=shares * 0 + 1, where=shares > 0)[:, None],
            ]
        )

    penalties = [qp.get(name, np.zeros(quantities))[rows] for name in ("soft_linear", "soft_quadratic")]
    memory = np.array([2 * design.prediction.shape[1] + len(effects) + 3 * count, 0])
    for name, scaled, soft in (
        ("nearest", cheapened(moves, weighted), 1),
        ("cheapest", cheapened(moves[weighted:], costly - weighted), 0),
    ):
        problem = least_distance(
            scaled[:, rows].T, rows, *(penalty if soft else np.zeros(len(rows)) for penalty in penalties)
        )
        source.problem(name, problem)
        source.reals(f"{name}_moves", scaled)
        memory += problem.memory
    room = (plan.y_rows if has_preview else 1) * max(sizes.nu, sizes.ny)
    source.define(REST_VALUES=count, REST_ROWS=len(rows), REFERENCE_ROOM=room)
    source.define(WEIGHTED_MOVES=weighted, SPARE_MOVES=len(moves) - weighted)
    source.integers("rest_quantities", rows)
    source.reals("rest_effects", effects[:, :count])
    return plan.target_prices(quantities, count > quantities), (int(memory[0]) + room, int(memory[1]))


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
    ends = np.array(
        [
            [
                options[f"{kind}_{end}"][step][i]
                for step in (0, -1)
                for kind in LIMITED
                for i in range(options[f"{kind}_max"].shape[1])
            ]
            for end in ("min", "max")
        ]
    )
    ends[:, : sizes.nu] = plan.lower[: sizes.nu], plan.upper[: sizes.nu]  # over the whole first block
    ends[:, quantities : quantities + sizes.nu] = plan.lower[n - sizes.nu : n], plan.upper[n - sizes.nu : n]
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
        prices, extra = _write_estimator(source, plan, quantities, plan.effects["u_ref"].previewed is not None)
    _write_effects(source, [*plan.effects.values(), prices])
    reals, indices = plan.problem.memory
    return reals + 4 * quantities + 2 * n + 2 * sizes.nx + extra[0], indices + extra[1]
