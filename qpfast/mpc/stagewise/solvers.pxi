"""The solvers of a controller, whose problems are written in place."""

from qpfast.core.linalg.compiled cimport Reserve
from qpfast.core.proof.compiled cimport SparseMatrix
from qpfast.core.solver cimport Engine, Result, Solver

cdef double PRIMAL_AHEAD_ENTRIES = 4e6  # of its Hessian; beyond that, the primal path's memory waits until it is needed


cdef Solver blank_solver(int n, int m, options, SparseMatrix matrix, tuple order, int most_rows, Reserve reserve):
    cdef Solver solver = Solver.__new__(Solver)
    method = "sparse" if options.method == "sparse" else "auto"
    solver.allocate(n, m, (method, *options[1:], False), matrix, order, most_rows, reserve)
    return solver


cdef Result solve_by(Solver solver, double deadline):
    """Solve for the vectors that have been written, by a time on the clock of seconds()."""
    solver.acquire()
    try:
        solver.engine.monitor.deadline = deadline
        solver.engine.problem.vector_version += 1
        return solver.engine.solve()
    finally:
        solver.release()


cdef int prepare_for_failure(Engine engine) except -1:
    """Set up all that a solve needs, and the primal path that it may need too."""
    cdef double variables = engine.problem.n + 2.0 * engine.problem.soft_count
    return engine.prepare_ahead(variables * (variables + engine.problem.m) <= PRIMAL_AHEAD_ENTRIES)
