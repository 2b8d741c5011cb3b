"""The points along which a model is linearized, and its affine model at each."""


class OutsideDomain(UnusableModelError):
    """The model fails at the first point of the path."""


cdef enum Method:
    AUTO
    EXPLICIT
    IMPLICIT

INTEGRATORS = ("auto", "explicit", "implicit")


@cython.final
cdef class Linearizer:
    """`path` has a row (x, u, d) for each step 0..N. The results have rows on (x, u, 1, d), step below step."""

    cdef readonly object path, transitions, outputs
    cdef readonly object ends           # the state after each step
    cdef readonly object hints          # per variable: the size that the options suggest
    cdef readonly object spreads        # of the states, when a measurement was last compared
    cdef readonly object lower, upper   # like the path

    cdef Domain _domain
    cdef Function _outputs
    cdef Flows _flows
    cdef Radau _radau
    cdef Method _method
    cdef bint _is_stiff
    cdef double _substep                # zero for a discrete model
    cdef int _substeps, _steps
    cdef double* _path
    cdef double* _nudges                # like the path; then scratch for that
    cdef object _sizes

    def __cinit__(
        self, Function dynamics not None, Function outputs, tuple sizes not None, double duration, int substeps,
        str integrator, bint precise,
    ):
        cdef Domain domain = Domain.__new__(Domain)
        domain.nx, domain.nu, domain.nd, self._steps = sizes
        domain.nz, domain.is_precise = domain.nx + domain.nu + domain.nd, precise
        cdef int nz = domain.nz, N = self._steps
        self._domain, self._outputs, self._method = domain, outputs, <Method><int>INTEGRATORS.index(integrator)
        self._substep, self._substeps = duration / substeps, substeps
        self.path, self.hints, self._sizes = np.zeros((N + 1, nz)), np.ones(nz), np.ones(nz)
        self.lower, self.upper = np.full((N + 1, nz), -INFINITY), np.full((N + 1, nz), INFINITY)
        self.transitions, self.ends = np.zeros((N * domain.nx, nz + 1)), np.zeros((N, domain.nx))
        self._path, domain.sizes = data_of(self.path), data_of(self._sizes)
        domain.lower, domain.upper = data_of(self.lower), data_of(self.upper)
        may_be_implicit = duration > 0 and self._method != EXPLICIT
        dynamics.reserve(domain, N * (STAGES if may_be_implicit else 1))
        self._flows = Flows.__new__(Flows)
        self._flows.set_up(dynamics, self._path, N)
        self.spreads, self._nudges = np.zeros(domain.nx), self._flows.arena.doubles(2 * N * nz)
        self._radau = Radau(self._flows) if may_be_implicit else None
        if outputs is not None:
            outputs.reserve(domain, N + 1)
            self.outputs = np.zeros(((N + 1) * outputs.count, nz + 1))

    def follow(self, states, inputs, d, int shift):
        """Take a plan and a preview from step `shift` on, and hold the last row of each."""
        cdef int nx = self._domain.nx, nu = self._domain.nu
        self._take_rows(states, 0, nx, shift)
        self._take_rows(inputs, nx, nu, shift)
        self._take_rows(d, nx + nu, self._domain.nd, shift)

    cdef int _take_rows(self, object rows, int first, int count, int shift) except -1:
        cdef int k, last = self._count_rows(rows, count) - 1
        for k in range(self._steps + 1):
            copy(self._path + k * self._domain.nz + first, data_of(rows) + min(k + shift, last) * count, count)
        return 0

    cdef int _count_rows(self, object rows, int columns) except -1:
        if not is_clean(rows, 2) or cnp.PyArray_DIM(<cnp.ndarray>rows, 1) != columns or len(rows) == 0:
            raise ValueError("these rows do not fit the path")
        return len(rows)

    def surprise(self, x, d, bint is_suspect):
        """Return how far the state and the preview are from the path, each in spreads of the path.

        A suspect path may have been stretched by an outlier, so it is not allowed wider spreads than the one before.
        The first path is suspect too, and is held to the sizes of the variables.
        """
        cdef int j, k, nx = self._domain.nx, nz = self._domain.nz, nd = self._domain.nd
        cdef int last = self._count_rows(d, nd) - 1
        cdef double of_state = 0, of_preview = 0, spread
        cdef double* spreads = data_of(self.spreads)
        if not is_clean_vector(x, nx):
            raise ValueError("this state does not fit the path")
        for j in range(nx):
            spread = spreads[j] or max(data_of(self.hints)[j], LEAST_SPREAD * fabs(data_of(x)[j]))
            spreads[j] = min(self._spread(j), spread) if is_suspect else self._spread(j)
            of_state = max(of_state, fabs(data_of(x)[j] - self._path[j]) / spreads[j])
        for j in range(nd):
            spread = self._spread(nz - nd + j)
            for k in range(max(self._steps - 1, 1)):  # the last row is news on every tick
                of_preview = max(
                    of_preview, fabs(data_of(d)[min(k, last) * nd + j] - self._path[(k + 1) * nz - nd + j]) / spread
                )
        return of_state, of_preview

    cdef double _spread(self, int j) noexcept:
        cdef int k
        cdef double low = self._path[j], high = low
        for k in range(1, self._steps + 1):
            low, high = min(low, self._path[k * self._domain.nz + j]), max(high, self._path[k * self._domain.nz + j])
        return max(high - low, data_of(self.hints)[j], LEAST_SPREAD * fabs(high))

    def linearize(self, double deadline):
        """From the first step at which the model fails, the path is cut short: later steps repeat the one before it.

        Raises `OutsideDomain` if that is step 0, and `OutOfTime` once the clock has passed the deadline.
        """
        cdef int good
        self._domain.deadline, self._domain.error = deadline, None
        self._take_sizes()
        self._move_from_limits(0, 0)
        good = self._evaluate()
        if good <= self._steps and self._move_from_limits(good, OFF_LIMIT):
            good = self._evaluate()
        if good == 0:
            raise OutsideDomain(self._explain()) from self._domain.error
        self._write(good)
        if self._find_flat_inputs():
            self._take_slopes_nearby()

    cdef bint _find_flat_inputs(self) noexcept:
        """Choose a nudge for each input of each step that has no effect there."""
        cdef int j, k, nx = self._domain.nx, nz = self._domain.nz
        cdef double size, above, below
        cdef bint found = False
        for k in range(self._steps):
            for j in range(nx, nx + self._domain.nu):
                size, self._nudges[k * nz + j] = max(self._domain.sizes[j], data_of(self.hints)[j]), 0
                if self._is_flat(k, j, FLAT / size):
                    above = self._domain.upper[k * nz + j] - self._path[k * nz + j]
                    below = self._path[k * nz + j] - self._domain.lower[k * nz + j]
                    size = min(NUDGE * size, max(above, below))
                    self._nudges[k * nz + j], found = size if above >= size else -size, found or size > 0
        return found

    cdef inline bint _is_flat(self, int k, int j, double slope) noexcept:
        cdef int i, nx = self._domain.nx, width = self._domain.nz + 1
        cdef const double* column = data_of(self.transitions) + k * nx * width + j
        for i in reversed(range(nx)):
            if fabs(column[i * width]) > slope * self._domain.sizes[i]:
                return False
        for i in range(0 if self._outputs is None else self._outputs.count):
            if fabs(self._outputs.result(k)[i * width + 1 + j]) > slope * fabs(self._outputs.result(k)[i * width]):
                return False
        return True

    cdef int _take_slopes_nearby(self) except -1:
        """An input that acts by its square has no slope at zero, and no Gauss-Newton step would ever leave it."""
        cdef int j, k, good, nx = self._domain.nx, nz = self._domain.nz, count = self._steps * nz
        cdef double* kept = self._nudges + count
        cdef Function outputs = self._outputs
        copy(kept, self._path, count)
        add_multiple(self._path, 1, self._nudges, count)
        try:
            good = self._evaluate()
        finally:
            copy(self._path, kept, count)
        for k in range(min(good, self._steps)):
            for j in range(nx, nx + self._domain.nu):
                if self._nudges[k * nz + j]:
                    self._take_slopes(self.transitions, self._flows.at(k), self._flows.stride, nx, k, j)
                    if outputs is not None:
                        self._take_slopes(self.outputs, outputs.result(k), nz + 1, outputs.count, k, j)
        return 0

    cdef void _take_slopes(self, object rows, const double* results, int stride, int count, int k, int j) noexcept:
        """Those of an input that have more than doubled. The values at the path stay."""
        cdef int i, nz = self._domain.nz, constant = self._domain.nx + self._domain.nu
        cdef double slope
        cdef double* row
        for i in range(count):
            row, slope = data_of(rows) + (k * count + i) * (nz + 1), results[i * stride + 1 + j]
            if fabs(slope) > 2 * fabs(row[j]):
                row[constant] -= (slope - row[j]) * self._path[k * nz + j]
                row[j] = slope

    cdef void _take_sizes(self) noexcept:
        cdef int j, k, nz = self._domain.nz
        cdef double peak
        for j in range(nz):
            peak = 0
            for k in range(self._steps + 1):
                peak = max(peak, fabs(self._path[k * nz + j]))
            self._domain.sizes[j] = max(peak, data_of(self.hints)[j] * (LEAST_SIZE if peak else 1))

    cdef bint _move_from_limits(self, int first, double share) noexcept:
        """Put what is on a limit, but for rounding, that far inside it. Return whether anything is."""
        cdef int i, j, k, nz = self._domain.nz
        cdef double size, lower, upper
        cdef bint found = False
        for k in range(first, self._steps + 1):
            for j in range(nz):
                i = k * nz + j
                size, lower, upper = self._domain.sizes[j], self._domain.lower[i], self._domain.upper[i]
                if fabs(self._path[i] - lower) <= ON_LIMIT * size:
                    self._path[i], found = lower + min(share * size, 0.5 * (upper - lower)), True
                elif fabs(self._path[i] - upper) <= ON_LIMIT * size:
                    self._path[i], found = upper - min(share * size, 0.5 * (upper - lower)), True
        return found

    cdef int _evaluate(self) except -1:
        """Return the number of leading points at which all is well."""
        cdef Flows flows = self._flows
        cdef Function outputs = self._outputs
        cdef int i, good = 0, N = self._steps, nz = self._domain.nz
        self._integrate()
        while good < N and kernel.all_finite(flows.at(good), flows.size) and not self._is_unstable(good):
            good += 1
        if outputs is None:
            return good + (good == N)
        copy(outputs.points, self._path, (N + 1) * nz)
        outputs.evaluate(N + 1, N + 1)
        for i in range(good + (good == N)):
            if not kernel.all_finite(outputs.result(i), outputs.count * (1 + nz)):
                return i
        return good + (good == N)

    cdef inline bint _is_unstable(self, int k) noexcept:
        return self._method == EXPLICIT and self._flows.stiffness[k] > EXPLICIT_STABLE

    cdef int _integrate(self) except -1:
        cdef Flows flows = self._flows
        cdef int _, k
        if self._substep == 0:
            return flows.take_discrete_step()
        if self._method != IMPLICIT and not self._is_stiff:
            flows.start()
            for _ in range(self._substeps):
                if not flows.take_explicit_step(self._substep, EXPLICIT_ACCURATE if self._method == AUTO else INFINITY):
                    break
            else:
                return 0
        flows.start()
        for _ in range(self._substeps):
            self._radau.take_step(self._substep)
        self._is_stiff = False
        for k in range(self._steps):
            self._is_stiff |= flows.stiffness[k] > EXPLICIT_ACCURATE
        return 0

    cdef void _write(self, int good) noexcept:
        cdef Function outputs = self._outputs
        cdef int i, k, at, nx = self._domain.nx, nz = self._domain.nz
        for k in range(self._steps + 1):
            at = min(k, good - 1)
            if k < self._steps:
                self._write_affine(
                    data_of(self.transitions) + k * nx * (nz + 1), self._flows.at(at), self._flows.stride, nx, at
                )
                for i in range(nx):
                    data_of(self.ends)[k * nx + i] = self._flows.at(at)[i * self._flows.stride]
            if outputs is not None:
                self._write_affine(
                    data_of(self.outputs) + k * outputs.count * (nz + 1), outputs.result(at), nz + 1, outputs.count, at
                )
            if at < k:
                copy(self._path + k * nz, self._path + at * nz, nz)

    cdef void _write_affine(self, double* rows, const double* results, int stride, int count, int k) noexcept:
        cdef int j, _, nz = self._domain.nz, constant = self._domain.nx + self._domain.nu
        cdef const double* z = self._path + k * nz
        cdef double offset
        for _ in range(count):
            offset = results[0]
            for j in range(nz):
                rows[j + (j >= constant)] = results[1 + j]
                offset -= results[1 + j] * z[j]
            rows[constant] = offset
            rows, results = rows + nz + 1, results + stride

    cdef bint _lacks_derivative(self, Function function) except -1:
        """Whether it has values at the path's first point, but no derivatives."""
        cdef int i, width = 1 + self._domain.nz
        copy(function.points, self._path, self._domain.nz)
        function.evaluate(1, 1)
        for i in range(function.count):
            if not isfinite(function.results[i * width]):
                return False
        return not kernel.all_finite(function.results, function.count * width)

    cdef str _explain(self):
        x, u, _ = np.split(self.path[0], np.cumsum([self._domain.nx, self._domain.nu]))
        if self._is_unstable(0):
            needed = self._substeps * self._flows.stiffness[0] / EXPLICIT_ACCURATE + 0.5
            return (
                f"the explicit integration step is unstable at x = {x}, u = {u}, where the model is stiff; leave "
                f'integrator at "auto", or take {needed:.0f} substeps'
            )
        culprit = "outputs" if kernel.all_finite(self._flows.at(0), self._flows.size) else "dynamics"
        if self._lacks_derivative(self._flows.rate if culprit == "dynamics" else self._outputs):
            return f"the derivative of the {culprit} is NaN or infinite at x = {x}, u = {u}, but not their values"
        failure = "returned NaN or an infinity" if self._domain.error is None else f"raised {self._domain.error!r}"
        if culprit == "dynamics" and self._is_stiff and self._domain.error is None:
            failure += ", or need more substeps,"
        return f"the {culprit} {failure} at or near x = {x}, u = {u}"
