"""qpfast as a CVXPY solver: ``problem.solve(solver=QPFAST())``. Options of `Solver` go to either call."""

from collections.abc import Mapping
from functools import cache, partial
from time import perf_counter
from typing import Any, NamedTuple, Unpack

import numpy as np
from scipy import sparse

from qpfast.core.errors import QPFastError
from qpfast.core.extras import import_extra
from qpfast.core.solver import Result, Solver
from qpfast.core.types import SolverOptions

__all__ = ["QPFAST"]

NAME = "QPFAST"
STATUSES = {"iteration_limit": "user_limit", "time_limit": "user_limit", "inaccurate": "solver_error"}
OPTIONS = SolverOptions.__optional_keys__


class _Cached(NamedTuple):
    solver: Solver
    matrices: dict[str, Any]
    options: dict[str, Any]


def _read(data: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the matrices and the vectors. Crossed bounds get a row, since to CVXPY they are a status and no error."""
    n = len(data["q"])
    lower, upper = (
        np.full(n, missing) if data.get(name) is None else data[name]
        for name, missing in (("lower_bounds", -np.inf), ("upper_bounds", np.inf))
    )
    crossed = np.flatnonzero(lower > upper)
    rows = [data["A"], data["F"], sparse.csr_array(sparse.identity(n))[crossed]]
    matrices = {"H": (data["P"] + data["P"].T) / 2, "A": sparse.vstack(rows, format="csr")}
    return matrices, {
        "g": data["q"],
        "lbA": np.r_[data["b"], np.full(len(data["G"]) + len(crossed), -np.inf)],
        "ubA": np.r_[data["b"], data["G"], upper[crossed]],
        "lb": lower,
        "ub": np.where(lower > upper, np.inf, upper),
    }


def _solve(data: dict[str, Any], options: dict[str, Any], remembered: dict[str, _Cached], warm_start: bool) -> Result:
    matrices, vectors = _read(data)
    # Out of the cache until the solve returns: one that is interrupted has already taken the new matrices.
    cached = remembered.pop(NAME, None)
    if warm_start and cached and cached.options == options and cached.matrices["A"].shape == matrices["A"].shape:
        changed = {name: matrix for name, matrix in matrices.items() if (matrix != cached.matrices[name]).nnz}
        solver, result = cached.solver, cached.solver.solve(**changed, **vectors)
    else:
        solver = Solver(**matrices, **vectors, **options)
        result = solver.solve()
    remembered[NAME] = _Cached(solver, matrices, options)
    return result


def _require_known(options: Mapping[str, object]) -> None:
    if options.keys() - OPTIONS:
        unknown = ", ".join(sorted(options.keys() - OPTIONS))
        raise QPFastError(f"qpfast has no option {unknown}; it has {', '.join(sorted(OPTIONS))}")


@cache
def _solver_class() -> type:
    base: Any = import_extra("cvxpy.reductions.solvers.qp_solvers.qp_solver", "cvxpy").QpSolver
    from cvxpy import SolverError, settings
    from cvxpy.reductions.solution import Solution, failure_solution
    from cvxpy.reductions.solvers import utilities

    class Refusal(SolverError, QPFastError):
        """Caught by callers who expect either library's error."""

    class QPFastSolver(base):
        BOUNDED_VARIABLES = True

        def __init__(self, options: dict[str, Any]) -> None:
            super().__init__()
            self._options = options

        # CVXPY keys its compiled problem and its solver cache on the solver object.
        def __eq__(self, other: object) -> bool:
            return isinstance(other, QPFastSolver) and other._options == self._options

        def __hash__(self) -> int:
            return hash(NAME)

        def __reduce__(self) -> tuple[Any, ...]:
            return partial(QPFAST, **self._options), ()

        def name(self) -> str:
            return NAME

        def import_solver(self) -> None:
            """There is nothing more to import."""

        def cite(self, data: Any) -> str:
            return "@misc{qpfast, title = {qpfast: an online active-set QP solver}}"

        def solve_via_data(
            self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
        ) -> tuple[Result, float]:
            started = perf_counter()
            options = self._options | {name: value for name, value in solver_opts.items() if name != "use_quad_obj"}
            try:
                _require_known(options)
                result = _solve(data, options, {} if solver_cache is None else solver_cache, warm_start)
            except QPFastError as error:
                raise Refusal(str(error)) from error
            if verbose:
                print(result)
            return result, perf_counter() - started

        def invert(self, solution: tuple[Result, float], inverse_data: Any) -> Any:
            result, seconds = solution
            status = STATUSES.get(result.status, result.status.value)
            stats = {settings.SOLVE_TIME: seconds, settings.NUM_ITERS: result.iterations, settings.EXTRA_STATS: result}
            constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
            per_constraint = partial(
                utilities.get_dual_values, parse_func=utilities.extract_dual_value, constraints=constraints
            )
            if status in settings.SOLUTION_PRESENT:
                value = result.objective + inverse_data[settings.OFFSET]
                return Solution(status, value, {self.VAR_ID: result.x}, per_constraint(result.y), stats)
            failure = failure_solution(status, stats)
            if result.farkas is not None:
                failure.dual_vars = per_constraint(result.farkas[0])
            return failure

    return QPFastSolver


def QPFAST(**options: Unpack[SolverOptions]) -> Any:
    """Return a solver object. A parametrized problem hot-starts whether the object is reused or made anew.

    `options` are those of `Solver`. Only here can `method` be given, since ``problem.solve`` takes that for itself.
    """
    _require_known(options)
    return _solver_class()(options)
