"""What a solve established."""

from enum import StrEnum
from typing import NamedTuple


class Status(StrEnum):
    """The outcome of a solve. Each member equals its lower-case name.

    OPTIMAL, INFEASIBLE and UNBOUNDED have been proven on the caller's data. After ITERATION_LIMIT or TIME_LIMIT the
    next solve goes on. INACCURATE means that nothing could be proven, and `Result.reason` says why.

    Examples
    --------
    >>> qpfast.solve([[1]], A=[[1]], ub=0, lbA=1).status
    <Status.INFEASIBLE: 'infeasible'>
    """

    __module__ = "qpfast"

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    INACCURATE = "inaccurate"


# Why a result is "inaccurate": one for each way in which a path can fail.
REASONS = (
    "none of the allowed methods applies to this problem within max_memory and time_limit",
    'more soft rows are violated than the factor has room for; raise max_memory, or use method="auto"',
    "the equations of the active constraints are singular to rounding",
    "the working set kept changing without progress, as it can where many constraints are nearly dependent",
    "the iterates overflowed; use units in which the data are nearer to one",
    "no point met the optimality conditions to tol, and no certificate was found; use better units or a larger tol",
    "x is so large beside the data that its rounding could hide a conflict or a slope; bound it, or shift its origin",
    "H has a slightly negative eigenvalue, and only curvature that was added to it would stop x; bound x, or mend H",
    "the constraints seem to conflict, but by too little for a proof",
    "the plan is a difference of terms so large that their rounding hides the input's limits; the state may be an "
    "outlier, or beyond recovery",
    "the first levels have their least violation, but the best of the points with that was not found",
    "a part of the search could not be solved, or went too deep among unbounded integers, and may hold a better point",
    "the constraints conflict by no more than tol, but no point was found within that",
)


class Residuals(NamedTuple):
    """Absolute errors in the optimality conditions, on the caller's data."""

    primal: float
    dual: float
    gap: float
