"""qpfast as a CVXPY solver: ``problem.solve(solver=QPFAST())``. Options of `Solver` go to either call."""

import warnings
from collections.abc import Mapping
from functools import cache, partial
from time import perf_counter
from typing import Any, NamedTuple, Unpack

import numpy as np
from scipy import sparse

from qpfast.base.errors import NotConvexError, QPFastError
from qpfast.base.extras import import_extra
from qpfast.base.thresholds import DEFAULT_MEMORY
from qpfast.base.types import Array, SolverOptions
from qpfast.core.solver import Result, Solver
from qpfast.interfaces.compiled import BoundRows
from qpfast.interfaces.semidefinite import ROUNDED, nearest_semidefinite

__all__ = ["QPFAST"]

NAME = "QPFAST"
STATUSES = {"iteration_limit": "user_limit", "time_limit": "user_limit", "inaccurate": "solver_error"}
OPTIONS = SolverOptions.__optional_keys__
COMPILED_WITH_BOUNDS = (
    "this problem was compiled for an older qpfast, with bounds that CVXPY may have derived wrongly; "
    "solve cvxpy.Problem(problem.objective, problem.constraints) instead"
)
COARSELY_ROUNDED = 1e-2  # a P that needs errors this large in its entries to be convex is taken as indefinite


class _Cached(NamedTuple):
    solver: Solver
    matrices: dict[str, Any]
    options: dict[str, Any]
    rounding: float = 0  # of P, if the solver has the nearest semidefinite matrix in its place


class _Answer(NamedTuple):
    result: Result
    status: str
    duals: Array | None  # of CVXPY's rows: the multipliers, or a certificate of infeasibility


def _inequalities(data: dict[str, Any]) -> tuple[sparse.csr_array, Array]:
    """A pickled problem stays compiled, and version 0.2 had CVXPY keep the bounds apart. They become the last rows."""
    F, h = sparse.csr_array(data["F"]), data["G"]
    for name, sign in (("lower_bounds", -1), ("upper_bounds", 1)):
        if data.get(name) is not None and not data.get("bool_vars_idx"):  # a boolean brings its own, and 0.2 took none
            warnings.warn(COMPILED_WITH_BOUNDS, stacklevel=1)
            F = sparse.csr_array(sparse.vstack([F, sign * sparse.identity(F.shape[1])]))
            h = np.r_[h, sign * data[name]]
    return F, h


def _read(data: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any], BoundRows]:
    """Return the matrices, the vectors, and the inequalities that became bounds."""
    F, h = _inequalities(data)
    bounds = BoundRows(F.shape[1])
    bounds.split(F, np.ascontiguousarray(h, float))
    matrices = {"H": (data["P"] + data["P"].T) / 2, "A": sparse.vstack([data["A"], F[bounds.kept]], format="csr")}
    vectors = {
        "g": data["q"],
        "lbA": np.r_[data["b"], np.full(len(bounds.kept), -np.inf)],
        "ubA": np.r_[data["b"], h[bounds.kept]],
        "lb": bounds.lb,
        "ub": bounds.ub,
    }
    booleans, integers = (np.isin(range(F.shape[1]), data.get(f"{kind}_vars_idx", ())) for kind in ("bool", "int"))
    vectors["integrality"] = booleans | integers
    if booleans.any():  # where other bounds conflict with [0, 1], a row says so
        rows = sparse.identity(F.shape[1], format="csr")[booleans & ((bounds.lb > 1) | (bounds.ub < 0))]
        matrices["A"] = sparse.vstack([matrices["A"], rows], format="csr")
        vectors["lbA"], vectors["ubA"] = (
            np.pad(vectors["lbA"], (0, rows.shape[0])),
            np.r_[vectors["ubA"], [1] * rows.shape[0]],
        )
        vectors["lb"] = np.where(booleans, np.clip(0, bounds.lb, bounds.ub), bounds.lb)
        vectors["ub"] = np.where(booleans, np.clip(1, bounds.lb, bounds.ub), bounds.ub)
    return matrices, vectors, bounds


def _solve(data: dict[str, Any], options: dict[str, Any], remembered: dict[str, _Cached], warm_start: bool) -> _Answer:
    matrices, vectors, bounds = _read(data)
    # Out of the cache until the solve returns: one that is interrupted has already taken the new matrices.
    cached = remembered.pop(NAME, None)
    solver, changed, rounding = None, matrices, 0.0
    if warm_start and cached and cached.options == options and cached.matrices["A"].shape == matrices["A"].shape:
        changed = {name: matrix for name, matrix in matrices.items() if (matrix != cached.matrices[name]).nnz}
        solver, rounding = cached.solver, 0.0 if "H" in changed else cached.rounding
    try:
        solver, result = _run(solver, changed | vectors, options)
    except NotConvexError:
        H, rounding = nearest_semidefinite(matrices["H"], COARSELY_ROUNDED, options.get("max_memory", DEFAULT_MEMORY))
        solver, result = _run(solver, changed | vectors | {"H": H}, options)
    remembered[NAME] = _Cached(solver, matrices, options, rounding)

    status = STATUSES.get(result.status, result.status.value)
    if status == "optimal" and rounding > ROUNDED:
        status = "optimal_inaccurate"
    if vectors["integrality"].any():
        if status == "user_limit" and result.objective == np.inf:
            raise QPFastError(f"the search reached its {result.status} before it had found a whole point")
        return _Answer(result, status, None)
    return _Answer(result, status, _duals(result, bounds, len(data["b"])))


def _run(solver: Solver | None, data: dict[str, Any], options: dict[str, Any]) -> tuple[Solver, Result]:
    if solver is not None:
        return solver, solver.solve(**data)
    solver = Solver(**data, **options)
    return solver, solver.solve()


def _duals(result: Result, bounds: BoundRows, equalities: int) -> Array | None:
    if result.status == "unbounded":
        return None
    y, z = result.farkas or (result.y, result.z)
    return np.r_[y[:equalities], bounds.multipliers(y[equalities:], z)]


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
        # A solver that takes bounds also gets those that CVXPY 1.9 derives for its variables, which can be wrong.
        BOUNDED_VARIABLES = False
        MIP_CAPABLE = True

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
        ) -> tuple[_Answer, float]:
            started = perf_counter()
            options = self._options | {name: value for name, value in solver_opts.items() if name != "use_quad_obj"}
            try:
                _require_known(options)
                answer = _solve(data, options, {} if solver_cache is None else solver_cache, warm_start)
            except QPFastError as error:
                raise Refusal(str(error)) from error
            if verbose:
                print(answer.result)
            return answer, perf_counter() - started

        def invert(self, solution: tuple[_Answer, float], inverse_data: Any) -> Any:
            (result, status, duals), seconds = solution
            stats = {settings.SOLVE_TIME: seconds, settings.NUM_ITERS: result.iterations, settings.EXTRA_STATS: result}
            constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
            per_constraint = partial(
                utilities.get_dual_values, parse_func=utilities.extract_dual_value, constraints=constraints
            )
            if status in settings.SOLUTION_PRESENT:
                value = result.objective + inverse_data[settings.OFFSET]
                return Solution(
                    status, value, {self.VAR_ID: result.x}, None if duals is None else per_constraint(duals), stats
                )
            failure = failure_solution(status, stats)
            if result.farkas is not None and duals is not None:
                failure.dual_vars = per_constraint(duals)
            return failure

    return QPFastSolver


def QPFAST(**options: Unpack[SolverOptions]) -> Any:
    """Return a solver object. A parametrized problem hot-starts whether the object is reused or made anew.

    `options` are those of `Solver`. Only here can `method` be given, since ``problem.solve`` takes that for itself.

    Examples
    --------
    >>> import cvxpy
    >>> float(cvxpy.Problem(cvxpy.Minimize(x := cvxpy.Variable()), [x >= 2]).solve(solver=QPFAST()))
    2.0
    """
    _require_known(options)
    return _solver_class()(options)
