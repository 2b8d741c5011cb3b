"""One thread's share of a batch. It has one solver, and a problem brings only its data and its last working set."""

cdef tuple HELD = ("H", "A", "soft_linear", "soft_quadratic", "priority")  # what a set-up depends on

cdef enum:
    NOT_CONVEX = INACCURATE + 1     # as a status, behind those of a result
    PROBLEM_WORK = 500              # beside what the monitor counts
    WORK_PER_SIGNAL_CHECK = 20000000

cdef extern from "Python.h" nogil:
    PyObject* list_item "PyList_GET_ITEM"(PyObject* items, Py_ssize_t index)

cdef struct Stack:
    char* rows          # NULL if there is none
    Py_ssize_t step     # in bytes; zero if all problems share it

cdef struct Kept:       # see Solutions in batch.py
    Stack x, multipliers, violations, states, is_start, status, objective, iterations, gap, nodes


cdef Stack stack_of(object array, int axes) except *:
    if array is None:
        return Stack(NULL, 0)
    if not cnp.PyArray_IS_C_CONTIGUOUS(array):
        raise ValueError("a stack must be stored by rows")
    cdef bint is_stacked = array.ndim > axes and len(array) > 1
    return Stack(<char*>data_of(array), array.nbytes // len(array) if is_stacked else 0)


cdef inline double* row_of(Stack stack, Py_ssize_t k) noexcept nogil:
    return NULL if stack.rows == NULL else <double*>(stack.rows + k * stack.step)


@cython.final
cdef class Worker:
    cdef readonly Solver solver
    cdef Engine engine
    cdef Problem problem
    cdef object stacks, solutions   # which own what the pointers here lead to
    cdef dict _shared               # what the engine has of those that are held
    cdef object _integrality
    cdef Stack H, g, A, lb, ub, lbA, ubA, linear, quadratic
    cdef Kept kept
    cdef bint _needs_python         # for the matrices or the penalties of each problem
    cdef double _work               # since signals were last checked

    def __cinit__(self, stacks, dict options):
        checked, n, m = Options(**options), stacks.n, stacks.m
        self._shared, self.solver = {}, Solver.__new__(Solver)
        if checked.method != SPARSE_ONLY and (stacks.is_stacked("H") or stacks.is_stacked("A")):
            self.engine = blank_engine(n, m, checked, None, None, m, None)
        else:
            H, A = stacks.shared("H"), csr_array((m, n)) if stacks.shared("A") is None else stacks.shared("A")
            self.engine = engine_with_data((H, np.zeros(n), A, *[None] * 7), checked, False)
            self._shared = {name: stacks.data.get(name) for name in "HA"}
        self.solver.adopt(self.engine, checked)
        self.problem = self.engine.problem

    def limit_memory(self, double max_memory):
        self.engine.monitor.max_memory = max_memory

    def cancel(self, bint cancelled):
        """From another thread, end what it does with KeyboardInterrupt."""
        self.engine.monitor.cancelled = cancelled

    def take(self, stacks, solutions):
        """Before each run of pieces."""
        new = {name: stacks.shared(name) for name in HELD if stacks.data.get(name) is not self._shared.get(name)}
        self.solver.idle_engine()
        self._change(new)
        if stacks.data.get("integrality") is not self._integrality:
            take_integrality(self.engine, stacks.data.get("integrality", 0), self.solver.options)
        self._shared = {name: stacks.data.get(name) for name in HELD}
        self._integrality = stacks.data.get("integrality")
        vectors = [stacks.vector(name) for name in VECTORS]
        own = [stacks.data[name] if stacks.is_stacked(name) else None for name in HELD]
        self.stacks, self.solutions, self.engine.monitor.cancelled = stacks, (solutions, vectors), False
        self.g, self.lb, self.ub = stack_of(vectors[0], 1), stack_of(vectors[1], 1), stack_of(vectors[2], 1)
        self.lbA, self.ubA = stack_of(vectors[3], 1), stack_of(vectors[4], 1)
        self.H, self.A = stack_of(own[0], 2), stack_of(own[1], 2)
        self.linear, self.quadratic = stack_of(own[2], 1), stack_of(own[3], 1)
        self._needs_python = any([each is not None for each in own]) and (
            self.problem.sparse is not None or "priority" in stacks.data
        )
        for i in range(len(solutions)):
            (<Stack*>&self.kept)[i] = stack_of(solutions[i], 0)
        if all([each is None for each in own]):
            self._take_vectors(0)
            self.engine.prepare_ahead(False)

    cdef int _change(self, dict data) except -1:
        H, A, linear, quadratic, priority = [data.get(name) for name in HELD]
        cdef int m = self.problem.m
        return apply_change(self.engine, H, None, A, None, None, None, None, linear, quadratic, priority, m)

    # The pieces. Each is given its first problem and its end.

    def solve(self, Py_ssize_t first, Py_ssize_t end):
        cdef Py_ssize_t k
        self.solver.acquire()
        try:
            with nogil:
                for k in range(first, end):
                    self._solve(k)
        finally:
            self.solver.release()

    def differentiate(self, of_x, of_multipliers, adjoints, smoothness, Py_ssize_t first, Py_ssize_t end):
        """Write the adjoints that are UNSETTLED, where the factors serve."""
        cdef Equations equations = self.solver._own_equations()
        cdef Stack on_x = stack_of(of_x, 1), on_others = stack_of(of_multipliers, 1), out = stack_of(adjoints, 1)
        cdef char* found = <char*>data_of(smoothness)
        cdef Py_ssize_t k
        self._acquire_without_limits()
        try:
            with nogil:
                for k in range(first, end):
                    if found[k] == UNSETTLED and self._run_from_last(k) == OPTIMAL:
                        self._keep_point(k)
                        found[k] = solve_adjoint(equations, self.engine.point, row_of(on_x, k), row_of(on_others, k))
                        if found[k] != UNSETTLED:
                            write_adjoint(equations, row_of(on_others, k), row_of(out, k))
        finally:
            self._release_with_limits()

    def settle(self, of_x, of_multipliers, adjoint, Py_ssize_t k):
        """Write one adjoint whatever that takes, or raise."""
        self._acquire_without_limits()
        try:
            self._run_from_last(k)
            self.solver.release()
            is_one_sided = find_adjoint(self.solver, of_x, of_multipliers, data_of(adjoint))
            self.engine.last_optimal.restore_into(self.engine.point)
            self._keep_point(k)
            return ONE_SIDED if is_one_sided else SMOOTH
        finally:
            self._release_with_limits()

    def solve_in_turn(self, list results, Py_ssize_t first, Py_ssize_t end):
        """Start each problem from the one before, and put its whole result in the list."""
        cdef Py_ssize_t k = first, hot
        cdef Outcome outcome = PROCEED
        cdef list own = [new_result(self.problem.n, self.problem.m, self._has_violations()) for _ in range(first, end)]
        self.solver.acquire()
        try:
            while k < end:
                hot = k
                with nogil:
                    k = self._solve_while_optimal(<PyObject*>own, first, k, end, &outcome)
                if k > hot:
                    self.engine.remember(own[k - 1 - first])
                if k < end:
                    own[k - first] = self.engine.conclude(outcome)
                    k += 1
        finally:
            self.solver.release()
        results[first:end] = own

    cdef bint _has_violations(self) noexcept:
        return self.engine.has_violations() or self.linear.rows != NULL or self.quadratic.rows != NULL

    cdef Py_ssize_t _solve_while_optimal(
        self, PyObject* results, Py_ssize_t first, Py_ssize_t k, Py_ssize_t end, Outcome* outcome
    ) except -1 nogil:
        """Return the problem whose result needs Python."""
        cdef PyObject* result
        while k < end:
            self._load(k, True)
            outcome[0], result = self._run(k), list_item(results, k - first)
            if outcome[0] != OPTIMAL or self.engine.last_optimal is None or self.engine.monitor.tracing():
                break
            if ((<Result>result).excess != NULL) != self.engine.has_violations():
                break
            self.engine.report(OPTIMAL, <Result>result)
            k += 1
        return k

    cdef int _acquire_without_limits(self) except -1:
        """A problem that has been solved within them has its gradient."""
        self.solver.acquire()
        self.engine.monitor.time_limit = INFINITY
        self.engine.monitor.max_iter = ITERATIONS_PER_CONSTRAINT * self.problem.capacity
        return 0

    cdef int _release_with_limits(self) except -1:
        self.solver.release()
        return self.solver.options.impose(self.engine)

    # One problem.

    cdef inline int _solve(self, Py_ssize_t k) except -1 nogil:
        cdef int status = self._run_from_last(k)
        cdef bint has_answer = status == OPTIMAL or status != NOT_CONVEX and self.engine.has_incumbent()
        (<char*>row_of(self.kept.status, k))[0] = status
        row_of(self.kept.objective, k)[0] = self.engine.check.objective if has_answer else NAN
        (<long long*>row_of(self.kept.iterations, k))[0] = self.engine.monitor.iterations
        row_of(self.kept.gap, k)[0], (<long long*>row_of(self.kept.nodes, k))[0] = 0 if has_answer else NAN, 0
        if self.engine.search is not None and status != NOT_CONVEX:
            row_of(self.kept.gap, k)[0] = self.engine.search.gap() if has_answer else NAN
            (<long long*>row_of(self.kept.nodes, k))[0] = self.engine.search.nodes
        if has_answer or (status == ITERATION_LIMIT or status == TIME_LIMIT) and self.engine.point.make_finite():
            self._keep_point(k)
        return 0

    cdef inline int _run_from_last(self, Py_ssize_t k) except -1 nogil:
        """Return the status."""
        self.engine.forget()
        if not self._load(k, False):
            return NOT_CONVEX
        if (<char*>row_of(self.kept.is_start, k))[0]:
            self.engine.follows_solve = True
            self.engine.point.take_start(
                row_of(self.kept.x, k), row_of(self.kept.multipliers, k), <signed char*>row_of(self.kept.states, k)
            )
        return as_status(self._run(k))

    cdef inline Outcome _run(self, Py_ssize_t k) except? PROCEED nogil:
        if not self.engine.is_prepared():
            self.engine.prepare(False)
        if self.engine.method == DUAL_ONLY and not self.engine.leading.applies():
            with gil:
                with naming_problem(k):
                    require_dual_applies(self.engine)
        cdef Outcome outcome = self.engine.run(True)
        self._work += self.engine.monitor.work + PROBLEM_WORK + <double>self.problem.n * self.problem.size
        if self._work > WORK_PER_SIGNAL_CHECK or self.engine.monitor.cancelled or outcome == INTERRUPTED:
            self._check_signals()
        return outcome

    cdef int _check_signals(self) except -1 with gil:
        self._work = 0
        self.engine.monitor.raise_pending()
        self.engine.monitor._check_signals()
        return self.engine.monitor.raise_pending()

    cdef inline void _keep_point(self, Py_ssize_t k) noexcept nogil:
        cdef int n = self.problem.n, m = self.problem.m, width = self.problem.width
        cdef double* multipliers = row_of(self.kept.multipliers, k)
        cdef char* states = <char*>row_of(self.kept.states, k)
        copy(row_of(self.kept.x, k), self.engine.point.value, n)
        copy(multipliers, self.engine.point.multiplier, n)
        copy(multipliers + n, self.engine.point.multiplier + width, m)
        memcpy(states, self.engine.point.state, n)
        memcpy(states + n, self.engine.point.state + width, m)
        (<char*>row_of(self.kept.is_start, k))[0] = True
        if self.engine.has_violations():
            copy(row_of(self.kept.violations, k), self.engine.check.excess + width, m)
        else:
            set_zero(row_of(self.kept.violations, k), m)

    cdef inline bint _load(self, Py_ssize_t k, bint requires_convex) except -1 nogil:
        """Start its clock and take its data. Return whether it is convex."""
        self.engine.monitor.start()
        self._take_vectors(k)
        if self._needs_python or not self._take_matrices(k):
            return self._load_in_python(k, requires_convex)
        return True

    cdef inline int _take_vectors(self, Py_ssize_t k) except -1 nogil:
        cdef int n = self.problem.n, m = self.problem.m, width = self.problem.width
        restore_sides(self.engine)
        copy(self.problem.g, row_of(self.g, k), n)
        kernel.copy_sides(self.problem.lower, row_of(self.lb, k), INFINITE_SIDE, n)
        kernel.copy_sides(self.problem.upper, row_of(self.ub, k), INFINITE_SIDE, n)
        kernel.copy_sides(self.problem.lower + width, row_of(self.lbA, k), INFINITE_SIDE, m)
        kernel.copy_sides(self.problem.upper + width, row_of(self.ubA, k), INFINITE_SIDE, m)
        self.problem.vector_version += 1
        if not kernel.all_finite(self.problem.g, width) or not kernel.sides_ordered(
            self.problem.lower, self.problem.upper, INFINITE_SIDE, self.problem.size
        ):
            with gil:
                self.stacks.check()
        return 0

    cdef inline bint _take_matrices(self, Py_ssize_t k) except -1 nogil:
        """And the penalties. Return False if they are not plainly good."""
        cdef Py_ssize_t stride = self.problem.stride, entries = <Py_ssize_t>self.problem.m * self.problem.n
        cdef double pivot
        cdef double* H
        if self.A.rows != NULL and not kernel.all_finite(row_of(self.A, k), entries):
            return False
        if self.H.rows != NULL:
            H = self.problem.next_hessian()
            if not copy_symmetric(H, row_of(self.H, k), self.problem):
                return False
            pivot = self.engine.leading.offer_hessian(H, stride)
            if pivot == 0 and not self.engine.leading.is_plainly_convex(H, stride):
                return False
            self.problem.curves_down = False
            self.problem.set_hessian(H, pivot)
        if self.A.rows != NULL:
            self.problem.set_rows(row_of(self.A, k))
        if self.linear.rows != NULL or self.quadratic.rows != NULL:
            self.problem.set_penalties(row_of(self.linear, k), row_of(self.quadratic, k))
        return True

    cdef bint _load_in_python(self, Py_ssize_t k, bint requires_convex) except -1 with gil:
        self.stacks.check()
        try:
            with naming_problem(k):
                self._change({name: self.stacks.data[name][k] for name in HELD if self.stacks.is_stacked(name)})
        except NotConvexError:
            if requires_convex:
                raise
            return False
        return True
