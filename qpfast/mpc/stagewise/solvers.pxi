"""The solvers of a controller, whose problems are written in place."""

from qpfast.core.linalg.compiled cimport Reserve
from qpfast.core.proof.compiled cimport INACCURATE, Monitor, SparseMatrix, is_failure
from qpfast.core.solver cimport Result, Solver


cdef Solver blank_solver(int n, int m, options, SparseMatrix matrix, tuple order, int most_rows, Reserve reserve):
    cdef Solver solver = Solver.__new__(Solver)
    method = "sparse" if options.method == "sparse" else "auto"
    solver.allocate(n, m, (method, *options[1:], False), matrix, order, most_rows, reserve)
    return solver


cdef Result solve_written(Solver solver, Monitor step, bint may_hand_over=True):
    """Solve for the vectors that have been written. If it is part of a step, add to that one's counts."""
    solver.acquire()
    try:
        if step is not None:
            solver.engine.monitor.go_on_from(step)
        solver.engine.problem.vector_version += 1
        outcome = solver.engine.begin()
        return solver.engine.conclude(INACCURATE if is_failure(outcome) and not may_hand_over else outcome)
    finally:
        if step is not None:
            step.go_on_from(solver.engine.monitor)
        solver.release()
