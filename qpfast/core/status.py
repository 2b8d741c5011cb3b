"""What a solve established."""

from enum import StrEnum
from typing import NamedTuple


class Status(StrEnum):
    """The outcome of a solve. Each member equals its lower-case name."""

    __module__ = "qpfast"

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    INACCURATE = "inaccurate"


# Why a path gave no status, for those who look into an "inaccurate" result.
FAILURES = (
    *("not applicable", "factor full", "factor singular", "cycling", "overflowed", "check failed", "doubtful"),
    *("unproven conflict", "marginal conflict"),
)


class Residuals(NamedTuple):
    """Absolute errors in the optimality conditions, on the caller's data."""

    primal: float
    dual: float
    gap: float
