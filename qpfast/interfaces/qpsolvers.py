"""The convention of qpsolvers: minimize ½ x'Px + q'x subject to G x ≤ h, A x = b and lb ≤ x ≤ ub."""

from collections.abc import Mapping
from time import perf_counter
from typing import Any, Unpack

import numpy as np
from scipy import sparse

from qpfast.core.errors import QPFastError
from qpfast.core.extras import import_extra
from qpfast.core.input import conversion, validation
from qpfast.core.solver import Result, Solver, solve
from qpfast.core.types import Array, Numbers, SolverOptions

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


def _solve(
    data: tuple[Numbers, ...], initvals: Numbers, verbose: bool, options: Mapping[str, Any]
) -> tuple[Result, int]:
    """Return the result, whose rows are the inequalities and then the equalities, and the number of the former."""
    P, q, G, h, A, b, lb, ub = data
    n, _ = validation.dimensions(P, q, None, lb, ub)
    (G, h), (A, b) = _read_rows(G, h, "Gh", n), _read_rows(A, b, "Ab", n)
    rows = (
        sparse.vstack([sparse.csr_array(G), sparse.csr_array(A)]) if any(map(sparse.issparse, (G, A))) else np.r_[G, A]
    )
    arguments = {"lb": lb, "ub": ub, "lbA": np.r_[np.full(len(h), -np.inf), b], "ubA": np.r_[h, b], **options}
    if initvals is None:
        result = solve(P, q, rows, **arguments)
    else:
        solver = Solver(P, q, rows, **arguments)
        solver.warm_start(x=initvals)
        result = solver.solve()
    if verbose:
        print(result)
    return result, len(h)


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
    """Return the solution, or None if no optimal one was found. `options` are those of `Solver`."""
    result, _ = _solve((P, q, G, h, A, b, lb, ub), initvals, verbose, options)
    return result.x if result.status == "optimal" else None


def _solve_problem(problem: Any, initvals: Numbers = None, verbose: bool = False, **options: Any) -> Any:
    started = perf_counter()
    result, inequalities = _solve(problem.unpack(), initvals, verbose, options)
    solution = import_extra("qpsolvers", "qpsolvers").Solution(problem)
    solution.found, solution.extras = result.status == "optimal", {"result": result}
    solution.solve_time = perf_counter() - started
    if solution.found:
        solution.x, solution.obj = result.x, result.objective
        solution.z, solution.y = np.split(result.y, [inequalities])
        solution.z_box = np.empty(0) if problem.lb is None and problem.ub is None else result.z
    return solution


def register() -> None:
    """Make ``solver="qpfast"`` work in qpsolvers. Calling it again does nothing."""
    solvers = import_extra("qpsolvers.solvers", "qpsolvers")
    solvers.solve_function[NAME] = _solve_problem
    for names in (solvers.available_solvers, solvers.dense_solvers, solvers.sparse_solvers):
        if NAME not in names:
            names.append(NAME)
