"""A stand-in for the `osqp` package (1.x): ``from qpfast.interfaces import osqp``. See docs/migrating.md."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from enum import IntEnum
from functools import cached_property
from time import perf_counter
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import sparse

from qpfast.core.errors import NoSolutionError, NotConvexError, QPFastError
from qpfast.core.input import conversion, footprint, validation
from qpfast.core.input.thresholds import DEFAULT_MEMORY
from qpfast.core.sensitivity.derivatives import Adjoint
from qpfast.core.solver import Result, Solver
from qpfast.core.types import Array, Numbers

__all__ = [
    "OSQP",
    "OSQPException",
    "SolverError",
    "SolverStatus",
    "algebra_available",
    "algebras_available",
    "constant",
    "default_algebra",
]
__version__ = "1.1.0"  # of the interface, which scripts compare to tell 1.x from 0.6

INFINITY = 1e30
NO_TIME_LIMIT = 1e10
ADMM_NOISE = 1e-9  # of the largest multiplier; smaller ones in a guess do not mark a row as active


class SolverStatus(IntEnum):
    OSQP_SOLVED = 1
    OSQP_SOLVED_INACCURATE = 2
    OSQP_PRIMAL_INFEASIBLE = 3
    OSQP_PRIMAL_INFEASIBLE_INACCURATE = 4
    OSQP_DUAL_INFEASIBLE = 5
    OSQP_DUAL_INFEASIBLE_INACCURATE = 6
    OSQP_MAX_ITER_REACHED = 7
    OSQP_TIME_LIMIT_REACHED = 8
    OSQP_NON_CVX = 9
    OSQP_SIGINT = 10
    OSQP_UNSOLVED = 11


class SolverError(IntEnum):
    OSQP_NO_ERROR = 0
    OSQP_DATA_VALIDATION_ERROR = 1
    OSQP_SETTINGS_VALIDATION_ERROR = 2
    OSQP_LINSYS_SOLVER_INIT_ERROR = 3
    OSQP_NONCVX_ERROR = 4
    OSQP_MEM_ALLOC_ERROR = 5
    OSQP_WORKSPACE_NOT_INIT_ERROR = 6
    OSQP_ALGEBRA_LOAD_ERROR = 7
    OSQP_CODEGEN_DEFINES_ERROR = 9
    OSQP_DATA_NOT_INITIALIZED = 10
    OSQP_FUNC_NOT_IMPLEMENTED = 11


STATUSES = {
    "optimal": ("solved", SolverStatus.OSQP_SOLVED),
    "infeasible": ("primal infeasible", SolverStatus.OSQP_PRIMAL_INFEASIBLE),
    "unbounded": ("dual infeasible", SolverStatus.OSQP_DUAL_INFEASIBLE),
    "iteration_limit": ("maximum iterations reached", SolverStatus.OSQP_MAX_ITER_REACHED),
    "time_limit": ("run time limit reached", SolverStatus.OSQP_TIME_LIMIT_REACHED),
    # Scripts take "solved inaccurate" as good enough, and nothing is known about this point.
    "inaccurate": ("unsolved", SolverStatus.OSQP_UNSOLVED),
}
# All but the first three have no effect. They are OSQP's defaults, for scripts that read them.
DEFAULT_SETTINGS = {
    **{"max_iter": None, "time_limit": NO_TIME_LIMIT, "warm_starting": True},
    **{"rho": 0.1, "rho_is_vec": 1, "sigma": 1e-6, "alpha": 1.6, "scaling": 10, "verbose": 0, "device": 0},
    **{"adaptive_rho": 1, "adaptive_rho_interval": 50, "adaptive_rho_fraction": 0.4, "adaptive_rho_tolerance": 5.0},
    **{"eps_abs": 1e-3, "eps_rel": 1e-3, "eps_prim_inf": 1e-4, "eps_dual_inf": 1e-4},
    **{"scaled_termination": 0, "check_termination": 25, "check_dualgap": 1},
    **{"polishing": 0, "polish_refine_iter": 3, "delta": 1e-6, "linsys_solver": 1, "solver_type": "direct"},
    **{"cg_precond": 1, "cg_preconditioner": "diagonal"},
    **{"cg_max_iter": 20, "cg_tol_fraction": 0.15, "cg_tol_reduction": 10},
}
RENAMED_SETTINGS = {"warm_start": "warm_starting", "polish": "polishing"}
CAPABILITIES = {"DIRECT_SOLVER": 1, "INDIRECT_SOLVER": 0, "CODEGEN": 0, "UPDATE_MATRICES": 8, "DERIVATIVES": 16}


class OSQPException(QPFastError):
    """It compares equal to a `SolverError` of `setup`, or to the status value of ``solve(raise_error=True)``."""

    def __eq__(self, other: object) -> bool:
        return bool(self.args) and self.args[0] == other

    def __str__(self) -> str:
        return str(self.args[-1]) if self.args else ""

    __hash__ = QPFastError.__hash__


@contextmanager
def _reported_as(code: SolverError) -> Iterator[None]:
    try:
        yield
    except QPFastError as error:
        code = SolverError.OSQP_NONCVX_ERROR if isinstance(error, NotConvexError) else code
        raise OSQPException(code, str(error)) from None


def default_algebra() -> str:
    return "builtin"


def algebras_available() -> list[str]:
    return [default_algebra()]


def algebra_available(algebra: str) -> bool:
    return algebra in algebras_available()


def constant(which: str, algebra: str = "builtin") -> float:
    known = {"OSQP_INFTY": INFINITY, "OSQP_NAN": np.nan} | {
        code.name: code.value for code in (*SolverStatus, *SolverError)
    }
    if which not in known:
        raise QPFastError(f"unknown constant {which!r}")
    return known[which]


class Info:
    """OSQP's `info`. Times are in seconds."""

    status_polish = rho_updates = 0
    polish_time = rho_estimate = primdual_int = 0.0

    def __init__(self, result: Result, setup_time: float, update_time: float, solve_time: float, first: bool) -> None:
        self._result = result
        self.status, self.status_val = STATUSES[result.status]
        self.setup_time, self.update_time, self.solve_time = setup_time, update_time, solve_time
        self.run_time = update_time + solve_time + first * setup_time

    def __repr__(self) -> str:
        return f"Info(status={self.status!r}, iter={self.iter}, obj_val={self.obj_val:.10g})"

    @property
    def iter(self) -> int:
        return self._result.iterations

    @property
    def obj_val(self) -> float:
        objective = self._result.objective
        return objective if np.isfinite(objective) else float(np.copysign(INFINITY, objective))

    @property
    def dual_obj_val(self) -> float:
        return self.obj_val - self.duality_gap

    @property
    def prim_res(self) -> float:
        return self._result.residuals.primal

    @property
    def dual_res(self) -> float:
        return self._result.residuals.dual

    @property
    def duality_gap(self) -> float:
        return self._result.residuals.gap

    @property
    def rel_kkt_error(self) -> float:
        objective = self._result.objective
        return max(self._result.residuals) / (1 + abs(objective)) if np.isfinite(objective) else np.inf


class Results:
    """OSQP's results. A vector that does not exist for the status is all NaN."""

    def __init__(self, result: Result, info: Info, n: int, m: int) -> None:
        self._result, self.info, self._m = result, info, m
        self._has_point = result.status not in ("infeasible", "unbounded")
        self.x = result.x if self._has_point else np.full(n, np.nan)

    def __repr__(self) -> str:
        return f"Results({len(self.x)} variables, {self.info!r})"

    @cached_property
    def y(self) -> Array:
        return self._result.y if self._has_point else np.full(self._m, np.nan)

    @cached_property
    def prim_inf_cert(self) -> Array:
        return np.full(self._m, np.nan) if self._result.farkas is None else self._result.farkas[0]

    @cached_property
    def dual_inf_cert(self) -> Array:
        return np.full(len(self.x), np.nan) if self._result.ray is None else self._result.ray


def _sort_in_place(matrix: Any) -> None:
    """OSQP does this to the caller's matrix, and scripts then pass its `data` to `update`."""
    if sparse.issparse(matrix) and matrix.format == "csc":
        with suppress(ValueError):  # it is read-only
            matrix.sort_indices()


def _as_csc(matrix: Numbers, name: str) -> sparse.csc_array:
    """Return a sorted copy that keeps explicit zeros, since updates count them."""
    if not sparse.issparse(matrix):
        matrix = np.atleast_2d(conversion.to_real(matrix, name))
    copy = sparse.csc_array(matrix, copy=True)
    copy.sort_indices()
    copy.data = conversion.to_real(copy.data, name)
    return copy


def _upper_triangle(P: sparse.csc_array) -> sparse.csc_array:
    if sparse.tril(P, -1).data.any() and not sparse.triu(P, 1).data.any():
        raise QPFastError("P is lower triangular, but only its upper triangle counts; pass P.T or the whole matrix")
    return _as_csc(sparse.triu(P), "P")


def _symmetric(upper: sparse.csc_array) -> sparse.csc_array:
    return upper + sparse.triu(upper, 1).T


def _with_entries(matrix: sparse.csc_array, values: Numbers, indices: Any, name: str) -> sparse.csc_array:
    places = np.arange(matrix.nnz) if indices is None else np.ravel(indices)
    if places.size and (places.dtype.kind not in "iu" or places.min() < 0 or places.max() >= matrix.nnz):
        raise QPFastError(f"{name}_idx must hold integers from 0 to {matrix.nnz - 1}")
    changed = matrix.copy()
    changed.data[places.astype(int)] = conversion.to_vector(values, name, len(places))
    return changed


class OSQP:
    """minimize ½ x'Px + q'x subject to l ≤ A x ≤ u, with the methods of ``osqp.OSQP``."""

    def __init__(self, algebra: str | None = None) -> None:
        self._solver: Solver | None = None
        self.settings = SimpleNamespace(**DEFAULT_SETTINGS)

    _adjoint: Adjoint | None = None
    constant = staticmethod(constant)
    algebra, solver_type, cg_preconditioner = default_algebra(), "direct", "diagonal"
    capabilities = sum(CAPABILITIES.values())

    def __repr__(self) -> str:
        return f"OSQP({'not set up' if self._solver is None else self._solver})"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_adjoint"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, settings=SimpleNamespace(**(DEFAULT_SETTINGS | vars(state["settings"]))))

    def has_capability(self, capability: str) -> bool:
        name = capability.removeprefix("OSQP_CAPABILITY_")
        if name not in CAPABILITIES:
            raise QPFastError(f"unrecognized capability {capability!r}")
        return bool(CAPABILITIES[name])

    def setup(
        self,
        P: Numbers = None,
        q: Numbers = None,
        A: Numbers = None,
        l: Numbers = None,
        u: Numbers = None,
        **settings: Any,
    ) -> None:
        started = perf_counter()
        with _reported_as(SolverError.OSQP_DATA_VALIDATION_ERROR):
            n, m = validation.dimensions(P, q, A, None, None)
        with _reported_as(SolverError.OSQP_MEM_ALLOC_ERROR):
            footprint.require_sparse(n, m, 0, DEFAULT_MEMORY)
        with _reported_as(SolverError.OSQP_DATA_VALIDATION_ERROR):
            upper = _upper_triangle(_as_csc(sparse.csc_array((n, n)) if P is None else P, "P"))
            rows = _as_csc(sparse.csc_array((0, n)) if A is None else A, "A")
            solver = Solver(_symmetric(upper), q, rows, lbA=l, ubA=u)
        with _reported_as(SolverError.OSQP_SETTINGS_VALIDATION_ERROR):
            self.settings = _applied(solver, DEFAULT_SETTINGS, settings)
        _sort_in_place(P)
        _sort_in_place(A)
        self._solver, self._P, self._A, self.n, self.m = solver, upper, rows, n, m
        self._last: Results | None = None
        self._adjoint = None
        self._setup_time, self._update_time = perf_counter() - started, 0.0

    def update(
        self,
        q: Numbers = None,
        l: Numbers = None,
        u: Numbers = None,
        Px: Numbers = None,
        Px_idx: Numbers = None,
        Ax: Numbers = None,
        Ax_idx: Numbers = None,
    ) -> None:
        """Change vectors, or stored entries of P's upper triangle and of A. Bad data raises and changes nothing."""
        started, solver = perf_counter(), self._ready()
        if (Px is None and Px_idx is not None) or (Ax is None and Ax_idx is not None):
            raise QPFastError("Px_idx needs Px, and Ax_idx needs Ax")
        P = self._P if Px is None else _with_entries(self._P, Px, Px_idx, "Px")
        A = self._A if Ax is None else _with_entries(self._A, Ax, Ax_idx, "Ax")
        solver._change(None if Px is None else _symmetric(P), q, None if Ax is None else A, l, u)
        self._P, self._A = P, A
        self._update_time += perf_counter() - started

    def update_settings(self, **settings: Any) -> None:
        solver = self._ready()
        with _reported_as(SolverError.OSQP_SETTINGS_VALIDATION_ERROR):
            self.settings = _applied(solver, vars(self.settings), settings)

    def warm_start(self, x: Numbers = None, y: Numbers = None) -> None:
        """A vector that is all NaN, as that of a result without a solution is, counts as no guess."""
        solver, last = self._ready(), self._last
        x, y = (
            None if part is None or np.isnan(conversion.to_real(part, name)).all() else part
            for part, name in ((x, "x"), (y, "y"))
        )
        if last is not None and all(
            new is None or np.array_equal(np.asarray(new), old) for new, old in ((x, last.x), (y, last.y))
        ):
            return  # the solver is there already, with its factors
        working_set = None
        if y is not None:
            y = conversion.require_finite(conversion.to_vector(y, "y", self.m), "y")
            working_set = np.r_[np.zeros(self.n), np.sign(y) * (np.abs(y) > ADMM_NOISE * np.abs(y).max(initial=0))]
        solver.warm_start(x, working_set)

    def solve(self, raise_error: bool | None = None) -> Results:
        started, solver = perf_counter(), self._ready()
        if not self.settings.warm_starting:
            solver.reset()
        result = solver.solve()
        info = Info(result, self._setup_time, self._update_time, perf_counter() - started, self._last is None)
        self._last, self._update_time, self._adjoint = Results(result, info, self.n, self.m), 0.0, None
        if raise_error and result.status != "optimal":
            raise OSQPException(info.status_val)
        return self._last

    def adjoint_derivative_compute(self, dx: Numbers = None, dy: Numbers = None) -> None:
        """Take the gradient of a loss by the last solution's x and y."""
        solver = self._ready()
        if self._last is None or self._last.info.status != "solved":
            raise NoSolutionError("there is no derivative: the problem has not been solved to optimality")
        self._adjoint = Adjoint(solver._tangent(), dx, dy)

    def adjoint_derivative_get_mat(self, as_dense: bool = True, dP_as_triu: bool = True) -> tuple[Any, Any]:
        """Return the loss's gradients by P and A, at their stored entries."""
        dP, dA = self._computed().matrix("H", self._P), self._computed().matrix("A", self._A)
        matrices = dP if dP_as_triu else _symmetric(dP), dA
        dP, dA = (matrix.toarray() if as_dense else sparse.csc_matrix(matrix) for matrix in matrices)
        return dP, dA

    def adjoint_derivative_get_vec(self) -> tuple[Array, Array, Array]:
        """Return those by q, l and u."""
        vectors = self._computed().vectors()
        return vectors["g"].copy(), vectors["lbA"], vectors["ubA"]

    def _computed(self) -> Adjoint:
        if self._adjoint is None:
            raise QPFastError("call adjoint_derivative_compute() first, after the last solve")
        return self._adjoint

    def _ready(self) -> Solver:
        if self._solver is None:
            raise QPFastError("call setup() first")
        return self._solver


def _applied(solver: Solver, current: dict[str, Any], changes: dict[str, Any]) -> SimpleNamespace:
    settings = current | {RENAMED_SETTINGS.get(name, name): value for name, value in changes.items()}
    unknown = settings.keys() - DEFAULT_SETTINGS.keys()
    if unknown:
        raise QPFastError(f"unrecognized settings {sorted(unknown)}")
    seconds = validation.checked_number(settings["time_limit"], "time_limit", 0)
    solver.max_iter = settings["max_iter"]
    solver.time_limit = seconds if 0 < seconds < NO_TIME_LIMIT else None
    return SimpleNamespace(**settings)
