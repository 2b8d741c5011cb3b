"""Give an engine its integers."""

cdef long long MOST_SEARCH_ITERATIONS = 10_000_000  # when the caller sets no limit; some seconds to minutes


cdef int set_integers(Engine engine, object constraints, const double* offsets, Options options) except -1:
    """With no constraints, the problem is continuous."""
    cdef Search search = Search.__new__(Search, engine, len(constraints)) if len(constraints) else None
    for i, j in enumerate(constraints):
        search.tree.constraints[i], search.tree.offsets = j, offsets
    engine.leading.expect_nodes(len(constraints))
    engine.search, engine.point.is_start = search, False
    return options.impose(engine)


cdef object read_integrality(object value, Engine engine, object priority, Options options):
    """Return the integer variables. `priority` is about to be set, or None."""
    flags = read_sides(value, "integrality", engine.problem.n)
    conversion.reject_where((flags != 0) & (flags != 1), flags, "integrality", "it must be 0 or 1")
    if flags.any():
        is_ranked = engine.is_ranked() if priority is None else conversion.to_real(priority, "priority").any()
        require_fit_for_integers(options, is_ranked)
    return np.flatnonzero(flags).tolist()


cdef int require_fit_for_integers(Options options, bint is_ranked) except -1:
    uses = {"priority": is_ranked, "trace": options.trace, "feasibility_tol": options.feasibility_tol}
    for name, is_used in uses.items():
        if is_used:
            raise QPFastError(f"{name} does not work with integrality")
    return 0


cdef int take_integrality(Engine engine, object value, Options options) except -1:
    return 0 if value is None else set_integers(engine, read_integrality(value, engine, None, options), NULL, options)


cdef list integers_of(Engine engine):
    return [] if engine.search is None else [j for j in engine.search.tree.constraints[:engine.search.tree.count]]


cdef dict given_integrality(Engine engine):
    if engine.search is None:
        return {}
    if max(integers := integers_of(engine)) >= engine.problem.n:
        raise QPFastError(
            'the QP of an unstable plant is in differences from a feedback, which u_integer does not make whole; with '
            'method="sparse" its variables are the inputs'
        )
    return {"integrality": np.isin(range(engine.problem.n), integers).astype(float)}
