"""A stand-in for the `osqp` package (1.x): ``from qpfast.interfaces import osqp``. See docs/migrating.md."""

from enum import IntEnum
from functools import cached_property
from time import perf_counter
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import sparse

from qpfast.core import conversion, validation
from qpfast.core.errors import QPFastError
from qpfast.core.result import Result
from qpfast.core.solver import Solver
from qpfast.core.types import Array, Numbers

__all__ = ["OSQP", "OSQPException", "SolverStatus", "constant"]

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


STATUSES = {
    "optimal": ("solved", SolverStatus.OSQP_SOLVED),
    "infeasible": ("primal infeasible", SolverStatus.OSQP_PRIMAL_INFEASIBLE),
    "unbounded": ("dual infeasible", SolverStatus.OSQP_DUAL_INFEASIBLE),
    "iteration_limit": ("maximum iterations reached", SolverStatus.OSQP_MAX_ITER_REACHED),
    "time_limit": ("run time limit reached", SolverStatus.OSQP_TIME_LIMIT_REACHED),
    # Scripts take "solved inaccurate" as good enough, and nothing is known about this point.
    "inaccurate": ("unsolved", SolverStatus.OSQP_UNSOLVED),
}
DEFAULT_SETTINGS = {"max_iter": None, "time_limit": NO_TIME_LIMIT, "warm_starting": True}
RENAMED_SETTINGS = {"warm_start": "warm_starting", "polish": "polishing"}
SETTINGS_WITHOUT_EFFECT = {
    *("rho", "rho_is_vec", "sigma", "alpha", "scaling", "delta", "polishing", "polish_refine_iter", "verbose"),
    *("adaptive_rho", "adaptive_rho_interval", "adaptive_rho_fraction", "adaptive_rho_tolerance"),
    *("eps_abs", "eps_rel", "eps_prim_inf", "eps_dual_inf", "scaled_termination", "check_termination", "check_dualgap"),
    *("device", "linsys_solver", "solver_type", "cg_precond", "cg_preconditioner"),
    *("cg_max_iter", "cg_tol_fraction", "cg_tol_reduction"),
}


class OSQPException(QPFastError):
    """Raised by ``solve(raise_error=True)``. It compares equal to the status value."""

    def __eq__(self, other: object) -> bool:
        return bool(self.args) and self.args[0] == other

    __hash__ = QPFastError.__hash__


def constant(which: str) -> float:
    known = {"OSQP_INFTY": INFINITY, "OSQP_NAN": np.nan} | {status.name: status.value for status in SolverStatus}
    if which not in known:
        raise QPFastError(f"unknown constant {which!r}")
    return known[which]


class Info:
    """OSQP's `info`. Times are in seconds."""

    status_polish = rho_updates = 0
    polish_time = rho_estimate = 0.0

    def __init__(self, result: Result, setup_time: float, update_time: float, solve_time: float, first: bool) -> None:
        self._result = result
        self.status, self.status_val = STATUSES[result.status]
        self.setup_time, self.update_time, self.solve_time = setup_time, update_time, solve_time
        self.run_time = update_time + solve_time + first * setup_time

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


class Results:
    """OSQP's results. A vector that does not exist for the status is all NaN."""

    def __init__(self, result: Result, info: Info, n: int, m: int) -> None:
        self._result, self.info, self._m = result, info, m
        self._has_point = result.status not in ("infeasible", "unbounded")
        self.x = result.x if self._has_point else np.full(n, np.nan)

    @cached_property
    def y(self) -> Array:
        return self._result.y if self._has_point else np.full(self._m, np.nan)

    @cached_property
    def prim_inf_cert(self) -> Array:
        return np.full(self._m, np.nan) if self._result.farkas is None else self._result.farkas[0]

    @cached_property
    def dual_inf_cert(self) -> Array:
        return np.full(len(self.x), np.nan) if self._result.ray is None else self._result.ray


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


def _with_entries(matrix: sparse.csc_array, values: Numbers, indices: Numbers, name: str) -> sparse.csc_array:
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

    constant = staticmethod(constant)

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
        n, m = validation.dimensions(P, q, A, None, None)
        upper, rows = (
            _upper_triangle(_as_csc(sparse.csc_array((n, n)) if P is None else P, "P")),
            sparse.csc_array((0, n)),
        )
        rows = rows if A is None else _as_csc(A, "A")
        solver = Solver(_symmetric(upper), q, rows, lbA=l, ubA=u)
        self.settings = _applied(solver, DEFAULT_SETTINGS, settings)
        self._solver, self._P, self._A, self.n, self.m = solver, upper, rows, n, m
        self._last: Results | None = None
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
        self.settings = _applied(self._ready(), vars(self.settings), settings)

    def warm_start(self, x: Numbers = None, y: Numbers = None) -> None:
        solver, last = self._ready(), self._last
        if last is not None and all(new is None or np.array_equal(new, old) for new, old in ((x, last.x), (y, last.y))):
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
        self._last, self._update_time = Results(result, info, self.n, self.m), 0.0
        if raise_error and result.status != "optimal":
            raise OSQPException(info.status_val)
        return self._last

    def _ready(self) -> Solver:
        if self._solver is None:
            raise QPFastError("call setup() first")
        return self._solver


def _applied(solver: Solver, current: dict[str, Any], changes: dict[str, Any]) -> SimpleNamespace:
    settings = current | {RENAMED_SETTINGS.get(name, name): value for name, value in changes.items()}
    unknown = settings.keys() - DEFAULT_SETTINGS.keys() - SETTINGS_WITHOUT_EFFECT
    if unknown:
        raise QPFastError(f"unrecognized settings {sorted(unknown)}")
    seconds = validation.checked_number(settings["time_limit"], "time_limit", 0)
    solver.max_iter = settings["max_iter"]
    solver.time_limit = seconds if 0 < seconds < NO_TIME_LIMIT else None
    return SimpleNamespace(**settings)
