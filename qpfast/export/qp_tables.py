"""The `qp_design` of runtime/design.c for a `Solver`."""

from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from qpfast.base.errors import QPFastError
from qpfast.base.types import Array
from qpfast.core.solver import Solver
from qpfast.export.layout import Structure, in_precision
from qpfast.export.least_distance import causal_inverse_root, least_distance
from qpfast.export.tables import inward, most_iterations
from qpfast.export.thresholds import WEAK_PIVOT, Precision

Data = dict[str, Any]


def dense_data(solver: Solver) -> Data:
    """Return its problem with every part there, and no sparse matrix."""
    given = {name: value.toarray() if sparse.issparse(value) else value for name, value in solver.problem.items()}
    n = len(given["g"])
    A = np.zeros((0, n)) if given.get("A") is None else given["A"]
    defaults = {"H": np.zeros((n, n)), "lbA": np.full(len(A), -np.inf), "ubA": np.full(len(A), np.inf), "A": A}
    defaults |= {name: np.zeros(len(A)) for name in ("soft_linear", "soft_quadratic", "priority")}
    return defaults | {name: np.asarray(value, float) for name, value in given.items() if value is not None}


def _is_soft(data: Data) -> NDArray[np.bool_]:
    return (data["soft_linear"] + data["soft_quadratic"] > 0) & np.isfinite(
        data["soft_linear"] + data["soft_quadratic"]
    )


@np.errstate(all="ignore")
def _whitening(data: Data) -> tuple[Array, Array]:
    """Return L with L'H L = I, and the weights of the equalities that H needs for that. See runtime/whitening.c."""
    H, A, is_soft = data["H"], data["A"], _is_soft(data)
    if (root := causal_inverse_root(H, WEAK_PIVOT)) is not None:
        return root, np.zeros(len(A))
    compliance = A**2 @ np.where(H.diagonal() > 0, 1 / H.diagonal(), 0)
    compliance = np.where(compliance > 0, compliance, (A**2).sum(axis=1) / (H.diagonal().max() or 1))
    most = np.where(is_soft, data["soft_quadratic"] / 2 * (data["soft_linear"] == 0), np.inf)
    weights = np.where((data["lbA"] == data["ubA"]) & (compliance > 0), np.minimum(1 / compliance, most), 0)
    if (root := causal_inverse_root(H + A.T * weights @ A)) is None:
        raise QPFastError("export_c needs an H that is definite, at least on the null space of the equality rows")
    return root, weights


def _packed(triangle: Array) -> Array:
    """As runtime/triangle.c reads it."""
    return np.where(np.eye(len(triangle)), 1 / triangle.diagonal(), triangle)[np.tril_indices(len(triangle))]


def qp_design(data: Data, varying: Collection[str], max_iter: int | None, precision: Precision) -> Structure:
    (m, n), (root, weights), is_soft = data["A"].shape, _whitening(data), _is_soft(data)
    linear, quadratic = (np.r_[np.zeros(n), data[name] * 1.0] for name in ("soft_linear", "soft_quadratic"))
    rows = np.r_[np.tri(n), np.ones((m, n))] if varying else np.r_[root, data["A"] @ root]
    left = quadratic - np.r_[np.zeros(n), weights * is_soft]
    whitened = least_distance(rows, np.arange(n + m), linear, left).structure()
    if varying:
        whitened |= {"capacity": n + int(is_soft.sum()), "normals": 0 * whitened["normals"], "scores": np.ones(n + m)}
        whitened |= dict.fromkeys(("units", "weakness", "linear", "softness"))
    else:
        terms = np.r_[np.zeros(n), abs(data["A"]) @ np.linalg.norm(root, axis=1)]
        whitened["weakness"] = np.maximum(terms / whitened["units"], 1)
    sides = inward(np.block([[data["lb"], data["lbA"]], [data["ub"], data["ubA"]]]), precision.dtype)
    is_soft = np.r_[np.zeros(n, bool), is_soft]
    design = {
        **{"n": n, "m": m, "most_iterations": most_iterations(max_iter, 2 * n + m)},
        **{"varies_H": "H" in varying, "varies_A": "A" in varying, "lower": sides[0], "upper": sides[1]},
        **{name: data[name] for name in ("H", "A", "g")},
        "linear": np.where(is_soft, linear, np.inf) if is_soft.any() else None,
        "quadratic": np.where(is_soft, quadratic, 0) if is_soft.any() else None,
        "weights": None if varying else weights,
        "leverage": None if varying else np.sqrt(data["H"].diagonal() + weights @ data["A"] ** 2),
        "root": None if varying else _packed(linalg.solve_triangular(root, np.eye(n), lower=True)),
        "gains": None if varying else np.linalg.norm(root, axis=1),
        "whitened": whitened,
    }
    done = in_precision(design, precision, "qp_design")
    if varying:
        done["whitened"]["normals"]["high"] = None
    return done
