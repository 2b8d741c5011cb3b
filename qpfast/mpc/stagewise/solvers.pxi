"""The solvers of a controller, whose problems are written in place."""


cdef Solver blank_solver(int n, int m, options, SparseMatrix matrix, tuple order, int most_rows, Reserve reserve):
    cdef Solver solver = Solver.__new__(Solver)
    method = "sparse" if options.method == "sparse" else "auto"
    solver.allocate(n, m, (method, *options[1:], False), matrix, order, most_rows, reserve)
    return solver


# All solves of a step share its monitor's deadline, and add to its counts.

cdef inline int join_step(Solver solver, Monitor step) except -1:
    solver.acquire()
    if step is not None:
        solver.engine.monitor.go_on_from(step)
    return 0


cdef inline void leave_step(Solver solver, Monitor step) noexcept:
    if step is not None:
        step.go_on_from(solver.engine.monitor)
    solver.release()


cdef inline Result solve_written(Solver solver, Monitor step, bint may_hand_over):
    """Solve for the vectors that have been written."""
    join_step(solver, step)
    try:
        outcome = solver.engine.begin()
        return solver.engine.conclude(INACCURATE if is_failure(outcome) and not may_hand_over else outcome)
    finally:
        leave_step(solver, step)


cdef Result hand_over(Solver solver, Monitor step):
    """Give the problem on which the leading path has failed to the later ones."""
    join_step(solver, step)
    try:
        return solver.engine.conclude(NOT_APPLICABLE)
    finally:
        leave_step(solver, step)
