"""One thread's share of a batch: a run of problems solved without the GIL."""

cdef tuple FIELDS = ("g", "lb", "ub", "lbA", "ubA")

cdef struct Stack:
    const double* rows  # NULL if the field is the same in all problems
    double* target
    int length


def solve_stacked(Solver solver not None, dict stacks, Py_ssize_t count, object check):
    """Solve `count` problems in order. `stacks` maps fields to float64 arrays with one row each.

    `check()` is called for a problem whose data looks bad, and raises if it is.
    """
    cdef Engine engine = solver.idle_engine()
    cdef int i, n = engine.problem.n, m = engine.problem.m, width = engine.problem.width
    cdef Py_ssize_t k = 0
    cdef Stack[5] fields
    cdef Outcome outcome = PROCEED
    fields[0] = Stack(NULL, engine.problem.g, n)
    fields[1], fields[2] = Stack(NULL, engine.problem.lower, n), Stack(NULL, engine.problem.upper, n)
    fields[3], fields[4] = Stack(NULL, engine.problem.lower + width, m), Stack(NULL, engine.problem.upper + width, m)
    for i, name in enumerate(FIELDS):
        if name in stacks:
            if stacks[name].shape != (count, fields[i].length):
                raise ValueError(f"{name} has shape {stacks[name].shape}")
            fields[i].rows = data_of(stacks[name])

    cdef list results = [new_result(n, m, engine.has_violations()) for _ in range(count)]
    cdef PyObject** slots = <PyObject**>PyMem_Malloc((count + 1) * sizeof(PyObject*))
    if slots == NULL:
        raise MemoryError()
    for k in range(count):
        slots[k] = <PyObject*>results[k]
    k = 0
    solver.acquire()
    try:
        while k < count:
            first = k
            with nogil:
                k = solve_while_optimal(engine, fields, slots, k, count, &outcome)
            if engine.monitor.cancelled:
                raise KeyboardInterrupt
            if k > first:
                engine.remember(results[k - 1])
            if k < count:
                if not looks_valid(engine.problem):
                    check()
                require_dual_applies(engine)
                results[k] = engine.solve(True) if outcome == PROCEED else engine.conclude(outcome)
                k += 1
        return results
    finally:
        solver.release()
        PyMem_Free(slots)


cdef bint looks_valid(Problem problem) noexcept nogil:
    return kernel.all_finite(problem.g, problem.width) and kernel.sides_ordered(
        problem.lower, problem.upper, INFINITE_SIDE, problem.size
    )


cdef Py_ssize_t solve_while_optimal(
    Engine engine, const Stack* fields, PyObject** results, Py_ssize_t k, Py_ssize_t count, Outcome* outcome
) noexcept nogil:
    """Go on from problem k for as long as each is optimal. Return the problem it stopped at."""
    cdef int i
    cdef const double* row
    while k < count:
        restore_sides(engine)
        for i in range(5):
            if fields[i].rows != NULL:
                row = fields[i].rows + k * fields[i].length
                if i == 0:
                    copy(fields[i].target, row, fields[i].length)
                else:
                    kernel.copy_sides(fields[i].target, row, INFINITE_SIDE, fields[i].length)
        engine.problem.vector_version += 1
        engine.monitor.start()
        outcome[0] = PROCEED
        if engine.monitor.cancelled:
            break
        if engine.last_optimal is None or engine.monitor.tracing() or not engine.is_prepared():
            break
        if looks_valid(engine.problem):
            outcome[0] = engine.run(True)
        if outcome[0] != OPTIMAL:
            break
        engine.report(OPTIMAL, <Result>results[k])
        k += 1
    return k
