"""The entry points: `Solver` for a sequence of problems and `solve` for one."""

cimport cython
cimport numpy as cnp
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from cpython.ref cimport PyObject, _Py_REFCNT as references
from libc.math cimport INFINITY, NAN, fabs, floor, sqrt
from libc.string cimport memcpy, memset

from qpfast.base.arrays cimport copy_rows, data_of, has_shape, is_clean_matrix, new_matrix, new_vector, plain_vector
from qpfast.base.thresholds cimport ASYMMETRY, INFINITE_SIDE, ROUNDING
from qpfast.core.integers.thresholds cimport LEAST_GAIN, NEARLY_WHOLE, TIE
from qpfast.core.priorities.compiled cimport Priorities
from qpfast.core.priorities.thresholds cimport FIRM_MULTIPLIER, ROOM, WIDENING_MARGIN
from qpfast.core.problem.compiled cimport (
    AT_SIDE, AUTO, BEYOND_SIDE, BLOCKED_SPEED, CHECK_FAILED, CONFIRMED_CONFLICT, CURVING_DOWN, DUAL_ONLY, HIDDEN_SIDE,
    INACCURATE, INACTIVE, INFEASIBLE, INTERIOR_FIRST, INTERIOR_STEPS, INTERRUPTED, ITERATION_LIMIT, MARGINAL_CONFLICT,
    NO_PROOF, NOT_APPLICABLE, NOT_THE_BEST, OPTIMAL, OVER_BUDGET, PRIMAL_ONLY, PROCEED, PROVEN, SCALING_VECTORS,
    SPARSE_ONLY, TIME_LIMIT, UNBOUNDED, UNPROVEN_CONFLICT, UNSOLVED_NODE, VECTOR_SPEED, Certificate, Check, Forgiveness,
    Method, Monitor, Outcome, Path, Point, Problem, Proof, Scrutiny, SparseMatrix, choose_scales, is_failure, is_pause,
    new_sparse_matrix, padded_number, plain_number,
)
from qpfast.core.problem.thresholds cimport BUDGET_SHARE, LEAST_TERMS
from qpfast.core.sensitivity.thresholds cimport BLUR_SPREAD, LEAST_HALF, SINGULAR_GROWTH, USABLE, WEAK
from qpfast.linalg.compiled cimport BLOCK, Arena, MemoryPool, kernel, padded
from qpfast.linalg.vectors cimport clamp, copy, fill, is_zero, multiply_entries, set_zero

import weakref
from functools import partial

import numpy as np
from scipy.sparse import csr_array, issparse

from qpfast.base import conversion, footprint, storage, thresholds, validation
from qpfast.base.conversion import to_vector
from qpfast.base.errors import NoSolutionError, NotConvexError, QPFastError, naming_problem
from qpfast.base.status import REASONS, Residuals, Status
from qpfast.core import choice, convexity
from qpfast.core.dual.compiled import DualPath
from qpfast.core.primal.compiled import PrimalPath
from qpfast.core.priorities.compiled import LexicographicPath
from qpfast.core.resorts import sequence
from qpfast.core.sensitivity import derivatives, gradients, homotopy
from qpfast.core.sensitivity.pair import Pair
from qpfast.core.sensitivity.tangent import Tangent
from qpfast.core.sparse.compiled import SparsePath
from qpfast.core.trace import Step, Trace, make_trace

cnp.import_array()

cdef object DEFAULT_TOL = thresholds.DEFAULT_TOL
cdef object DEFAULT_MEMORY = thresholds.DEFAULT_MEMORY

include "result.pxi"
include "engine.pxi"
include "engine_data.pxi"
include "apply_data.pxi"
include "set_up.pxi"
include "changes.pxi"
include "sparse_copy.pxi"
include "priorities/cascade.pxi"
include "priorities/hierarchy.pxi"
include "integers/tree.pxi"
include "integers/branching.pxi"
include "integers/incumbent.pxi"
include "integers/search.pxi"
include "integers/set_up.pxi"
include "resorts/path.pxi"
include "sensitivity/equations.pxi"
include "sensitivity/adjoint.pxi"
include "batch/worker.pxi"


class FixedOption:
    """It has no setter, so a `Solver` refuses to assign it, and a subclass may still use the name for itself."""

    def __init__(self, name):
        self._name = name

    def __get__(self, solver, owner=None):
        return self if solver is None else Solver._options(solver)[self._name]


cdef class Solver:
    """Solver(H, g=None, A=None, *, lb=None, ub=None, lbA=None, ubA=None, soft_linear=None, soft_quadratic=None, \
    priority=None, integrality=None, method="auto", tol=1e-9, feasibility_tol=0, gap_tol=0, max_iter=None, \
    time_limit=None, max_memory=4294967296, trace=False)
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
    priority : array_like of (m)
        Whole numbers. The rows of level 1 get their least sum of squared violations, weighted by `soft_quadratic` or
        else by 1; then those of level 2, and so on. The objective comes last. 0 leaves a row as it is.
    integrality : array_like of (n)
        1 for a variable that must be a whole number, else 0.
    method : {"auto", "dual", "primal", "interior", "sparse"}
        The method that leads.
    tol : float
        The bound on the relative errors of an optimal result.
    feasibility_tol : float
        A conflict that moving each row by this much, in its own units, would remove is solved.
    gap_tol : float
        With integers, the share of the objective that need not be searched for.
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
        priority=None, integrality=None, method="auto", tol=DEFAULT_TOL, feasibility_tol=0, gap_tol=0, max_iter=None,
        time_limit=None, max_memory=DEFAULT_MEMORY, trace=False,
    ):
        if self.engine is not None:
            raise QPFastError("this Solver is already set up; make a new one")
        options = Options(method, tol, max_iter, time_limit, max_memory, gap_tol, trace, feasibility_tol)
        engine = engine_with_data((H, g, A, lb, ub, lbA, ubA, soft_linear, soft_quadratic, priority), options, False)
        take_integrality(engine, integrality, options)
        engine.prepare_ahead(False)
        require_dual_applies(engine)
        self.adopt(engine, options)
        self._note_storage(H, A)

    cdef void adopt(self, Engine engine, Options options) noexcept:
        self.engine, self._problem, self._monitor, self.options = engine, engine.problem, engine.monitor, options
        self._equations = self._last_tangent = None

    cdef void renew_rows(self, int m) noexcept:
        """As Problem.renew_rows. The next solve starts cold."""
        renew_rows(self.engine, m)
        self.engine.forget()
        self.adopt(self.engine, self.options)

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

    def solve(
        self, *, g=None, lbA=None, ubA=None, lb=None, ub=None, H=None, A=None, soft_linear=None, soft_quadratic=None,
        priority=None, integrality=None,
    ):
        """Apply the given data as one change, keep the rest, and solve from the last working set.

        A may have another number of rows. Each vector on the rows that is not at its default must then come with it.

        Returns
        -------
        Result
            Whatever the status. Bad data raises `QPFastError` and changes nothing.
        """
        self.acquire()
        try:
            if integrality is None:
                self.change_data(H, g, A, lb, ub, lbA, ubA, soft_linear, soft_quadratic, priority)
            else:
                data = (H, g, A, lb, ub, lbA, ubA, soft_linear, soft_quadratic, priority)
                self._change_with_integers(data, integrality)
            return self.engine.solve(True)
        finally:
            self.release()

    @cython.final
    cdef inline int change_data(self, H, g, A, lb, ub, lbA, ubA, soft_linear, soft_quadratic, priority) except -1:
        cdef Problem problem = self._problem
        if A is not None and (m := count_rows(A, problem)) != problem.m:
            data = (H, g, A, lb, ub, lbA, ubA, soft_linear, soft_quadratic, priority)
            self.adopt(with_other_rows(self.engine, data, m, self.options), self.options)
        elif self.engine.method == DUAL_ONLY and (H is not None or not problem.is_definite()):
            change_if_dual_applies(self.engine, (H, g, A, lb, ub, lbA, ubA, soft_linear, soft_quadratic, priority))
        else:
            apply_change(self.engine, H, g, A, lb, ub, lbA, ubA, soft_linear, soft_quadratic, priority, problem.m)
        self._note_storage(H, A)
        return 0

    @cython.final
    cdef int _change_with_integers(self, tuple data, object integrality) except -1:
        H, g, A, lb, ub, lbA, ubA, soft_linear, soft_quadratic, priority = data
        cdef Engine engine = self.engine
        cdef Search search = engine.search
        cdef list integers = read_integrality(integrality, engine, priority, self.options), before = integers_of(engine)
        engine.search = None  # which would refuse a priority
        try:
            self.change_data(H, g, A, lb, ub, lbA, ubA, soft_linear, soft_quadratic, priority)
        finally:
            engine.search = search
        if integers == before and self.engine is engine and A is None:
            return 0
        return set_integers(self.engine, integers, NULL, self.options)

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
        """Return the gradient of the solution's sum with these weights, as a dict by the names of the data.

        Raises `NoSolutionError` if the present problem has no solution, or that sum is not unique.
        """
        adjoint, one_sided = Solver._adjoint(self, x, y, z)
        forms = dict.fromkeys(DATA[:FIRST_ROW_VECTOR + (2 if self._problem.linear == NULL else 4)], ())
        if self._problem.sparse is not None:
            for name, is_dense in zip("HA", self._given_densely()):
                forms[name] = () if is_dense and self._shows_dense() else (None, self._equations.matrices()[name])
        return adjoint.gradient(forms, one_sided)

    def _adjoint(self, x, y, z):
        """Return it, and whether it is one-sided."""
        self._differentiable()
        cdef Equations equations = self._own_equations()
        cdef int n = equations.n, m = equations.m
        of_multipliers = np.concatenate([equations.read(z, "z", False), equations.read(y, "y", True)])
        rows = np.empty((1, 2 * (n + m)))
        one_sided = find_adjoint(self, equations.read(x, "x", False), of_multipliers, data_of(rows))
        cdef Result result = self.engine.last_optimal
        solution = result.x[None], result.multipliers()[None], result.states()[None], result.violations[None]
        return gradients.Adjoint(*solution, rows[:, :n], rows[:, n : 2 * n + m], rows[:, 2 * n + m :]), one_sided

    @cython.final
    cdef inline void _note_storage(self, object H, object A) noexcept:
        """A gradient is like the matrix that was given, whichever way that is stored."""
        if H is not None:
            self._had_dense_H = is_matrix(H) or not issparse(H)
        if A is not None:
            self._had_dense_A = is_matrix(A) or not issparse(A)

    cdef tuple _given_densely(self):
        return self._had_dense_H, self._had_dense_A

    def path(self, *, g=None, lbA=None, ubA=None, lb=None, ub=None):
        """Return the piecewise-linear solution on the line from the present vectors, at t = 0, to the given ones.

        The solver keeps its present data.
        """
        given = {"g": g, "lbA": lbA, "ubA": ubA, "lb": lb, "ub": ub}
        return homotopy.follow(self, given_vectors(self._differentiable()), given)

    cdef Engine _differentiable(self):
        if self.idle_engine().is_ranked():
            raise QPFastError("derivative, gradient and path do not work with priority")
        if self.engine.search is not None:
            raise QPFastError("derivative, gradient and path do not work with integrality")
        return self.engine

    cdef Result _solution(self):
        cdef Result result = Solver.solve(self)
        if result.outcome != OPTIMAL:
            raise NoSolutionError(f"there is no derivative: the problem's status is {result.status}")
        return result

    cdef Equations _own_equations(self):
        if self._equations is None:
            self._equations = Equations.__new__(Equations, self)
        return self._equations

    def _tangent(self, Result result=None):
        """At the given optimal result for the present data, or else at that of a solve."""
        cdef Engine engine = self._differentiable()
        versions = engine.problem.matrix_version, engine.problem.vector_version
        if self._last_tangent is not None and self._last_tangent[1:] == (engine.last_optimal, versions):
            return self._last_tangent[0]
        result = self._solution() if result is None else result
        self._own_equations().follow_matrices()
        point = Pair(result.x, result.multipliers())
        other_solve = partial(solve, max_memory=engine.monitor.max_memory)
        tangent = Tangent(self._equations, engine.problem.vectors(), point, result.states(), other_solve)
        self._last_tangent = tangent, result, versions
        return tangent

    def _change(self, H, g, A, lbA, ubA):
        """Apply data without solving, for interfaces that keep the two apart."""
        self.acquire()
        try:
            apply_change(self.engine, H, g, A, None, None, lbA, ubA, None, None, None, self._problem.m)
        finally:
            self.release()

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
        return given_data(self.idle_engine())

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

    cdef int _change_options(self, dict changes) except -1:
        cdef Options options = Options(**Solver._options(self) | changes)
        options.impose(self.engine)
        self.options = options
        return 0

    @property
    def tol(self):
        return self.idle_engine().check.tol

    @tol.setter
    def tol(self, value):
        self._change_options({"tol": value})

    @property
    def feasibility_tol(self):
        return Solver._options(self)["feasibility_tol"]

    @feasibility_tol.setter
    def feasibility_tol(self, value):
        self._change_options({"feasibility_tol": value})

    @property
    def gap_tol(self):
        return Solver._options(self)["gap_tol"]

    @gap_tol.setter
    def gap_tol(self, value):
        self._change_options({"gap_tol": value})

    @property
    def max_iter(self):
        return None if self.options is None else self.options.max_iter

    @max_iter.setter
    def max_iter(self, value):
        self._change_options({"max_iter": value})

    @property
    def time_limit(self):
        return None if self.options is None else self.options.time_limit

    @time_limit.setter
    def time_limit(self, value):
        cdef bint first = self.idle_engine().monitor.time_limit == INFINITY
        self._change_options({"time_limit": value})
        if first and value is not None:
            self.engine.prepare_ahead(False)

    def _options(self):
        self.idle_engine()
        return self.options.as_dict()

    def __repr__(self):
        cdef Engine engine = self.idle_engine()
        return f"Solver({engine.problem.n} variables, {engine.problem.m} rows, method={self.method!r})"

    def __reduce__(self):
        cdef Engine engine = self.idle_engine()
        guess = {}
        if engine.last_optimal is not None:  # which may have had other rows
            working_set, count = engine.last_optimal.working_set, engine.problem.n + engine.problem.m
            guess = {"x": engine.last_optimal.x, "working_set": np.pad(working_set, (0, engine.problem.m))[:count]}
        return storage.reduce(self, "Solver", {
            "problem": storage.without_sparse_arrays(self._data()), "options": Solver._options(self), "guess": guess,
            "given_densely": self._given_densely(),
        })


def solve(
    H, g=None, A=None, *, lb=None, ub=None, lbA=None, ubA=None, soft_linear=None, soft_quadratic=None,
    priority=None, integrality=None, method="auto", tol=DEFAULT_TOL, feasibility_tol=0, gap_tol=0, max_iter=None,
    time_limit=None, max_memory=DEFAULT_MEMORY, trace=False,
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
    options = Options.__new__(Options, method, tol, max_iter, time_limit, max_memory, gap_tol, trace, feasibility_tol)
    cdef unsigned mode = flush_denormals()
    try:
        engine = engine_with_data((H, g, A, lb, ub, lbA, ubA, soft_linear, soft_quadratic, priority), options, False)
        take_integrality(engine, integrality, options)
        require_dual_applies(engine)
        return engine.solve(True)
    finally:
        restore_denormals(mode)


def checked_options(
    *, method="auto", tol=DEFAULT_TOL, feasibility_tol=0, gap_tol=0, max_iter=None, time_limit=None,
    max_memory=DEFAULT_MEMORY, trace=False,
):
    cdef Options options = Options(method, tol, max_iter, time_limit, max_memory, gap_tol, trace, feasibility_tol)
    return options.as_dict()


cdef Solver started_solver(tuple data, dict options):
    """Return one for data that will all change, so with nothing done ahead, and with room for more rows."""
    cdef Solver solver = Solver.__new__(Solver)
    checked = Options(**checked_options(**options))
    solver.adopt(engine_with_data(data, checked, True), checked)
    require_dual_applies(solver.engine)
    return solver


def _solver_from_stored(kind, dict data):
    cdef Solver solver = Solver.__new__(kind)
    Solver.__init__(solver, **storage.with_sparse_arrays(data["problem"]), **data["options"])
    Solver.warm_start(solver, **data["guess"])
    solver._had_dense_H, solver._had_dense_A = data.get("given_densely", (True, True))
    return solver


storage.register("Solver", Solver, _solver_from_stored)
