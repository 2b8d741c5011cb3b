"""The options of a controller's solvers."""

from typing import NamedTuple


class Solving(NamedTuple):
    method: str
    tol: float
    max_iter: int | None
    time_limit: float | None
    max_memory: float
    gap_tol: float
