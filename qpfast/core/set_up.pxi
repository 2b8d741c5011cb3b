"""Build an engine for a caller's problem, in the storage that suits it."""

cdef double ALWAYS_DENSE = 1e5                      # n (n + m), up to which "auto" does not even count the nonzeros
cdef long long ITERATIONS_PER_CONSTRAINT = 1000     # the limit when the caller sets none, so that no solve hangs


@cython.final
@cython.no_gc
@cython.freelist(4)
cdef class Options:
    """Checked. The limits are as the caller gave them, or None."""

    def __cinit__(self, method, tol, max_iter, time_limit, max_memory, gap_tol=0, bint trace=False, feasibility_tol=0):
        if not isinstance(method, str) or method not in METHODS:
            raise QPFastError(f"method must be one of {', '.join(map(repr, METHODS))}, not {method!r}")
        if max_memory is not DEFAULT_MEMORY:
            max_memory = validation.checked_number(max_memory, "max_memory", 0)
        self.method, self.max_memory, self.trace = <Method><int>METHODS.index(method), max_memory, trace
        if tol is not DEFAULT_TOL:
            tol = validation.checked_number(tol, "tol", 1e-16, 1)
        if type(feasibility_tol) is not int or feasibility_tol:
            feasibility_tol = validation.checked_number(feasibility_tol, "feasibility_tol", 0, INFINITE_SIDE)
        if type(gap_tol) is not int or gap_tol:
            gap_tol = validation.checked_number(gap_tol, "gap_tol", 0, 1)
        self.tol, self.feasibility_tol, self.gap_tol = tol, feasibility_tol, gap_tol
        if max_iter is not None:
            max_iter = validation.checked_count(max_iter, "max_iter", 0)
        if time_limit is not None:
            time_limit = validation.checked_number(time_limit, "time_limit", 0)
        self.max_iter, self.time_limit = max_iter, time_limit

    cdef int impose(self, Engine engine) except -1:
        """Those that may change."""
        cdef long long usual = ITERATIONS_PER_CONSTRAINT * engine.problem.capacity
        if engine.search is not None:
            require_fit_for_integers(self, False)
            if self.tol != engine.check.tol or self.gap_tol != engine.search.gap_tol:
                engine.search.forget_tree()
            engine.search.gap_tol, usual = self.gap_tol, max(usual, MOST_SEARCH_ITERATIONS)
        engine.monitor.max_iter = usual if self.max_iter is None else min(self.max_iter, 2 ** 62)
        engine.monitor.time_limit = INFINITY if self.time_limit is None else self.time_limit
        engine.check.set_tol(self.tol)
        return set_feasibility_tol(engine, self.feasibility_tol)

    cdef dict as_dict(self):
        return {
            "method": METHODS[<int>self.method], "tol": self.tol, "feasibility_tol": self.feasibility_tol,
            "max_iter": self.max_iter, "time_limit": self.time_limit, "max_memory": self.max_memory,
            "gap_tol": self.gap_tol, "trace": self.trace,
        }


cdef Engine engine_with_data(tuple data, Options options, bint will_grow):
    """The data are the arguments of `solve`, in their order. The clock starts here."""
    cdef Engine engine = None
    H, g, A, lb, ub, lbA, ubA, soft_linear, soft_quadratic, priority = data
    n, m = dimensions(H, g, A, lb, ub)
    if options.method == SPARSE_ONLY or (options.method == AUTO and n * (n + m) > ALWAYS_DENSE):
        engine = sparse_engine(H, A, n, m, options)
    if engine is None:
        most_rows = footprint.affordable_rows(n, m, m + m // 2 + BLOCK, options.max_memory) if will_grow else m
        engine = blank_engine(n, m, options, None, None, most_rows, None)
    else:
        H = A = None
    apply_change(engine, H, g, A, lb, ub, lbA, ubA, soft_linear, soft_quadratic, priority, m)
    return engine


cdef Engine sparse_engine(object H, object A, object n, object m, Options options):
    """Return one that has these matrices, or None if dense ones would be better."""
    cdef bint curves_down = False
    cdef bint must = options.method == SPARSE_ONLY or not footprint.fits_densely(n, m, options.max_memory)
    entries = count_entries(H, A, n, m, options.max_memory)
    if not must and (options.trace or not choice.may_be_sparse(n, m, entries)):
        return None
    try:
        footprint.require_sparse(n, m, entries, options.max_memory)
        matrix = read_sparse_matrix(H, A, n, m, None, options.max_memory, &curves_down)
        engine = blank_engine(n, m, options, matrix, None, m, None)
    except QPFastError:  # for lack of memory; any other error will come again
        if must:
            raise
        return None
    engine.problem.curves_down = curves_down
    return engine if must or choice.is_sparse(n, m, entries, *engine.leading.work()) else None


cdef Engine blank_engine(
    object n, object m, Options options, SparseMatrix matrix, object order, object most_rows, MemoryPool pool
):
    """For data that are all zero, or absent, apart from any sparse matrices. A dense one has room for `most_rows`."""
    workspace = footprint.require_problem(n, most_rows, options.max_memory) if matrix is None else 0
    cdef Monitor monitor = Monitor.__new__(Monitor)
    monitor.max_memory, monitor.workspace, monitor.steps = options.max_memory, workspace, [] if options.trace else None
    problem = Problem.__new__(Problem, n, m, matrix, most_rows, pool)
    cdef Engine engine = Engine.__new__(Engine, problem, monitor, options.method, True)
    engine.order = order
    if matrix is not None:
        engine.leading.offer_pattern(matrix, order)
    options.impose(engine)
    monitor.start()
    return engine


cdef tuple dimensions(object H, object g, object A, object lb, object ub):
    if is_matrix(H) and (A is None or is_matrix(A)):
        if 0 < cnp.PyArray_DIM(<cnp.ndarray>H, 0) == cnp.PyArray_DIM(<cnp.ndarray>H, 1):
            return len(H), 0 if A is None else len(A)
    return validation.dimensions(H, g, A, lb, ub)


cdef inline bint is_matrix(object value) noexcept:
    return cnp.PyArray_CheckExact(value) and cnp.PyArray_NDIM(<cnp.ndarray>value) == 2


cdef int require_dual_applies(Engine engine) except -1:
    if engine.method == DUAL_ONLY:
        engine.prepare(False)
        if not engine.leading.applies():
            raise QPFastError(
                'method="dual" needs an H that is positive definite, at least on the null space of the equality '
                'rows, and this one is semidefinite or nearly so; use method="auto"'
            )
    return 0
