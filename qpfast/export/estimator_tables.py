"""The `estimator_design` of runtime/design.c."""

import numpy as np

from qpfast.base.types import Array, Indices
from qpfast.core.solver import Solver
from qpfast.export.layout import Structure
from qpfast.export.least_distance import least_distance
from qpfast.export.plan import Effects, Plan
from qpfast.export.thresholds import SPARE_REACH, Precision
from qpfast.mpc.thresholds import TARGET_RANK

# For one target: its proximal passes, and the iterations of all its QPs.
PROXIMAL_PASSES = 100
ITERATIONS_PER_CONSTRAINT = 10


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


def _triangular(moves: Array, rows: Indices) -> Array:
    """Turn them, so that the first rows have few entries. Inputs that rest in a fixed ratio then do so exactly."""
    turned = np.linalg.qr(moves[:, rows], "complete")[0].T @ moves
    return np.where(np.abs(turned) > TARGET_RANK * np.linalg.norm(moves, axis=0), turned, 0)


def _search(name: str, moves: Array, solver: Solver | None, rows: Indices, precision: Precision) -> Structure:
    moves = _with_cheap_spares(moves, _costly_moves(solver), rows, float(np.finfo(precision.dtype).eps))
    qp = {} if solver is None else solver.problem
    linear, quadratic = (
        qp[key][rows] if key in qp else np.zeros(len(rows)) for key in ("soft_linear", "soft_quadratic")
    )
    return {name: least_distance(moves[:, rows].T, rows, linear, quadratic).structure(), f"{name}_moves": moves}


def estimator_design(plan: Plan, quantities: int, precision: Precision) -> tuple[Structure, Effects]:
    """Also return the effects of the target's prices."""
    sizes, observer = plan.sizes, plan.controller.estimator.designer
    of_filter, (effects, moves, nearest, cheapest) = plan.controller.estimator.tables()
    values, weighted = quantities + sizes.nx * (sizes.value("P_x") is not None), _costly_moves(nearest)
    moves = moves[:, :values] / np.sqrt(2)  # they cost their squares, and the runtime's half of theirs
    rows = np.intersect1d(plan.quantities, np.flatnonzero(moves[:, :quantities].any(axis=0)))
    moves[:weighted] = _triangular(moves[:weighted], rows)
    structure = {
        "measured": len(observer.measured),
        "disturbances": sizes.estimated,
        "moving": sizes.estimated * observer.moves,
        "values": values,
        "rows": len(rows),
        "reference_capacity": 1 if plan.effects["u_ref"].previewed is None else plan.y_rows,
        "weighted_moves": weighted,
        "spare_moves": len(moves) - weighted,
        "most_iterations": ITERATIONS_PER_CONSTRAINT * (len(rows) + len(moves))
        + PROXIMAL_PASSES * (len(moves) > weighted),
        **dict(zip(("prediction", "innovation", "first_estimate", "gain"), of_filter)),
        "rest_effects": effects[:, :values],
        "rest_quantities": rows,
        **_search("nearest", moves, nearest, rows, precision),
        **_search("cheapest", moves[weighted:], cheapest, rows, precision),
    }
    return structure, plan.target_prices(quantities, values > quantities)
