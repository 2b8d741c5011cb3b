"""The entry points: `Solver` for a sequence of problems and `solve` for one."""

cimport cython
cimport numpy as cnp
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from cpython.ref cimport PyObject, _Py_REFCNT as references
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset

from qpfast.base.arrays cimport copy_rows, data_of, has_shape, is_clean_matrix, new_matrix, new_vector, plain_vector
from qpfast.base.thresholds cimport ASYMMETRY, INFINITE_SIDE, ROUNDING
from qpfast.core.problem.compiled cimport (
    AT_SIDE, AUTO, BEYOND_SIDE, BLOCKED_SPEED, CHECK_FAILED, CURVING_DOWN, DUAL_ONLY, HIDDEN_SIDE, INACCURATE, INACTIVE,
    INFEASIBLE, INTERIOR_FIRST, INTERIOR_STEPS, INTERRUPTED, MARGINAL_CONFLICT, NO_PROOF, NOT_APPLICABLE, OPTIMAL,
    OVER_BUDGET, PRIMAL_ONLY, PROCEED, PROVEN, SCALING_VECTORS, SPARSE_ONLY, TIME_LIMIT, UNBOUNDED, UNPROVEN_CONFLICT,
    VECTOR_SPEED, Certificate, Check, Method, Monitor, Outcome, Path, Point, Problem, Proof, Scrutiny, SparseMatrix,
    choose_scales, is_failure, is_pause, new_sparse_matrix, padded_number,
)
from qpfast.core.problem.thresholds cimport BUDGET_SHARE, LEAST_TERMS
from qpfast.core.sensitivity.thresholds cimport LEAST_HALF, SINGULAR_GROWTH, USABLE, WEAK
from qpfast.linalg.compiled cimport BLOCK, Arena, MemoryPool, kernel, padded
from qpfast.linalg.vectors cimport copy, fill, set_zero

import weakref
from functools import partial

import numpy as np

from qpfast.base import conversion, footprint, storage, thresholds, validation
from qpfast.base.conversion import to_vector
from qpfast.base.errors import NoSolutionError, QPFastError
from qpfast.base.status import REASONS, Residuals, Status
from qpfast.core import choice, convexity
from qpfast.core.dual.compiled import DualPath
from qpfast.core.primal.compiled import PrimalPath
from qpfast.core.resorts import sequence
from qpfast.core.sensitivity import derivatives, homotopy
from qpfast.core.sensitivity.pair import Pair
from qpfast.core.sensitivity.tangent import Tangent
from qpfast.core.sparse.compiled import SparsePath
from qpfast.core.trace import Step, Trace, make_trace

cnp.import_array()

cdef object DEFAULT_TOL = thresholds.DEFAULT_TOL
cdef object DEFAULT_MEMORY = thresholds.DEFAULT_MEMORY

include "result.pxi"
include "engine.pxi"
include "apply_data.pxi"
include "sparse_copy.pxi"
include "batch_loop.pxi"
include "resorts/path.pxi"
include "sensitivity/equations.pxi"

cdef double ALWAYS_DENSE = 1e5                      # n (n + m), up to which "auto" does not even count the nonzeros
cdef long long ITERATIONS_PER_CONSTRAINT = 1000     # the limit when the caller sets none, so that no solve hangs


class FixedOption:
    """It has no setter, so a `Solver` refuses to assign it, and a subclass may still use the name for itself."""

    def __init__(self, name):
        self._name = name

    def __get__(self, solver, owner=None):
        return self if solver is None else Solver._options(solver)[self._name]


cdef class Solver:
    """Solver(H, g=None, A=None, *, lb=None, ub=None, lbA=None, ubA=None, soft_linear=None, soft_quadratic=None, \
    method="auto", tol=1e-9, max_iter=None, time_limit=None, max_memory=4294967296, trace=False)
--

    A sequence of related QPs, each hot-started from the one before::

        minimize  ½ x'Hx + g'x    subject to  lb ≤ x ≤ ub,  lbA ≤ A x ≤ ubA

    Parameters
    ----------
    H : array_like or sparse of (n, n)
        Symmetric and positive semidefinite, or None for an LP.
    g, A : array_like of (n), and array_like or sparse of (m, n)
        The linear term and the rows.
    lb, ub, lbA, ubA : array_like of (n) or (m)
        A missing side is infinite, and equal sides make an equality.
    soft_linear, soft_quadratic : array_like of (m)
        Where either is positive, the row may be violated by s at the cost ``soft_linear s + ½ soft_quadratic s²``.
    method : {"auto", "dual", "primal", "interior", "sparse"}
        The method that leads.
    tol : float
        The bound on the relative errors of an optimal result.
    max_iter, time_limit, max_memory
        The most iterations and seconds for each `solve`, and the most bytes of workspace.
    trace : bool
        Whether each result records its iterations.

    Raises
    ------
    QPFastError
        If the data have the wrong shapes or are not finite, sides are crossed, or H is not convex.

    Examples
    --------
    >>> solver = qpfast.Solver(np.eye(2), [-1, -1], ub=0.5)
    >>> solver.solve().x, solver.solve(g=[1, -1]).x
    (array([0.5, 0.5]), array([-1. ,  0.5]))
    """

    def __init__(
        self, H, g=None, A=None, *, lb=None, ub=None, lbA=None, ubA=None, soft_linear=None, soft_quadratic=None,
        method="auto", tol=DEFAULT_TOL, max_iter=None, time_limit=None, max_memory=DEFAULT_MEMORY, trace=False,
    ):
        if self.engine is not None:
            raise QPFastError("this Solver is already set up; make a new one")
        data = (H, g, A, lb, ub, lbA, ubA, soft_linear, soft_quadratic)
        self._set_up(data, method, tol, max_iter, time_limit, max_memory, trace)
        self.engine.prepare_ahead(False)
        self._require_dual_applies()

    cdef int _set_up(self, tuple data, object method, object tol, object max_iter, object time_limit,
                     object max_memory, bint trace) except -1:
        H, g, A, lb, ub, lbA, ubA, soft_linear, soft_quadratic = data
        n, m = dimensions(H, g, A, lb, ub)
        if not isinstance(method, str) or method not in METHODS:
            raise QPFastError(f"method must be one of {', '.join(map(repr, METHODS))}, not {method!r}")
        if max_memory is not DEFAULT_MEMORY:
            max_memory = validation.checked_number(max_memory, "max_memory", 0)
        options = (method, tol, max_iter, time_limit, max_memory, trace)
        if method == "sparse" or (method == "auto" and n * (n + m) > ALWAYS_DENSE):
            if self._try_sparse(H, A, n, m, options):
                return apply_change(self.engine, None, g, None, lb, ub, lbA, ubA, soft_linear, soft_quadratic)
        self.allocate(n, m, options, None, None, m, None)
        return apply_change(self.engine, H, g, A, lb, ub, lbA, ubA, soft_linear, soft_quadratic)

    cdef bint _try_sparse(self, object H, object A, object n, object m, tuple options) except -1:
        """Set up with sparse matrices, unless dense ones would be better."""
        cdef bint curves_down = False
        max_memory = options[4]
        cdef bint must = options[0] == "sparse" or not footprint.fits_densely(n, m, max_memory)
        entries = count_entries(H, A, n, m, max_memory)
        if not must and (options[5] or not choice.may_be_sparse(n, m, entries)):
            return False
        try:
            footprint.require_sparse(n, m, entries, max_memory)
            self.allocate(n, m, options, read_sparse_matrix(H, A, n, m, None, max_memory, &curves_down), None, m, None)
            self._problem.curves_down = curves_down
        except QPFastError:  # for lack of memory; any other error will come again
            if must:
                raise
            return False
        return must or choice.is_sparse(n, m, entries, *self.engine.leading.work())

    cdef int allocate(self, object n, object m, tuple options, SparseMatrix matrix, object order,
                      object most_rows, MemoryPool pool) except -1:
        """Set up for a problem whose data is all zero, or absent, apart from any sparse matrices.

        A dense one keeps room for `most_rows`.
        """
        method, tol, max_iter, time_limit, max_memory, trace = options
        workspace = footprint.require_problem(n, most_rows, max_memory) if matrix is None else 0
        cdef Monitor monitor = Monitor.__new__(Monitor)
        monitor.max_memory, monitor.workspace = max_memory, workspace
        problem = Problem.__new__(Problem, n, m, matrix, most_rows, pool)
        cdef Engine engine = Engine.__new__(Engine, problem, monitor, METHODS.index(method), True)
        if matrix is not None:
            engine.leading.offer_pattern(matrix, order)
        engine.check.set_tol(checked_tol(tol))
        monitor.steps = [] if trace else None
        self.engine, self._problem, self._monitor = engine, problem, monitor
        self._set_limits(max_iter, time_limit)
        monitor.start()
        return 0

    cdef void renew_rows(self, int m) noexcept:
        """As Problem.renew_rows. The next solve starts cold."""
        self._problem.renew_rows(m)
        self.engine.forget()
        self._equations = self._last_tangent = None

    cdef int _set_limits(self, object max_iter, object time_limit) except -1:
        cdef Engine engine = self.idle_engine()
        if max_iter is not None:
            max_iter = validation.checked_count(max_iter, "max_iter", 0)
        if time_limit is not None:
            time_limit = validation.checked_number(time_limit, "time_limit", 0)
        self._max_iter, self._time_limit = max_iter, time_limit
        engine.monitor.time_limit = INFINITY if time_limit is None else time_limit
        engine.monitor.max_iter = (
            ITERATIONS_PER_CONSTRAINT * engine.problem.capacity if max_iter is None else min(max_iter, 2 ** 62)
        )
        return 0

    cdef int _require_dual_applies(self) except -1:
        if self.engine.method == DUAL_ONLY:
            self.engine.prepare(False)
            if not self.engine.leading.applies():
                raise QPFastError(
                    'method="dual" needs an H that is positive definite, at least on the null space of the equality '
                    'rows, and this one is semidefinite or nearly so; use method="auto"'
                )
        return 0

    cdef Engine idle_engine(self):
        if self.engine is None:
            raise QPFastError("this Solver was never set up")
        if self._busy:
            raise QPFastError("this Solver is already in use by another thread or call; give each thread its own")
        return self.engine

    cdef Result solve_written(self, Monitor step, bint may_hand_over):
        """Solve for vectors that its owner has written in place."""
        self.join(step)
        try:
            return self.engine.solve(may_hand_over)
        finally:
            self.leave(step)

    cdef Result hand_over(self, Monitor step):
        """Give the problem on which the leading path has failed to the later ones."""
        self.join(step)
        try:
            return self.engine.conclude(self.engine.hand_over(NOT_APPLICABLE))
        finally:
            self.leave(step)

    def solve(
        self, *, g=None, lbA=None, ubA=None, lb=None, ub=None, H=None, A=None, soft_linear=None, soft_quadratic=None
    ):
        """Apply the given data as one change, keep the rest, and solve from the last working set.

        Returns
        -------
        Result
            Whatever the status. Bad data raises `QPFastError` and changes nothing.
        """
        self.acquire()
        try:
            if self.engine.method == DUAL_ONLY and (H is not None or not self._problem.is_definite()):
                change_if_dual_applies(self, (H, g, A, lb, ub, lbA, ubA, soft_linear, soft_quadratic))
            else:
                apply_change(self.engine, H, g, A, lb, ub, lbA, ubA, soft_linear, soft_quadratic)
            return self.engine.solve(True)
        finally:
            self.release()

    def derivative(
        self, *, g=None, lbA=None, ubA=None, lb=None, ub=None, H=None, A=None, soft_linear=None, soft_quadratic=None
    ):
        """Return the rates at which x, y and z change when the data change at the given rates.

        They are one-sided if a weakly active constraint takes part. Raises `NoSolutionError` if the present problem
        has no solution, or more than one.
        """
        given = {"g": g, "lbA": lbA, "ubA": ubA, "lb": lb, "ub": ub, "H": H, "A": A}
        given |= {"soft_linear": soft_linear, "soft_quadratic": soft_quadratic}
        return derivatives.derivative(self._tangent(), given)

    def gradient(self, x=None, y=None, z=None):
        """Return the gradient of the solution's sum with these weights, as a dict by the names of the data."""
        return derivatives.gradient(self._tangent(), (x, y, z), self._shows_dense())

    def path(self, *, g=None, lbA=None, ubA=None, lb=None, ub=None):
        """Return the piecewise-linear solution on the line from the present vectors, at t = 0, to the given ones.

        The solver keeps its present data.
        """
        given = {"g": g, "lbA": lbA, "ubA": ubA, "lb": lb, "ub": ub}
        return homotopy.follow(self, self.idle_engine().problem.vectors(), given)

    def _tangent(self, Result result=None):
        """At the given result for the present data, or else at that of a solve."""
        cdef Engine engine = self.idle_engine()
        versions = engine.problem.matrix_version, engine.problem.vector_version
        if self._last_tangent is not None and self._last_tangent[1:] == (engine.last_optimal, versions):
            return self._last_tangent[0]
        if result is None:
            result = Solver.solve(self)
        if result.outcome != OPTIMAL:
            raise NoSolutionError(f"there is no derivative: the problem's status is {result.status}")
        if self._equations is None:
            self._equations = Equations.__new__(Equations, self)
        self._equations.follow_matrices()
        point = Pair(result.x, np.concatenate([result.z, result.y]))
        other_solve = partial(solve, max_memory=engine.monitor.max_memory)
        tangent = Tangent(self._equations, engine.problem.vectors(), point, result.states(), other_solve)
        self._last_tangent = tangent, result, versions
        return tangent

    def _change(self, H, g, A, lbA, ubA):
        """Apply data without solving, for interfaces that keep the two apart."""
        self.acquire()
        try:
            apply_change(self.engine, H, g, A, None, None, lbA, ubA, None, None)
        finally:
            self.release()

    def _cancel(self):
        """From another thread, end the running solve and all later ones with KeyboardInterrupt."""
        self._monitor.cancelled = True

    def _parts(self):
        """For tests, which hand them to the probes."""
        return self.idle_engine().certificate, self.engine.leading

    def reset(self):
        """Forget the working set, so that the next solve starts cold."""
        self.idle_engine().forget()

    def warm_start(self, x=None, working_set=None):
        """Offer a point, a working set (as in `Result.working_set`) or both. A bad guess only costs time."""
        if x is None and working_set is None:
            return
        x, states = validation.read_guess(self._data(), x, working_set, self.tol)
        self.idle_engine().forget()
        self.engine.point.take_guess(data_of(x), data_of(states))

    @property
    def problem(self):
        """A copy of the current data, as a dict that ``qpfast.solve(**d)`` and ``numpy.savez`` accept.

        H and A are SciPy's sparse arrays if the method is "sparse", or if the problem is too large to be dense.
        """
        return self.shown(self._data())

    def _data(self):
        """The same, with the matrices as they are stored."""
        return self.idle_engine().problem.as_dict()

    cdef bint _shows_dense(self) except -1:
        cdef Problem problem = self._problem
        return problem.sparse is None or (
            self.engine.method == AUTO and footprint.fits_densely(problem.n, problem.m, self._monitor.max_memory)
        )

    cdef dict shown(self, dict data):
        if self._problem.sparse is not None and self._shows_dense():
            return data | {"H": data["H"].toarray(), "A": data["A"].toarray()}
        return data

    def _workspace(self):
        """The bytes that it may take."""
        return self.idle_engine().monitor.workspace

    @property
    def method(self):
        return METHODS[<int>self.idle_engine().method]

    max_memory, trace = FixedOption("max_memory"), FixedOption("trace")

    @property
    def tol(self):
        return self.idle_engine().check.tol

    @tol.setter
    def tol(self, value):
        cdef double tol = checked_tol(value)
        self.idle_engine().check.set_tol(tol)

    @property
    def max_iter(self):
        return self._max_iter

    @max_iter.setter
    def max_iter(self, value):
        self._set_limits(value, self._time_limit)

    @property
    def time_limit(self):
        return self._time_limit

    @time_limit.setter
    def time_limit(self, value):
        cdef bint first = self._time_limit is None
        self._set_limits(self._max_iter, value)
        if first and value is not None:
            self.engine.prepare_ahead(False)

    def _options(self):
        cdef Engine engine = self.idle_engine()
        return {
            "method": self.method, "tol": self.tol, "max_iter": self._max_iter, "time_limit": self._time_limit,
            "max_memory": engine.monitor.max_memory, "trace": engine.monitor.tracing(),
        }

    def __repr__(self):
        cdef Engine engine = self.idle_engine()
        return f"Solver({engine.problem.n} variables, {engine.problem.m} rows, method={self.method!r})"

    def __reduce__(self):
        last = self.idle_engine().last_optimal
        return storage.reduce(self, "Solver", {
            "problem": storage.without_sparse_arrays(self._data()),
            "options": Solver._options(self),
            "guess": {} if last is None else {"x": last.x, "working_set": last.working_set},
        })


cdef double checked_tol(object tol) except -1:
    return tol if tol is DEFAULT_TOL else validation.checked_number(tol, "tol", 1e-16, 1)


cdef tuple dimensions(object H, object g, object A, object lb, object ub):
    if is_matrix(H) and (A is None or is_matrix(A)):
        if 0 < cnp.PyArray_DIM(<cnp.ndarray>H, 0) == cnp.PyArray_DIM(<cnp.ndarray>H, 1):
            return len(H), 0 if A is None else len(A)
    return validation.dimensions(H, g, A, lb, ub)


cdef inline bint is_matrix(object value) noexcept:
    return cnp.PyArray_CheckExact(value) and cnp.PyArray_NDIM(<cnp.ndarray>value) == 2


cdef int change_if_dual_applies(Solver solver, tuple data) except -1:
    """Whether the dual method applies shows only once the data is stored, so keep what it replaces."""
    cdef Engine engine = solver.engine
    cdef int n = engine.problem.n, m = engine.problem.m, width = engine.problem.width
    H, g, A, lb, ub, lbA, ubA, soft_linear, soft_quadratic = data
    cdef bint only_vectors = H is None and A is None and soft_linear is None and soft_quadratic is None
    cdef dict old = engine.problem.as_dict() if not only_vectors else {
        "g": new_vector(engine.problem.g, n),
        "lb": new_vector(engine.problem.lower, n), "lbA": new_vector(engine.problem.lower + width, m),
        "ub": new_vector(engine.problem.upper, n), "ubA": new_vector(engine.problem.upper + width, m),
    }
    apply_change(engine, H, g, A, lb, ub, lbA, ubA, soft_linear, soft_quadratic)
    try:
        return solver._require_dual_applies()
    except QPFastError:
        hard = None if soft_linear is None and soft_quadratic is None else 0
        apply_change(
            engine, old.get("H"), old["g"], old.get("A"), old["lb"], old["ub"], old["lbA"], old["ubA"],
            old.get("soft_linear", hard), old.get("soft_quadratic", hard),
        )
        engine.problem.matrix_version += 1  # the set-up just made was for the refused data
        raise


def solve(
    H, g=None, A=None, *, lb=None, ub=None, lbA=None, ubA=None, soft_linear=None, soft_quadratic=None,
    method="auto", tol=DEFAULT_TOL, max_iter=None, time_limit=None, max_memory=DEFAULT_MEMORY, trace=False,
):
    """Solve one QP. The parameters and the errors are those of `Solver`.

    Returns
    -------
    Result
        Whatever the status.

    Examples
    --------
    >>> qpfast.solve(np.eye(2), A=[[1, 1]], lbA=1).x
    array([0.5, 0.5])
    """
    cdef Solver solver = Solver.__new__(Solver)
    cdef unsigned mode = flush_denormals()
    data = (H, g, A, lb, ub, lbA, ubA, soft_linear, soft_quadratic)
    try:
        solver._set_up(data, method, tol, max_iter, time_limit, max_memory, trace)
        solver._require_dual_applies()
        return solver.engine.solve(True)
    finally:
        restore_denormals(mode)


def _solver_from_stored(kind, dict data):
    solver = Solver.__new__(kind)
    Solver.__init__(solver, **storage.with_sparse_arrays(data["problem"]), **data["options"])
    Solver.warm_start(solver, **data["guess"])
    return solver


storage.register("Solver", Solver, _solver_from_stored)
