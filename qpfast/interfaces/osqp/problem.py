"""The class that scripts set up, update and solve."""

from time import perf_counter
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import sparse

from qpfast.base import conversion, footprint, validation
from qpfast.base.errors import NoSolutionError, NotConvexError, QPFastError
from qpfast.base.thresholds import DEFAULT_MEMORY
from qpfast.base.types import Array, Numbers
from qpfast.core.sensitivity.gradients import Adjoint
from qpfast.core.solver import Result, Solver
from qpfast.interfaces.osqp import old_results
from qpfast.interfaces.osqp.constants import (
    CAPABILITIES,
    OSQPException,
    SolverError,
    UnknownNameError,
    constant,
    default_algebra,
    reported_as,
)
from qpfast.interfaces.osqp.matrices import as_csc, semidefinite, sort_in_place, symmetric, upper_triangle, with_entries
from qpfast.interfaces.osqp.results import Results, info_of, results_of
from qpfast.interfaces.osqp.settings import DEFAULT_SETTINGS, applied

ADMM_NOISE = 1e-9  # of the largest multiplier; smaller ones in a guess do not mark a row as active


class OSQP:
    """minimize ½ x'Px + q'x subject to l ≤ A x ≤ u, with the methods of ``osqp.OSQP``.

    Examples
    --------
    >>> problem = OSQP()
    >>> problem.setup(P=np.eye(2), q=np.zeros(2), A=np.ones((1, 2)), l=[1], u=[1])
    >>> problem.solve().x
    array([0.5, 0.5])
    """

    __module__ = "qpfast.interfaces.osqp"

    def __init__(self, algebra: str | None = None) -> None:
        self._solver: Solver | None = None
        self.settings = SimpleNamespace(**DEFAULT_SETTINGS)

    n: Any = None  # until setup()
    m: Any = None
    _last: Result | None = None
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
        if isinstance(state.get("_last"), old_results.Results):
            self._last, self._is_updated = state["_last"]._result, state["_update_time"] > 0

    def has_capability(self, capability: str) -> bool:
        name = capability.removeprefix("OSQP_CAPABILITY_")
        if name not in CAPABILITIES:
            raise UnknownNameError(f"unrecognized capability {capability!r}")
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
        with reported_as(SolverError.OSQP_DATA_VALIDATION_ERROR):
            n, m = validation.dimensions(P, q, A, None, None)
        with reported_as(SolverError.OSQP_MEM_ALLOC_ERROR):
            footprint.require_sparse(n, m, 0, DEFAULT_MEMORY)
        with reported_as(SolverError.OSQP_DATA_VALIDATION_ERROR):
            upper = upper_triangle(as_csc(sparse.csc_array((n, n)) if P is None else P, "P"))
            rows = as_csc(sparse.csc_array((0, n)) if A is None else A, "A")
            try:
                solver = Solver(symmetric(upper), q, rows, lbA=l, ubA=u)
            except NotConvexError:
                solver = Solver(semidefinite(upper), q, rows, lbA=l, ubA=u)
        with reported_as(SolverError.OSQP_SETTINGS_VALIDATION_ERROR):
            self.settings = applied(solver, DEFAULT_SETTINGS, settings)
        sort_in_place(P)
        sort_in_place(A)
        self._solver, self._P, self._A, self.n, self.m = solver, upper, rows, n, m
        self._last = None
        self._adjoint, self._is_updated = None, False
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
        P = self._P if Px is None else with_entries(self._P, Px, Px_idx, "Px")
        A = self._A if Ax is None else with_entries(self._A, Ax, Ax_idx, "Ax")
        try:
            solver._change(None if Px is None else symmetric(P), q, None if Ax is None else A, l, u)
        except NotConvexError:
            solver._change(semidefinite(P), q, None if Ax is None else A, l, u)
        self._P, self._A, self._adjoint, self._is_updated = P, A, None, True
        self._update_time += perf_counter() - started

    def update_settings(self, **settings: Any) -> None:
        solver = self._ready()
        with reported_as(SolverError.OSQP_SETTINGS_VALIDATION_ERROR):
            self.settings = applied(solver, vars(self.settings), settings)

    def warm_start(self, x: Numbers = None, y: Numbers = None) -> None:
        """A vector that is all NaN, as that of a result without a solution is, counts as no guess."""
        solver, last = self._ready(), self._last
        x, y = (
            None if part is None or np.isnan(conversion.to_real(part, name)).all() else part
            for part, name in ((x, "x"), (y, "y"))
        )
        if (
            last is not None
            and last.status not in ("infeasible", "unbounded")
            and all(new is None or np.array_equal(np.asarray(new), old) for new, old in ((x, last.x), (y, last.y)))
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
        seconds, info = perf_counter() - started, info_of(result)
        info.setup_time, info.update_time, info.solve_time = self._setup_time, self._update_time, seconds
        if self.settings.polishing and result.status == "optimal":
            # The answer is exact either way. OSQP says so with 1, or with 2 if no row is active.
            info.status_polish = 1 if result.working_set.any() else 2
        info.run_time = self._update_time + seconds + (self._setup_time if self._last is None else 0)
        self._last, self._update_time, self._adjoint, self._is_updated = result, 0.0, None, False
        if raise_error and result.status != "optimal":
            raise OSQPException(info.status_val)
        return results_of(result, info, self.n, self.m)

    def adjoint_derivative_compute(self, dx: Numbers = None, dy: Numbers = None) -> None:
        """Take the gradient of a loss by the last solution's x and y."""
        solver = self._ready()
        if self._last is None or self._is_updated:
            raise NoSolutionError("there is no derivative: the present data have not been solved; call solve() first")
        if self._last.status != "optimal":
            raise NoSolutionError("there is no derivative: the problem has not been solved to optimality")
        self._adjoint = solver._adjoint(dx, dy, None)[0]

    def adjoint_derivative_get_mat(self, as_dense: bool = True, dP_as_triu: bool = True) -> tuple[Any, Any]:
        """Return the loss's gradients by P and A, at their stored entries."""
        dP, dA = self._computed().by("H", pattern=self._P), self._computed().by("A", pattern=self._A)
        matrices = dP if dP_as_triu else symmetric(dP), dA
        dP, dA = (matrix.toarray() if as_dense else sparse.csc_matrix(matrix) for matrix in matrices)
        return dP, dA

    def adjoint_derivative_get_vec(self) -> tuple[Array, Array, Array]:
        """Return those by q, l and u."""
        by = self._computed().by
        return by("g"), by("lbA"), by("ubA")

    def _computed(self) -> Adjoint:
        if self._adjoint is None:
            raise QPFastError("call adjoint_derivative_compute() first, after the last solve")
        return self._adjoint

    def _ready(self) -> Solver:
        if self._solver is None:
            raise QPFastError("call setup() first")
        return self._solver
