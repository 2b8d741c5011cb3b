"""The data that runtime/estimator.c reads."""

import numpy as np

from qpfast.core.solver import Solver
from qpfast.core.types import Array, Indices
from qpfast.export.least_distance import Memory, least_distance
from qpfast.export.plan import Effects, Plan
from qpfast.export.source import Source
from qpfast.export.thresholds import SPARE_REACH


def _costly_moves(solver: Solver | None) -> int:
    return 0 if solver is None else int(np.count_nonzero(solver.problem["H"]))


def _with_cheap_spares(moves: Array, costly: int, rows: Indices, epsilon: float) -> Array:
    """Lengthen each move without a cost, until it is far the cheapest way to change any row that it changes."""
    own, others = np.abs(moves[costly:, rows]), np.linalg.norm(moves[:costly, rows], axis=0)
    by_row = np.divide(own, others, out=np.zeros_like(own), where=others > 0)
    most, least = by_row.max(axis=1, initial=0), np.where(by_row > 0, by_row, np.inf).min(axis=1, initial=np.inf)
    shares = least.clip(most * epsilon**0.25, most)  # as far as the digits allow
    factors = np.divide(SPARE_REACH, shares, out=np.ones_like(shares), where=shares > 0)
    return moves * np.r_[np.ones(costly), factors][:, None]


def _write_search(source: Source, name: str, moves: Array, solver: Solver | None, rows: Indices) -> Memory:
    moves = _with_cheap_spares(moves, _costly_moves(solver), rows, source.precision.tolerances["EPSILON"])
    qp = {} if solver is None else solver.problem
    linear, quadratic = (
        qp[key][rows] if key in qp else np.zeros(len(rows)) for key in ("soft_linear", "soft_quadratic")
    )
    problem = least_distance(moves[:, rows].T, rows, linear, quadratic)
    source.problem(name, problem)
    source.reals(f"{name}_moves", moves)
    return problem.memory


def write_estimator(source: Source, plan: Plan, quantities: int) -> tuple[Effects, Memory]:
    """Return the effects of the target's prices, and what `estimator_of` takes."""
    sizes, observer = plan.sizes, plan.regulator.estimator.designer
    design, (effects, moves, nearest, cheapest) = observer.design_filter(), observer.target
    source.reals("prediction", design.prediction)
    source.reals("innovation", design.innovation)
    source.reals("first_estimate", design.start)
    source.reals("filter_gain", design.gain.T)
    values, weighted = quantities + sizes.nx * (sizes.value("P_x") is not None), _costly_moves(nearest)
    moves = moves[:, :values] / np.sqrt(2)  # they cost their squares, and the runtime's half of theirs
    rows = np.intersect1d(plan.quantities, np.flatnonzero(moves[:, :quantities].any(axis=0)))
    room = (1 if plan.effects["u_ref"].previewed is None else plan.y_rows) * max(sizes.nu, sizes.ny)
    source.define(REST_VALUES=values, REST_ROWS=len(rows), REFERENCE_ROOM=room)
    source.define(WEIGHTED_MOVES=weighted, SPARE_MOVES=len(moves) - weighted)
    source.integers("rest_quantities", rows)
    source.reals("rest_effects", effects[:, :values])
    first = _write_search(source, "nearest", moves, nearest, rows)
    second = _write_search(source, "cheapest", moves[weighted:], cheapest, rows)
    own = 2 * design.prediction.shape[1] + len(effects) + 3 * values + room
    return plan.target_prices(quantities, values > quantities), (first[0] + second[0] + own, first[1] + second[1])
