"""The changes that take more than storing: another number of rows, and those that method="dual" may refuse."""

cdef tuple DATA = ("H", "g", "A", "lb", "ub", "lbA", "ubA", "soft_linear", "soft_quadratic", "priority")
cdef tuple VECTORS = ("g", "lb", "ub", "lbA", "ubA")
cdef int FIRST_ROW_VECTOR = 5


cdef inline object count_rows(object A, Problem problem):
    return len(A) if is_matrix(A) else validation.dimensions(None, np.empty(problem.n), A, None, None)[1]


cdef Engine with_other_rows(Engine engine, tuple data, object m, Options options):
    """Return the engine that has taken the change: this one if it has the room, or else one with some to spare."""
    cdef Problem problem = engine.problem
    restore_sides(engine)
    require_row_vectors(engine, data, m)
    if problem.sparse is None and m <= problem.most_rows and engine.method != DUAL_ONLY:
        H, g, A, lb, ub, lbA, ubA, soft_linear, soft_quadratic, priority = data
        apply_change(engine, H, g, A, lb, ub, lbA, ubA, soft_linear, soft_quadratic, priority, m)
        return engine
    cdef dict present = problem.as_dict()
    data = tuple([present[DATA[i]] if data[i] is None and i < FIRST_ROW_VECTOR else data[i] for i in range(len(DATA))])
    if dimensions(data[0], None, None, None, None)[0] != problem.n:
        raise QPFastError(f"H has shape {conversion.shape_of(data[0], 'H')}, but {(problem.n, problem.n)} is needed")
    cdef Engine larger = engine_with_data(data, options, True)
    take_integrality(larger, given_integrality(engine).get("integrality"), options)
    require_dual_applies(larger)
    start_as(larger, engine)
    return larger


cdef int require_row_vectors(Engine engine, tuple data, object m) except -1:
    """The old entries would be taken for those of other rows."""
    cdef Problem problem = engine.problem
    cdef Priorities priorities = engine.priorities
    cdef int i, j
    cdef double[5] defaults = [-INFINITY, INFINITY, 0, 0, 0]
    cdef (double*)[5] vectors = [problem.lower, problem.upper, problem.linear, problem.quadratic, NULL]
    if priorities is not None:
        vectors[3], vectors[4] = priorities.quadratic, priorities.given
    for i in range(5 if m else 0):
        if data[FIRST_ROW_VECTOR + i] is None and vectors[i] != NULL:
            for j in range(problem.width, problem.size):
                if vectors[i][j] != defaults[i]:
                    name = DATA[FIRST_ROW_VECTOR + i]
                    raise QPFastError(f"A has {m} rows and had {problem.m}, so {name} must come with it")
    return 0


cdef int change_if_dual_applies(Engine engine, tuple data) except -1:
    """Whether the dual method applies shows only once the data is stored, so keep what it replaces."""
    cdef int m = engine.problem.m
    H, g, A, lb, ub, lbA, ubA, soft_linear, soft_quadratic, priority = data
    cdef bint only_vectors = H is None and A is None and soft_linear is None and soft_quadratic is None
    cdef dict old = given_vectors(engine) if only_vectors else given_data(engine)
    apply_change(engine, H, g, A, lb, ub, lbA, ubA, soft_linear, soft_quadratic, priority, m)
    try:
        return require_dual_applies(engine)
    except QPFastError:
        hard = None if soft_linear is None and soft_quadratic is None else 0
        apply_change(
            engine, old.get("H"), old["g"], old.get("A"), old["lb"], old["ub"], old["lbA"], old["ubA"],
            old.get("soft_linear", hard), old.get("soft_quadratic", hard), None, m,
        )
        engine.problem.matrix_version += 1  # the set-up just made was for the refused data
        raise
