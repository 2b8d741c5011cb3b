"""A user's function of (x, u, d), evaluated with its derivatives at many points at once."""


class OutOfTime(Exception):
    pass


def clock():
    return seconds()


# What all functions of a model share. A point is z = (x, u, d), and point p belongs to step p % period.
@cython.final
cdef class Domain:
    cdef int nx, nu, nd, nz
    cdef double* sizes          # per variable
    cdef double* lower          # per step and variable
    cdef double* upper
    cdef bint is_precise        # differences are of second order, whatever that costs
    cdef double deadline
    cdef object error           # the last that a function raised outside its domain

    cdef inline int look_at_clock(self) except -1:
        if self.deadline < INFINITY and seconds() > self.deadline:
            raise OutOfTime
        return 0


cdef class Function:
    """For each of `points`, `results` gets one row per value: the value, then its derivatives. NaN marks a failure."""

    cdef Domain domain
    cdef int count              # of values
    cdef object _point_array, _result_array
    cdef double* points
    cdef double* results

    cdef int reserve(self, Domain domain, int most_points) except -1:
        self.domain = domain
        self._point_array = np.zeros((most_points, domain.nz))
        self._result_array = np.zeros((most_points, self.count, 1 + domain.nz))
        self.points, self.results = data_of(self._point_array), data_of(self._result_array)
        return 0

    cdef inline double* result(self, int p) noexcept:
        return self.results + <Py_ssize_t>p * self.count * (1 + self.domain.nz)

    cdef int evaluate(self, int points, int period) except -1:
        raise NotImplementedError


@cython.final
cdef class ExactFunction(Function):
    """`bind(points, results)` returns a call without arguments that fills the second array from the first.

    A formula's derivative can be NaN where the function has one, as for |v| v at rest. `differenced` gives those.
    """

    cdef object _bind
    cdef dict _calls            # per number of points
    cdef Function _differenced

    def __init__(self, bind, Function differenced not None):
        self._bind, self.count, self._calls, self._differenced = bind, differenced.count, {}, differenced

    cdef int evaluate(self, int points, int period) except -1:
        self.domain.look_at_clock()
        if points not in self._calls:
            self._calls[points] = self._bind(self._point_array[:points], self._result_array[:points])
        self._calls[points]()
        if not kernel.all_finite(self.results, self.result(points) - self.results) and self._lacks_derivatives(points):
            self._difference(points, period)
        return 0

    cdef bint _lacks_derivatives(self, int points) noexcept:
        cdef int _, width = 1 + self.domain.nz
        cdef const double* row = self.results
        for _ in range(points * self.count):
            if isfinite(row[0]) and not kernel.all_finite(row, width):
                return True
            row += width
        return False

    cdef int _difference(self, int points, int period) except -1:
        cdef Py_ssize_t i
        cdef Function other = self._differenced
        if other.domain is None:
            other.reserve(self.domain, len(self._point_array))
        copy(other.points, self.points, points * self.domain.nz)
        other.evaluate(points, period)
        for i in range(self.result(points) - self.results):
            if not isfinite(self.results[i]):
                self.results[i] = other.results[i]
        return 0


cdef struct Probe:
    int point, variable
    double step
    double* values


@cython.final
cdef class DifferencedFunction(Function):
    """A Python function. `jacobians`, if it is not None, gives the derivatives by x and u."""

    cdef object _function, _jacobians
    cdef str _name
    cdef bint _is_vectorized
    cdef int _first             # variable that is differenced
    cdef int _lanes             # per point: the point itself, then two probes for each such variable
    cdef Arena _arena
    cdef double* _steps         # per point and lane; zero where a probe is left out
    cdef double* _values        # per point, lane and value
    cdef Probe* _probes         # those that are made
    cdef int _probe_count
    cdef signed char* _sides    # per point and variable: the only side on which it may be probed, or 0

    def __init__(self, function, jacobians, int count, bint vectorized, str name):
        self._function, self._jacobians, self.count = function, jacobians, count
        self._is_vectorized, self._name = vectorized, name

    cdef int reserve(self, Domain domain, int most_points) except -1:
        self._first = 0 if self._jacobians is None else domain.nx + domain.nu
        self._lanes, self._arena = 1 + 2 * (domain.nz - self._first), Arena.__new__(Arena)
        self._steps = self._arena.doubles(<Py_ssize_t>most_points * self._lanes)
        self._values = self._arena.doubles(<Py_ssize_t>most_points * self._lanes * self.count)
        self._probes = <Probe*>self._arena.take(<size_t>most_points * self._lanes * sizeof(Probe))
        self._sides = <signed char*>self._arena.take(<size_t>most_points * domain.nz)
        return Function.reserve(self, domain, most_points)

    cdef int evaluate(self, int points, int period) except -1:
        cdef int p, attempt
        cdef bint must_turn
        for attempt in range(2):
            self._probe_count = 0
            for p in range(points):
                self._choose_steps(p, p % period, attempt == 0)
            if self._is_vectorized:
                self._call_on_columns()
            else:
                self._call_on_each()
            must_turn = False
            for p in range(points):
                must_turn |= self._take_differences(p)
            if not must_turn:
                break
        if self._jacobians is not None:
            for p in range(points):
                self._call_jacobians(p)
        return 0

    cdef void _choose_steps(self, int p, int k, bint afresh) noexcept:
        """A point within its limits is probed only within them."""
        cdef int j, side, nz = self.domain.nz
        cdef double z, h, below, above
        cdef double* steps = self._steps + <Py_ssize_t>p * self._lanes + 1
        cdef double* values = self._values + <Py_ssize_t>p * self._lanes * self.count
        cdef bint twice
        self._list(Probe(p, 0, 0, values))
        for j in range(self._first, nz):
            z = self.points[p * nz + j]
            below, above = z - self.domain.lower[k * nz + j], self.domain.upper[k * nz + j] - z
            if below < 0 or above < 0 or below + above == 0:
                below = above = INFINITY
            twice = self.domain.is_precise or below == 0 or above == 0  # a root at a limit shows only in two
            h = (CENTRAL_STEP if twice else FORWARD_STEP) * max(self.domain.sizes[j], fabs(z))
            side = self._sides[p * nz + j] = 0 if afresh else self._sides[p * nz + j]
            if side == 0 and min(below, above) > 8 * h:
                steps[0], steps[1] = h, -h
            else:
                side = side or (1 if above >= below else -1)
                h = side * min(h, (above if side > 0 else below) / 3)
                steps[0], steps[1] = h, 2 * h
            steps[0], steps[1] = (z + steps[0]) - z, ((z + steps[1]) - z) * twice
            self._list(Probe(p, j, steps[0], values + self.count))
            if twice:
                self._list(Probe(p, j, steps[1], values + 2 * self.count))
            steps, values = steps + 2, values + 2 * self.count

    cdef inline void _list(self, Probe probe) noexcept:
        self._probes[self._probe_count] = probe
        self._probe_count += 1

    cdef bint _take_differences(self, int p) noexcept:
        """Return whether a probe has failed that might succeed on the other side."""
        cdef int i, j, lane = 1, count = self.count, nz = self.domain.nz
        cdef const double* steps = self._steps + <Py_ssize_t>p * self._lanes
        cdef const double* value = self._values + <Py_ssize_t>p * self._lanes * count
        cdef double* result = self.result(p)
        cdef double a, b, by_a, by_b, near, far, share, total, base = 0
        cdef bint must_turn = False
        for i in range(count):
            result[i * (1 + nz)] = value[i]
            base += value[i]
        for j in range(self._first, nz):
            a, b, total = steps[lane], steps[lane + 1], 0
            share, by_a, by_b = a / (a - b) if b else 0, 1 / a, 1 / b if b else 0
            for i in range(count):
                near = (value[lane * count + i] - value[i]) * by_a
                far = (value[(lane + 1) * count + i] - value[i]) * by_b if b else near
                total += near + far
                if a * b > 0 and fabs(far) < ROOT_LIKE * fabs(near) and fabs(near * a) > CENTRAL_STEP * fabs(value[i]):
                    near = NAN
                result[i * (1 + nz) + 1 + j] = near + share * (far - near)
            if not isfinite(total) and isfinite(base):
                self._sides[p * nz + j] = 1 if (a > 0) == kernel.all_finite(value + lane * count, count) else -1
                must_turn = True
            lane += 2
        return must_turn

    cdef object _call(self, object function, const double* z):
        """Return None if the point is outside the function's domain."""
        cdef int nx = self.domain.nx, nu = self.domain.nu
        self.domain.look_at_clock()
        try:
            if self.domain.nd:
                return function(new_vector(z, nx), new_vector(z + nx, nu), new_vector(z + nx + nu, self.domain.nd)),
            return function(new_vector(z, nx), new_vector(z + nx, nu)),
        except (ValueError, ArithmeticError) as error:
            self.domain.error = error

    cdef int _call_on_each(self) except -1:
        cdef Probe probe
        cdef double kept
        cdef double* z
        for probe in self._probes[:self._probe_count]:
            z = self.points + probe.point * self.domain.nz
            kept = z[probe.variable]
            z[probe.variable] += probe.step
            returned = self._call(self._function, z)
            z[probe.variable] = kept
            if returned is None:
                fill(probe.values, NAN, self.count)
            else:
                self._read_vector(probe.values, returned[0])
        return 0

    cdef int _read_vector(self, double* value, object returned) except -1:
        cdef int i
        if (type(returned) is list or type(returned) is tuple) and len(returned) == self.count:
            for i in range(self.count):
                entry = returned[i]
                if not isinstance(entry, float):
                    break
                value[i] = entry
            else:
                return 0
        if not is_clean_vector(returned, self.count):
            returned = returns.read_vector(returned, self._name, self.count)
        copy(value, data_of(returned), self.count)
        return 0

    cdef object _columns(self, int first, int rows):
        cdef Py_ssize_t j, column, columns = self._probe_count
        cdef cnp.npy_intp[2] shape = [rows, columns]
        array = cnp.PyArray_SimpleNew(2, shape, cnp.NPY_DOUBLE)
        cdef double* entries = data_of(array)
        cdef const double* z
        cdef const Probe* probe
        for column in range(columns):
            probe = self._probes + column
            z = self.points + probe.point * self.domain.nz + first
            for j in range(rows):
                entries[j * columns + column] = z[j]
            if first <= probe.variable < first + rows:
                entries[(probe.variable - first) * columns + column] += probe.step
        return array

    cdef int _call_on_columns(self) except -1:
        cdef int i, nx = self.domain.nx, nu = self.domain.nu, count = self.count
        cdef Py_ssize_t column, columns = self._probe_count
        cdef const double* source
        self.domain.look_at_clock()
        x, u = self._columns(0, nx), self._columns(nx, nu)
        rows = self._function(x, u, self._columns(nx + nu, self.domain.nd)) if self.domain.nd else self._function(x, u)
        if not is_clean_matrix(rows, count, columns) and not are_clean_rows(rows, count, columns):
            rows = returns.read_columns(rows, self._name, count, columns)
        for i in range(count):
            source = data_of(rows[i]) if type(rows) is list else data_of(rows) + i * columns
            for column in range(columns):
                self._probes[column].values[i] = source[column]
        return 0

    cdef int _call_jacobians(self, int p) except -1:
        cdef int i, width = self._first, stride = 1 + self.domain.nz
        cdef double* result = self.result(p)
        returned = self._call(self._jacobians, self.points + p * self.domain.nz)
        if returned is None:
            result[1] = NAN
            return 0
        both = returns.read_jacobians(returned[0], self.domain.nx, self.domain.nu)
        for i in range(self.count):
            copy(result + i * stride + 1, data_of(both) + i * width, width)
        return 0


cdef bint are_clean_rows(object rows, int count, Py_ssize_t columns) except -1:
    if type(rows) is not list or len(rows) != count:
        return False
    for row in rows:
        if not is_clean_vector(row, columns):
            return False
    return True
