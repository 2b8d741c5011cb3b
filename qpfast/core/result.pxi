"""What a solve returns."""

cdef tuple STATUSES = tuple(Status)
cdef tuple METHODS = ("auto", "dual", "primal", "interior", "sparse")


cdef Result new_result(int n, int m, bint soft):
    cdef Result result = Result.__new__(Result)
    cdef Py_ssize_t width = padded(n), size = width + m, doubles = width + size + (m if soft else 0)
    result.point = <double*>PyMem_Malloc(doubles * sizeof(double) + size)
    if result.point == NULL:
        raise MemoryError()
    result.n, result.m, result.width = n, m, width
    result.multiplier = result.point + width
    result.excess = result.multiplier + size if soft else NULL
    result.state = <signed char*>(result.point + doubles)
    return result


cdef Result blank_result(int n, int m, bint soft):
    cdef Result result = new_result(n, m, soft)
    result.search_gap, result.has_point, result.has_certificate = INFINITY, True, True
    memset(result.point, 0, result.state + result.width + m - <signed char*>result.point)
    return result


cdef Result unsolved(int n, int m, str why):
    """For a problem that could not be posed: for this reason, or with None for lack of time."""
    cdef Result result = blank_result(n, m, False)
    result.outcome, result.why = TIME_LIMIT if why is None else INACCURATE, why
    return result


@cython.final
@cython.no_gc
@cython.freelist(8)
cdef class Result:
    """The answer to one QP. It never changes: each array is a new copy every time it is read.

    The multipliers satisfy ``H x + g + A'y + z = 0`` and are positive at an upper side.

    Examples
    --------
    >>> result = qpfast.solve([[1]], [-2], ub=1)
    >>> result.status == "optimal", result.x, result.z
    (True, array([1.]), array([1.]))
    """

    def __init__(self):
        raise TypeError("a Result is made by solving a problem")

    def __dealloc__(self):
        PyMem_Free(self.point)

    cdef inline void store(
        self, Outcome outcome, Point point, Check check, Monitor monitor, Method method
    ) noexcept nogil:
        self.outcome, self.method, self.count, self.work = outcome, method, monitor.iterations, monitor.work
        self.cost, self.primal, self.dual, self.duality_gap = check.objective, check.primal, check.dual, check.gap
        self.node_count, self.search_gap = 0, 0 if outcome == OPTIMAL else INFINITY
        self.has_point, self.has_certificate, self.is_whole = True, True, False
        copy(self.point, point.value, self.width)
        copy(self.multiplier, point.multiplier, self.width + self.m)
        memcpy(self.state, point.state, self.width + self.m)
        if self.excess != NULL:
            copy(self.excess, check.excess + self.width, self.m)
        if outcome == INFEASIBLE or outcome == UNBOUNDED:
            self.cost = INFINITY if outcome == INFEASIBLE else -INFINITY
            self.primal = self.dual = self.duality_gap = INFINITY

    cdef void copy_scalars(self, Result other) noexcept:
        self.outcome, self.method, self.count, self.work = other.outcome, other.method, other.count, other.work
        self.cost, self.primal, self.dual, self.duality_gap = other.cost, other.primal, other.dual, other.duality_gap
        self.is_whole, self.least_move, self.why = other.is_whole, other.least_move, other.why
        self.store_search(other.node_count, other.search_gap, other.has_point, other.has_certificate)

    cdef void store_search(self, long long nodes, double gap, bint has_point, bint has_certificate) noexcept nogil:
        self.node_count, self.search_gap, self.has_point, self.has_certificate = nodes, gap, has_point, has_certificate
        self.is_whole = has_point
        if not has_point and self.outcome != UNBOUNDED:
            self.cost, self.least_move = INFINITY, 0

    cdef void restore_into(self, Point point) noexcept nogil:
        """The point's problem may have more rows, or fewer."""
        cdef int count = self.width + min(self.m, point.problem.m)
        point.clear()
        copy(point.value, self.point, self.width)
        copy(point.multiplier, self.multiplier, count)
        memcpy(point.state, self.state, count)
        point.list_support()

    cdef object states(self):
        """Per bound and then per row, as the point has them."""
        cdef int j
        states = np.empty(self.n + self.m)
        for j in range(self.n + self.m):
            data_of(states)[j] = self.state[padded_number(j, self.n)]
        return states

    cdef object multipliers(self):
        """Likewise."""
        multipliers = np.empty(self.n + self.m)
        copy(data_of(multipliers), self.multiplier, self.n)
        copy(data_of(multipliers) + self.n, self.multiplier + self.width, self.m)
        return multipliers

    cdef int require_point(self, str field) except -1:
        if self.outcome == INFEASIBLE:
            proof = ", as result.farkas proves" if self.has_certificate else ""
            raise NoSolutionError(f"there is no {field}: the problem is infeasible{proof}; {self.reason}")
        if self.outcome == UNBOUNDED:
            raise NoSolutionError(f"there is no {field}: the problem is unbounded along result.ray")
        if not self.has_point:
            raise NoSolutionError(f"there is no {field}: the search ended with {self.status} before any whole point")
        return 0

    @property
    def status(self):
        """What was established, as a `Status`."""
        return STATUSES[<int>self.outcome]

    @property
    def reason(self):
        """Why the status is "inaccurate", or how small a conflict is, in a sentence; None for any other status."""
        if self.outcome == INFEASIBLE and not self.has_certificate:
            return "no choice of whole numbers meets the constraints"
        if self.outcome == INFEASIBLE:
            return f"the rows conflict by at least {self.least_move:.2g}, and feasibility_tol says how much to forgive"
        return self.why if self.outcome == INACCURATE else None

    @property
    def infeasibility(self):
        """If infeasible, how far some row must move at least, in its own units, to end the conflict. Otherwise zero."""
        return self.least_move if self.outcome == INFEASIBLE else 0.0

    @property
    def x(self):
        """The solution; else the last iterate, or the best whole point. Raises `NoSolutionError` if there is none."""
        self.require_point("x")
        return new_vector(self.point, self.n)

    @property
    def y(self):
        """The multipliers of the rows."""
        self.require_point("y")
        return new_vector(self.multiplier + self.width, self.m)

    @property
    def z(self):
        """The multipliers of the bounds."""
        self.require_point("z")
        return new_vector(self.multiplier, self.n)

    @property
    def violations(self):
        """How far each soft or ranked row is outside its sides; zero for the others."""
        self.require_point("violation")
        return np.zeros(self.m) if self.excess == NULL else new_vector(self.excess, self.m)

    @property
    def objective(self):
        """The objective with any penalties; +inf if infeasible and -inf if unbounded."""
        return self.cost

    @property
    def iterations(self):
        """The steps and working-set changes of this call. Zero if the old working set was still right."""
        return self.count

    @property
    def gap(self):
        """With integers, the share of the objective by which a whole point may still be better; infinite if unknown."""
        return self.search_gap

    @property
    def nodes(self):
        """The nodes of branch and bound that this call has solved. Zero without integers."""
        return self.node_count

    @property
    def method_used(self):
        """The method that ran last: "dual", "primal", "sparse" for the sparse active-set method, or "interior"."""
        return None if self.method == AUTO else METHODS[<int>self.method]

    @property
    def _work(self):
        return self.work

    @property
    def residuals(self):
        """The absolute primal residual, dual residual and duality gap."""
        return Residuals(self.primal, self.dual, self.duality_gap)

    @property
    def working_set(self):
        """Per bound and then per row: -1 at the lower side, 1 at the upper side, else 0."""
        return np.sign(self.states()).astype(np.int8)

    @property
    def farkas(self):
        """If infeasible, ``(y, z)`` with ``A'y + z = 0`` whose products with their sides sum below zero."""
        if self.outcome != INFEASIBLE or not self.has_certificate:
            return None
        return new_vector(self.multiplier + self.width, self.m), new_vector(self.multiplier, self.n)

    @property
    def ray(self):
        """If unbounded, a feasible direction in which the objective falls without limit."""
        return new_vector(self.point, self.n) if self.outcome == UNBOUNDED else None

    @property
    def trace(self):
        """The iterations, if the solver was made with ``trace=True``."""
        return self.steps

    def __repr__(self):
        size = f"infeasibility={self.least_move:.2g}" if self.outcome == INFEASIBLE else f"objective={self.cost:.10g}"
        return f"Result(status='{self.status}', {size}, iterations={self.count})"

    def __reduce__(self):
        return storage.reduce(self, "Result", {
            "status": self.status.value,
            "reason": self.reason,
            "method_used": self.method_used,
            "x": new_vector(self.point, self.n),
            "y": new_vector(self.multiplier + self.width, self.m),
            "z": new_vector(self.multiplier, self.n),
            "violations": None if self.excess == NULL else new_vector(self.excess, self.m),
            "working_set": self.working_set,
            "objective": self.cost,
            "infeasibility": self.infeasibility,
            "iterations": self.count,
            "search": (self.node_count, self.search_gap, self.has_point, self.has_certificate),
            "residuals": tuple(self.residuals),
            "trace": None if self.steps is None else [tuple(step) for step in self.steps],
        })


cdef int read_stored(double* target, dict data, str key, int count) except -1:
    vector = to_vector(data[key], key, count)
    copy(target, data_of(vector), count)
    return 0


def _result_from_stored(_, dict data):
    cdef int j, n = len(data["x"]), m = len(data["y"])
    cdef Result result = blank_result(n, m, data["violations"] is not None)
    read_stored(result.point, data, "x", n)
    read_stored(result.multiplier, data, "z", n)
    read_stored(result.multiplier + result.width, data, "y", m)
    if result.excess != NULL:
        read_stored(result.excess, data, "violations", m)
    for j, state in enumerate(to_vector(data["working_set"], "working_set", n + m)):
        result.state[padded_number(j, n)] = int(state)
    result.outcome = <Outcome><int>STATUSES.index(data["status"])
    result.cost, result.count, result.why = data["objective"], data["iterations"], data["reason"]
    result.method = <Method><int>METHODS.index(data["method_used"] or "auto")
    result.primal, result.dual, result.duality_gap = data["residuals"]
    result.least_move = data.get("infeasibility", 0)
    search = data.get("search", (0, 0 if result.outcome == OPTIMAL else INFINITY, True, True))
    result.node_count, result.search_gap, result.has_point, result.has_certificate = search
    result.steps = None if data["trace"] is None else Trace(Step(*step) for step in data["trace"])
    return result


def _result_from_version_2(dict data):
    return data | {"reason": "it was stored without one", "method_used": None}


storage.register("Result", Result, _result_from_stored, from_version_2=_result_from_version_2)
