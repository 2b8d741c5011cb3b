"""Change what an engine holds beside the problem itself: its rows, its priorities and its forgiven sides."""


cdef void start_as(Engine engine, Engine other) noexcept:
    """From the point of one with the same variables, and more rows or fewer."""
    cdef int count = engine.problem.width + min(engine.problem.m, other.problem.m)
    copy(engine.point.value, other.point.value, engine.problem.width)
    copy(engine.point.multiplier, other.point.multiplier, count)
    memcpy(engine.point.state, other.point.state, count)
    engine.point.list_support()
    engine.point.is_start, engine.last_optimal = other.point.is_start, other.last_optimal
    if engine.is_ranked() and other.is_ranked():
        engine.hierarchy.expects_violations = other.hierarchy.expects_violations


cdef void renew_rows(Engine engine, int m) noexcept:
    """As Problem.renew_rows. The rows that stay keep their states."""
    engine.point.keep_rows(m)
    if engine.priorities is not None:
        engine.priorities.keep_rows(m)
    engine.problem.renew_rows(m)
    if engine.search is not None:
        engine.search.root.is_start = False
    if engine.priorities is not None:
        engine.priorities.rank()


cdef int set_penalties(Engine engine, const double* linear, const double* quadratic, const double* priority) except -1:
    """Per row. NULL keeps the present ones."""
    if engine.priorities is None:
        if priority == NULL or is_zero(priority, engine.problem.m):
            return 0 if linear == quadratic == NULL else engine.problem.set_penalties(linear, quadratic)
        take_priorities(engine, Priorities.__new__(Priorities, engine.problem))
    return engine.priorities.store(priority, linear, quadratic)


cdef int take_priorities(Engine engine, Priorities priorities) except -1:
    cdef Hierarchy hierarchy = Hierarchy(engine.point, engine.certificate, engine.monitor, engine.method)
    hierarchy.take(priorities, engine.order)
    if engine.has_own_interior:
        hierarchy.backup = engine.interior
    engine.priorities, engine.hierarchy = priorities, hierarchy
    return 0


cdef Engine twin_for(Engine engine, Priorities priorities):
    """Return one for the same problem with other priorities, and with no other path than their hierarchy."""
    cdef Monitor monitor = Monitor.__new__(Monitor)
    monitor.max_memory = engine.monitor.max_memory
    monitor.max_iter = ITERATIONS_PER_CONSTRAINT * engine.problem.capacity
    cdef Engine twin = Engine.__new__(Engine, engine.problem, monitor, engine.method, False, False)
    twin.order = engine.order
    twin.check.set_tol(engine.check.tol)
    take_priorities(twin, priorities)
    twin.hierarchy.cascade.settles_for_least = True
    return twin


cdef int set_feasibility_tol(Engine engine, double tol) except -1:
    cdef Forgiveness forgiveness = engine.certificate.forgiveness
    if tol != (0 if forgiveness is None else forgiveness.tol):
        restore_sides(engine)
        forgiveness = Forgiveness.__new__(Forgiveness, engine.problem) if forgiveness is None else forgiveness
        engine.certificate.forgiveness, forgiveness.tol = forgiveness if tol else None, tol
    return 0


cdef inline void restore_sides(Engine engine) noexcept nogil:
    if engine.certificate.forgiveness is not None:
        engine.certificate.forgiveness.restore()


cdef dict given_vectors(Engine engine):
    """Return them as the caller gave them."""
    cdef dict vectors = engine.problem.vectors()
    if engine.certificate.forgiveness is not None:
        vectors |= engine.certificate.forgiveness.given_sides()
    return vectors if engine.priorities is None else vectors | engine.priorities.as_dict()


cdef dict given_data(Engine engine):
    return engine.problem.as_dict() | given_vectors(engine) | given_integrality(engine)
