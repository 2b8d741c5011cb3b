"""The way of a dense problem to the interior-point method: the sparse path, on a copy of its matrices."""


cdef double interior_work(Problem problem) noexcept nogil:
    """Estimate it as if the rows were eliminated first, which leaves the normal equations."""
    cdef double n = problem.n, in_rows = BLOCK * problem.panel_entries(), entries = n * n + 2 * in_rows
    cdef double factor = (in_rows * in_rows / (2 * problem.m + 1) + n * n * n / 6) / BLOCKED_SPEED
    cdef double step = factor + entries * (1 + 2.0 / VECTOR_SPEED) + 60 * problem.size
    return INTERIOR_STEPS * step + 2e5 + 30 * entries


@cython.final
cdef class SparseCopy(Path):
    cdef Engine _engine
    cdef long long _version     # of the matrices that it has taken

    def __cinit__(self):
        self._version, self.is_judged = -1, True

    cdef double start_work(self) noexcept nogil:
        """Infinite if there is no room."""
        cdef double entries = <double>self.problem.n * self.problem.n + 2 * BLOCK * self.problem.panel_entries()
        if self._engine is None and 64 * entries + 900 * self.problem.size > self.monitor.spare_memory():
            return INFINITY
        return interior_work(self.problem)

    cdef int prepare(self, bint ahead) except -1 with gil:
        if self._version == self.problem.matrix_version:
            return 0
        cdef SparseMatrix matrix = self.problem.sparse_copy()
        if self._engine is None or self._engine.problem.m != self.problem.m:
            problem = Problem.__new__(Problem, self.problem.n, self.problem.m, matrix)
            self._engine = Engine.__new__(Engine, problem, self.monitor, SPARSE_ONLY, False)
        self._engine.leading.offer_pattern(matrix, None)
        self._engine.problem.set_sparse(matrix)
        take_penalties(self._engine.problem, self.problem)
        self._engine.prepare(ahead)
        self._version = self.problem.matrix_version
        return 0

    cdef Outcome run(self, bint first) noexcept nogil:
        with gil:
            try:
                self.prepare(False)
            except QPFastError:  # there is no room for it
                return NOT_APPLICABLE
            except BaseException as error:
                self.monitor.exception = error
                return INTERRUPTED
            return self._solve()

    cdef Outcome _solve(self) noexcept:
        cdef Engine own = self._engine
        take_vectors(own, self)
        if not self.point.is_owned_by(<void*>self):
            own.forget()
            own.point.copy_from(self.point)
            own.point.is_start = self.point.is_start
        cdef Outcome outcome = run_for(self, own)
        take_answer(self, own)
        self.point.take_ownership(<void*>self)
        self.point.set_paused(is_pause(outcome))
        return outcome

    cdef bint substitute(self, double* vector) except -1 nogil:
        return self.point.is_owned_by(<void*>self) and self._engine.substitute(vector)


# An engine may solve a path's problem in its place, in other storage or with other settings.

cdef int take_penalties(Problem own, Problem given) except -1:
    own.curves_down = given.curves_down
    return 0 if given.linear == NULL else own.set_penalties(given.linear + given.width, given.quadratic + given.width)


cdef void take_vectors(Engine engine, Path path) noexcept:
    cdef Problem own = engine.problem, given = path.problem
    engine.check.set_tol(path.check.tol)
    own.row_abs_tol, own.least_abs_tol = given.row_abs_tol, given.least_abs_tol
    own.first_definition = given.first_definition
    copy(own.g, given.g, own.width)
    copy(own.lower, given.lower, own.size)
    copy(own.upper, given.upper, own.size)
    own.vector_version = given.vector_version


cdef Outcome run_for(Path path, Engine engine) noexcept:
    steps, path.monitor.steps = path.monitor.steps, None  # which it would start anew
    cdef Outcome outcome = engine.run_released(True)
    path.monitor.steps, path.method_used = steps, engine.method_used
    return outcome


cdef void take_answer(Path path, Engine engine) noexcept:
    path.point.copy_from(engine.point)
    copy(path.certificate.farkas, engine.certificate.farkas, path.problem.size)
    copy(path.certificate.ray, engine.certificate.ray, path.problem.width)
    path.certificate.has_point, path.certificate.has_ray = engine.certificate.has_point, engine.certificate.has_ray
    path.check.take_verdict(engine.check)
    if path.problem.soft_count:
        copy(path.check.excess, engine.check.excess, path.problem.size)
