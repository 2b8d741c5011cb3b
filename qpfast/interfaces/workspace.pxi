"""A solver that is kept between calls, for problems with G x ≤ h and A x = b."""


@cython.final
cdef class Workspace:
    """Its rows are the inequalities and then the equalities, which need no place in a working set."""

    cdef readonly Solver solver     # None until it has taken a problem
    cdef readonly double memory     # that it may take, in bytes
    cdef dict _options
    cdef BoundRows _bounds
    cdef object _rows, _lower, _upper, _no_rows, _no_sides

    def __cinit__(self, int n, dict options not None):
        self._options, self._bounds = options, BoundRows.__new__(BoundRows, n)
        self._no_rows, self._no_sides = np.empty((0, n)), np.empty(0)

    def solve(self, P, q, G, h, A, b, lb, ub, initvals):
        """Return the result for the caller's rows, or None where a solve of just those must have the say.

        G and A are both CSR matrices, or each a plain array or None. So are the vectors but q.
        """
        cdef BoundRows bounds = self._bounds
        cdef Result result
        G, h = (self._no_rows, self._no_sides) if G is None else (G, h)
        A, b = (self._no_rows, self._no_sides) if A is None else (A, b)
        bounds.split(G, h, lb, ub)
        require_rows(A, b, bounds.n)
        self._stack(G, h, A, b)
        if initvals is not None:
            read_finite_vector(initvals, "initvals", bounds.n)
        if self.solver is None:
            data = (P, q, self._rows, bounds.lb, bounds.ub, self._lower, self._upper, None, None, None)
            solver = started_solver(data, self._options)
            solver.warm_start(x=initvals)
            self.solver, result = solver, solver.solve()
        else:
            self.solver.acquire()
            try:
                self.solver.change_data(
                    P, q, self._rows, bounds.lb, bounds.ub, self._lower, self._upper, None, None, None
                )
                result = self.solver.engine.solve(True)
            finally:
                self.solver.release()
        self.memory = self.solver.engine.monitor.workspace + 8.0 * len(self._lower) * bounds.n * is_clean(self._rows, 2)
        if result.outcome == INACCURATE or result.outcome == INFEASIBLE and bounds.kept_count < bounds.count:
            return None
        return self._for_all_rows(result) if bounds.kept_count < bounds.count else result

    cdef int _stack(self, G, h, A, b) except -1:
        cdef BoundRows bounds = self._bounds
        cdef Py_ssize_t i, n = bounds.n, kept = bounds.kept_count, equalities = len(b)
        cdef bint is_dense = is_clean(G, 2) and is_clean(A, 2)
        if self._lower is None or len(self._lower) != kept + equalities:
            self._rows, self._lower, self._upper = None, np.empty(kept + equalities), np.empty(kept + equalities)
        for i in range(kept):
            data_of(self._lower)[i], data_of(self._upper)[i] = -INFINITY, data_of(h)[bounds.kept_rows[i]]
        copy(data_of(self._lower) + kept, data_of(b), equalities)
        copy(data_of(self._upper) + kept, data_of(b), equalities)
        if not is_dense:
            self._rows = sparse.vstack([G[bounds.kept], A], format="csr")
            return 0
        if not is_clean(self._rows, 2):
            self._rows = np.empty((kept + equalities, n))
        for i in range(kept):
            copy(data_of(self._rows) + i * n, data_of(G) + bounds.kept_rows[i] * n, n)
        copy(data_of(self._rows) + kept * n, data_of(A), equalities * n)
        return 0

    cdef Result _for_all_rows(self, Result own):
        cdef BoundRows bounds = self._bounds
        cdef int i, j, width = own.width, equalities = own.m - bounds.kept_count
        cdef Result result = new_result(own.n, bounds.count + equalities, False)
        result.copy_scalars(own)
        copy(result.point, own.point, width)
        copy(result.multiplier, own.multiplier, width)
        bounds.spread(result.multiplier + width, result.multiplier, own.multiplier + width)
        copy(result.multiplier + width + bounds.count, own.multiplier + width + bounds.kept_count, equalities)
        memcpy(result.state, own.state, width)
        memset(result.state + width, 0, bounds.count)
        memcpy(result.state + width + bounds.count, own.state + width + bounds.kept_count, equalities)
        for i in range(bounds.kept_count):
            result.state[width + bounds.kept_rows[i]] = own.state[width + i]
        for j in range(own.n):
            i = bounds.owner[j + own.n * (own.state[j] > 0)]
            if own.state[j] and i >= 0:
                result.state[j], result.state[width + i] = 0, 1
        return result


def are_plain(P, q, G, h, A, b, lb, ub):
    """Whether the data are float arrays that need no reading, with None for what is absent."""
    if not (is_clean(q, 1) and cnp.PyArray_CheckExact(P)):
        return False
    cdef int n = len(q)
    return (
        (G is None and h is None or are_plain_rows(G, h, n)) and (A is None and b is None or are_plain_rows(A, b, n))
        and (lb is None or is_clean_vector(lb, n)) and (ub is None or is_clean_vector(ub, n))
    )
