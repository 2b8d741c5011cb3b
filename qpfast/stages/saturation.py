"""The plain form of an unstable plant's tick, whose numbers grow with the plant."""

import numpy as np
from scipy import linalg

from qpfast.base.types import Array, ProblemData
from qpfast.core.solver import Result
from qpfast.stages.thresholds import FIRM_SHARE


@np.errstate(all="ignore")
def is_firm(problem: ProblemData, result: Result) -> bool:
    """Its Hessian is mostly rounding. So each direction must be held by a clear multiplier or by clear curvature."""
    H, A, x, y = problem["H"], problem["A"], result.x, result.y
    noise = (np.abs(H) @ np.abs(x) + np.abs(problem["g"]) + np.abs(y) @ np.abs(A)) * FIRM_SHARE
    free = np.abs(result.z) <= noise
    pressing = (np.abs(y[:, None] * A) > noise).any(axis=1) & (result.violations == 0)
    if not free.any():
        return True
    root = np.sqrt(H.diagonal()[free])
    rows, scaled = A[np.ix_(pressing, free)] / root, H[np.ix_(free, free)] / np.outer(root, root)
    rows = rows[rows.any(axis=1)]
    rows /= np.abs(rows).max(axis=1, keepdims=True)
    if not (np.isfinite(rows).all() and np.isfinite(scaled).all()):
        return False
    basis = linalg.null_space(rows) if len(rows) else np.eye(len(root))
    return basis.size == 0 or bool(linalg.eigvalsh(basis.T @ scaled @ basis)[0] > FIRM_SHARE)


def with_short_rows(problem: ProblemData) -> tuple[ProblemData, Array]:
    """Divide long rows by powers of two, since their sides can grow until they count as infinite. Return those too."""
    units = np.exp2(np.ceil(np.log2(np.abs(problem["A"]).max(axis=1, initial=1))))
    factors = {"A": 1 / units[:, None], "lbA": 1 / units, "ubA": 1 / units, "soft_linear": units}
    factors["soft_quadratic"] = units**2
    return {name: value * factors.get(name, 1) for name, value in problem.items()}, units
