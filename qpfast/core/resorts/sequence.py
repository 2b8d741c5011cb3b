"""The last resorts, for both storages, in the order in which they are tried.

Each is a generator. It yields a `Task` to have that problem solved, a `Status` to claim it, or None to let the limits
be looked at. The engine judges every claim, and goes on here only if it does not stand.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from qpfast.base.status import Status
from qpfast.base.types import Array, Method, ProblemData
from qpfast.core import convexity
from qpfast.core.resorts import auxiliary_lps, newton
from qpfast.core.resorts.balancing import balanced_scales


class Case(Protocol):
    """The problem, and what has been proved of it. Each method says whether what it takes has passed."""

    data: ProblemData
    states: Array  # of the last point
    scales: tuple[Array, Array]  # of the variables and the rows
    is_definite: bool
    curves_down: bool
    has_point: bool
    has_ray: bool
    may_be_dense: bool
    spare_memory: float

    def take_farkas(self, y: Array) -> bool: ...
    def take_ray(self, direction: Array) -> bool: ...
    def take_feasible_point(self, x: Array) -> None: ...
    def take_solution(self, x: Array, multipliers: Array, states: Array) -> bool: ...


@dataclass
class Task:
    """A cold solve. Its outcome is a claim, unless it is auxiliary: then its last point is left in `x` and `y`."""

    problem: ProblemData
    method: Method
    settings: dict[str, Any] = field(default_factory=dict)  # attributes of that method's path
    is_auxiliary: bool = False
    added_curvature: Array | None = None  # to the diagonal of H
    x: Any = None
    y: Any = None


Steps = Iterator[Task | Status | None]
AUXILIARY = {"is_feasible": True, "is_patient": True, "trusts": True}


def seek_conflict(case: Case) -> Steps:
    weights = 1 / case.scales[1]
    yield (task := Task(auxiliary_lps.least_violation(case.data, weights), "sparse", AUXILIARY, is_auxiliary=True))
    if task.x is None:
        return
    if any(map(case.take_farkas, auxiliary_lps.without_noise(task.y, weights))):
        yield Status.INFEASIBLE
    case.take_feasible_point(task.x)


def seek_ray(case: Case) -> Steps:
    """A method may have met one already, and lacked only the feasible point."""
    if not case.has_ray and (problem := auxiliary_lps.steepest_ray(case.data, case.scales[0])) is not None:
        yield (task := Task(problem, "sparse", AUXILIARY, is_auxiliary=True))
        if task.x is not None:
            any(map(case.take_ray, auxiliary_lps.without_noise(task.x, case.scales[0])))
    if case.has_ray and case.has_point:
        yield Status.UNBOUNDED


def solve_cold(case: Case, scales: Array | None = None) -> Steps:
    """By both methods that take any convex problem, without a budget."""
    yield Task(case.data, "sparse", {"scales": scales, "is_feasible": case.has_point, "is_patient": True})
    if case.may_be_dense:
        yield Task(case.data, "primal", {"scales": scales})


def solve_conditions(case: Case) -> Steps:
    if case.may_be_dense and not (case.is_definite or case.has_ray or "soft_linear" in case.data):
        dense = {name: sparse.csr_array(case.data[name]).toarray() for name in "HA"}
        for found in newton.candidates(case.data | dense, *case.scales, case.states):
            yield Status.OPTIMAL if found is not None and case.take_solution(*found) else None


def add_curvature(case: Case) -> Steps:
    """A rounded H may curve down a little, and then has only saddle points."""
    H = case.data["H"]
    if case.is_definite or (added := convexity.missing_curvature(H, case.spare_memory)) is None:
        return
    if sparse.issparse(H):
        yield Task(case.data | {"H": H + sparse.diags(added)}, "sparse", added_curvature=added)
    else:
        yield Task(case.data | {"H": H + np.diag(added)}, "auto", added_curvature=added)


def rescale(case: Case) -> Steps:
    """In the caller's units, and in ones that owe nothing to those. Neither helps at a saddle point."""
    if case.has_ray or not case.curves_down:
        yield from solve_cold(case, np.ones(len(case.scales[0])))
        yield from solve_cold(case, balanced_scales(case.data))


def trust(case: Case) -> Steps:
    """Take an answer that passes the check, though it was passed over in the hope of a smaller or a sharper one."""
    if case.may_be_dense and not (case.has_ray or case.curves_down):
        yield Task(case.data, "primal", {"trusts": True})


LAST_RESORTS = (seek_conflict, seek_ray, solve_cold, solve_conditions, add_curvature, rescale, trust)


def steps(case: Case) -> Steps:
    for resort in LAST_RESORTS:
        yield from resort(case)
