"""The convention of qpsolvers: minimize ½ x'Px + q'x subject to G x ≤ h, A x = b and lb ≤ x ≤ ub."""

from collections.abc import Mapping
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

__all__ = ["register", "solve_qp"]

NAME = "qpfast"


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


def _read(data: tuple[Numbers, ...]) -> tuple[dict[str, Any], int]:
    """Return the data of `Solver`, whose rows are the inequalities and then the equalities, and the former's number."""
    P, q, G, h, A, b, lb, ub = data
    n, _ = validation.dimensions(P, q, None, lb, ub)
    (G, h), (A, b) = _read_rows(G, h, "Gh", n), _read_rows(A, b, "Ab", n)
    rows = (
        sparse.vstack([sparse.csr_array(G), sparse.csr_array(A)]) if any(map(sparse.issparse, (G, A))) else np.r_[G, A]
    )
    sides = {
        "lb": conversion.to_vector(-np.inf if lb is None else lb, "lb", n, scalar_fills=True),
        "ub": conversion.to_vector(np.inf if ub is None else ub, "ub", n, scalar_fills=True),
        "lbA": np.r_[np.full(len(h), -np.inf), b],
        "ubA": np.r_[h, b],
    }
    return {"H": P, "g": q, "A": rows, **sides}, len(h)


def _has_impossible_sides(data: dict[str, Any], tol: float) -> bool:
    """Crossed sides, or one at the wrong infinity, are an error to `Solver` and a problem without a solution here."""
    lower, upper = np.concatenate([data["lb"], data["lbA"]]), np.concatenate([data["ub"], data["ubA"]])
    try:
        validation.check_sides(lower, upper, "lb", "ub", tol)
    except QPFastError:
        return not np.isnan([lower, upper]).any()
    return False


def _solve(data: dict[str, Any], initvals: Numbers, verbose: bool, options: Mapping[str, Any]) -> Result | None:
    try:
        if initvals is None:
            result = solve(**data, **options)
        else:
            solver = Solver(**data, **options)
            solver.warm_start(x=initvals)
            result = solver.solve()
    except QPFastError:
        if not _has_impossible_sides(data, validation.checked_number(options.get("tol", DEFAULT_TOL), "tol", 0)):
            raise
        result = None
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

    Examples
    --------
    >>> solve_qp(np.eye(2), np.zeros(2), A=np.ones((1, 2)), b=np.ones(1))
    array([0.5, 0.5])
    """
    data, _ = _read((P, q, G, h, A, b, lb, ub))
    result = _solve(data, initvals, verbose, options)
    return result.x if result is not None and result.status == "optimal" else None


def _solve_problem(problem: Any, initvals: Numbers = None, verbose: bool = False, **options: Any) -> Any:
    started = perf_counter()
    data, inequalities = _read(problem.unpack())
    built = perf_counter()
    result = _solve(data, initvals, verbose, options)
    solved = perf_counter()
    solution = import_extra("qpsolvers", "qpsolvers").Solution(problem, extras={"result": result}, found=False)
    solution.build_time, solution.solve_time = built - started, solved - built
    if result is not None and result.status == "optimal":
        solution.found = True
        solution.x, solution.obj = result.x, result.objective
        solution.z, solution.y = np.split(result.y, [inequalities])
        solution.z_box = np.empty(0) if problem.lb is None and problem.ub is None else result.z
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
