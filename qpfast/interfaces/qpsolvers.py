"""The convention of qpsolvers: minimize ½ x'Px + q'x subject to G x ≤ h, A x = b and lb ≤ x ≤ ub."""

import threading
from functools import cache
from time import perf_counter
from typing import Any, Unpack

import numpy as np
from scipy import sparse

from qpfast.base import conversion, validation
from qpfast.base.errors import QPFastError
from qpfast.base.extras import import_extra
from qpfast.base.thresholds import DEFAULT_TOL
from qpfast.base.types import Array, Numbers, SolverOptions
from qpfast.core.solver import Result, Solver, solve
from qpfast.interfaces.compiled import Workspace, are_plain

__all__ = ["register", "solve_qp"]

NAME = "qpfast"
# What each thread keeps. A larger problem is solved cold.
MOST_WORKSPACES = 8
MOST_BYTES = 2**26
SMALL_MATRIX = 10**4  # entries, up to which dense rows are quicker to stack than sparse ones
KEPT_OPTIONS = frozenset({"method", "tol", "feasibility_tol", "max_iter", "time_limit", "max_memory"})
Data = tuple[Any, Any, Any, Any, Any, Any, Any, Any]  # P, q, G, h, A, b, lb, ub


class _Workspaces(threading.local):
    def __init__(self) -> None:
        self.kept: dict[tuple[Any, ...], Workspace] = {}  # the least recently used first


_workspaces = _Workspaces()


def _read_rows(matrix: Any, sides: Numbers, names: str, n: int) -> tuple[Any, Array]:
    if (matrix is None) != (sides is None):
        raise QPFastError(f"{names[0]} and {names[1]} must be given together")
    if matrix is None:
        return np.zeros((0, n)), np.zeros(0)
    if not (sparse.issparse(matrix) and matrix.shape[1:] == (n,)):
        matrix = conversion.to_matrix(
            matrix, names[0], validation.dimensions(None, np.zeros(n), matrix, None, None)[1], n
        )
    return matrix, conversion.to_vector(sides, names[1], matrix.shape[0], scalar_fills=True)


def _read(data: Data) -> Data:
    """Return the rows and the sides as full arrays. G and A are both dense or both sparse."""
    P, q, G, h, A, b, lb, ub = data
    n, _ = validation.dimensions(P, q, None, lb, ub)
    (G, h), (A, b) = _read_rows(G, h, "Gh", n), _read_rows(A, b, "Ab", n)
    if (len(h) + len(b)) * n <= SMALL_MATRIX:
        G, A = conversion.to_matrix(G, "G", len(h), n), conversion.to_matrix(A, "A", len(b), n)
    elif sparse.issparse(G) or sparse.issparse(A):
        G, A = conversion.to_compressed(G, "G", len(h), n), conversion.to_compressed(A, "A", len(b), n)
    lb = conversion.to_vector(-np.inf if lb is None else lb, "lb", n, scalar_fills=True)
    ub = conversion.to_vector(np.inf if ub is None else ub, "ub", n, scalar_fills=True)
    return P, np.zeros(n) if q is None else q, G, h, A, b, lb, ub


def _has_impossible_sides(data: dict[str, Any], tol: float) -> bool:
    """Crossed sides, or one at the wrong infinity, are an error to `Solver` and a problem without a solution here."""
    lower, upper = np.concatenate([data["lb"], data["lbA"]]), np.concatenate([data["ub"], data["ubA"]])
    try:
        validation.check_sides(lower, upper, "lb", "ub", tol)
    except QPFastError:
        return not np.isnan([lower, upper]).any()
    return False


def _solve_cold(data: Data, initvals: Numbers, options: dict[str, Any]) -> Result | None:
    """With the rows as they are given, to which errors, certificates and traces then refer."""
    P, q, G, h, A, b, lb, ub = _read(data)
    rows = sparse.vstack([G, A]) if sparse.issparse(G) else np.r_[G, A]
    sides = {"lb": lb, "ub": ub, "lbA": np.r_[np.full(len(h), -np.inf), b], "ubA": np.r_[h, b]}
    stacked = {"H": P, "g": q, "A": rows} | sides
    try:
        if initvals is None:
            return solve(**stacked, **options)
        solver = Solver(**stacked, **options)
        solver.warm_start(x=initvals)
        return solver.solve()
    except QPFastError:
        if _has_impossible_sides(stacked, validation.checked_number(options.get("tol", DEFAULT_TOL), "tol", 0)):
            return None
        raise


def _solve_hot(data: Data, initvals: Numbers, options: dict[str, Any]) -> Result | None:
    """From this thread's last problem with as many variables. None leaves it to a cold solve."""
    if are_plain(*data):
        key: tuple[Any, ...] = (len(data[1]), *options.items())
    else:
        data = _read(data)
        key = (len(data[-1]), data[0] is None, sparse.issparse(data[0]), sparse.issparse(data[2]), *options.items())
    kept = _workspaces.kept
    try:
        workspace = kept.pop(key, None) or Workspace(key[0], options)
        memory, result = workspace.memory, workspace.solve(*data, initvals)
    except (QPFastError, TypeError):  # bad data, or an option that is no number
        return None
    kept[key] = workspace
    if workspace.memory != memory:
        if workspace.memory > MOST_BYTES:
            del kept[key]
        while len(kept) > MOST_WORKSPACES or sum(each.memory for each in kept.values()) > MOST_BYTES:
            del kept[next(iter(kept))]
    return result


def _solve(data: Data, initvals: Numbers, verbose: bool, options: dict[str, Any]) -> Result | None:
    result = _solve_hot(data, initvals, options) if KEPT_OPTIONS.issuperset(options) else None
    if result is None:
        result = _solve_cold(data, initvals, options)
    if verbose:
        print(result or "No point is within the sides.")
    return result


def solve_qp(
    P: Numbers,
    q: Numbers,
    G: Numbers = None,
    h: Numbers = None,
    A: Numbers = None,
    b: Numbers = None,
    lb: Numbers = None,
    ub: Numbers = None,
    initvals: Numbers = None,
    verbose: bool = False,
    **options: Unpack[SolverOptions],
) -> Array | None:
    """Return the solution, or None if no optimal one was found. `options` are those of `Solver`.

    It starts from the thread's last problem with as many variables and the same options, or else from `initvals`.

    Examples
    --------
    >>> solve_qp(np.eye(2), np.zeros(2), A=np.ones((1, 2)), b=np.ones(1))
    array([0.5, 0.5])
    """
    result = _solve((P, q, G, h, A, b, lb, ub), initvals, verbose, dict(options))
    return result.x if result is not None and result.status == "optimal" else None


@cache
def _solution_type() -> Any:
    return import_extra("qpsolvers", "qpsolvers").Solution


def _solve_problem(problem: Any, initvals: Numbers = None, verbose: bool = False, **options: Any) -> Any:
    started = perf_counter()
    data = problem.unpack()
    built = perf_counter()
    result = _solve(data, initvals, verbose, options)
    solution = _solution_type()(problem, {"result": result}, False)
    solution.build_time, solution.solve_time = built - started, perf_counter() - built
    if result is not None and result.status == "optimal":
        y = result.y
        inequalities = 0 if problem.G is None else problem.G.shape[0] if problem.A is not None else len(y)
        solution.found, solution.x, solution.obj = True, result.x, result.objective
        solution.z, solution.y = y[:inequalities], y[inequalities:]
        solution.z_box = y[:0] if problem.lb is None and problem.ub is None else result.z
    return solution


def register() -> None:
    """Make ``solver="qpfast"`` work in qpsolvers. Calling it again does nothing.

    Examples
    --------
    >>> import qpsolvers
    >>> register()
    >>> qpsolvers.solve_qp(np.eye(1), np.ones(1), solver="qpfast")
    array([-1.])
    """
    solvers = import_extra("qpsolvers.solvers", "qpsolvers")
    solvers.solve_function[NAME] = _solve_problem
    for names in (solvers.available_solvers, solvers.dense_solvers, solvers.sparse_solvers):
        if NAME not in names:
            names.append(NAME)
