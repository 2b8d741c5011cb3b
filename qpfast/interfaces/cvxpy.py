"""qpfast as a CVXPY solver: ``problem.solve(solver=QPFAST())``. Options of `Solver` go to ``problem.solve``."""

from functools import cache
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from qpfast.core.extras import import_extra
from qpfast.core.result import Result
from qpfast.core.solver import Solver

__all__ = ["QPFAST"]

NAME = "QPFAST"
STATUSES = {"iteration_limit": "user_limit", "time_limit": "user_limit", "inaccurate": "solver_error"}


class _Cached(NamedTuple):
    solver: Solver
    matrices: dict[str, Any]
    options: dict[str, Any]


def _solve(data: dict[str, Any], options: dict[str, Any], cached: _Cached | None) -> tuple[Result, _Cached]:
    matrices = {"H": data["P"], "A": sparse.vstack([data["A"], data["F"]], format="csr")}
    vectors = {
        "g": data["q"],
        "lbA": np.r_[data["b"], np.full(len(data["G"]), -np.inf)],
        "ubA": np.r_[data["b"], data["G"]],
        "lb": -np.inf if data.get("lower_bounds") is None else data["lower_bounds"],
        "ub": np.inf if data.get("upper_bounds") is None else data["upper_bounds"],
    }
    if cached is None or cached.options != options or cached.matrices["A"].shape != matrices["A"].shape:
        solver = Solver(**matrices, **vectors, **options)
        return solver.solve(), _Cached(solver, matrices, options)
    changed = {name: matrix for name, matrix in matrices.items() if (matrix != cached.matrices[name]).nnz}
    return cached.solver.solve(**changed, **vectors), _Cached(cached.solver, matrices, options)


@cache
def _solver_class() -> type:
    base: Any = import_extra("cvxpy.reductions.solvers.qp_solvers.qp_solver", "cvxpy").QpSolver
    from cvxpy import settings
    from cvxpy.reductions.solution import Solution, failure_solution
    from cvxpy.reductions.solvers import utilities

    class QPFastSolver(base):
        BOUNDED_VARIABLES = True

        # CVXPY keys its compiled problem and its solver cache on the solver object. All of ours are alike.
        def __eq__(self, other: object) -> bool:
            return type(other) is type(self)

        def __hash__(self) -> int:
            return hash(NAME)

        def __reduce__(self) -> tuple[Any, ...]:
            return QPFAST, ()

        def name(self) -> str:
            return NAME

        def import_solver(self) -> None:
            """There is nothing more to import."""

        def cite(self, data: Any) -> str:
            return "@misc{qpfast, title = {qpfast: an online active-set QP solver}}"

        def solve_via_data(
            self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
        ) -> tuple[Result, float]:
            started, remembered = perf_counter(), {} if solver_cache is None else solver_cache
            options = {name: value for name, value in solver_opts.items() if name != "use_quad_obj"}
            result, remembered[NAME] = _solve(data, options, remembered.get(NAME) if warm_start else None)
            if verbose:
                print(result)
            return result, perf_counter() - started

        def invert(self, solution: tuple[Result, float], inverse_data: Any) -> Any:
            result, seconds = solution
            status = STATUSES.get(result.status, result.status.value)
            stats = {settings.SOLVE_TIME: seconds, settings.NUM_ITERS: result.iterations, settings.EXTRA_STATS: result}
            if status not in settings.SOLUTION_PRESENT:
                return failure_solution(status, stats)
            constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
            duals = utilities.get_dual_values(result.y, utilities.extract_dual_value, constraints)
            value = result.objective + inverse_data[settings.OFFSET]
            return Solution(status, value, {self.VAR_ID: result.x}, duals, stats)

    return QPFastSolver


def QPFAST() -> Any:
    """Return a solver object. A parametrized problem hot-starts whether the object is reused or made anew."""
    return _solver_class()()
