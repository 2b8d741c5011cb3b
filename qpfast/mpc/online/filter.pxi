"""A Kalman filter for the state and the disturbances.

    predict:  z = F z + G u        correct:  z += L (y - C z)        z = (x, disturbances),  L = P C'(C P C' + V)⁻¹

It runs on its steady gain. A missing measurement unsettles its covariance, which is then carried along until it has
settled again: the steady gain need not be stable with measurements that come seldom. An extended filter never settles.
"""


# Its maps are on the vector (x, disturbances, previous u, 1, d, y). All its matrices have that vector's stride.
@cython.final
cdef class KalmanFilter:
    cdef Plant plant
    cdef int n, measured, input_at, d_at, y_at, stride
    cdef bint is_extended
    cdef double* prediction
    cdef double* innovation     # y less its prediction
    cdef double* gain           # one row per measurement
    cdef double* noise          # of the estimate's entries, then of y

    # Each is a pair: what the last tick that was followed has left, and what the present one would leave.
    cdef double* vector
    cdef double* new_vector
    cdef double* covariance     # before the next measurement; if it is extended, after the last
    cdef double* _new_covariance
    cdef bint is_settled, _newly_settled

    cdef int* _outputs          # per measurement
    cdef tuple _given_noises    # three Options
    cdef double* _default_noise
    cdef double* _sizes         # of the estimate's entries, then of y
    cdef double* _steady        # covariance, before a measurement
    cdef Riccati _equation
    cdef double* _errors
    cdef double* _joint         # per measurement: its covariance with the estimate, then with the others
    cdef double* _a
    cdef double* _b

    def __cinit__(self, Formulation formulation not None, list outputs not None, Arena arena not None):
        cdef Plant plant = formulation.plant
        self.plant, self.is_extended, self.is_settled = plant, plant.is_blank, True
        self.n = self.input_at = plant.nx + plant.estimated
        self.measured, self.d_at = len(outputs), self.input_at + plant.nu + 1
        self.y_at = self.d_at + plant.nd
        self.stride, self._outputs = padded(self.y_at + self.measured), arena.ints(self.measured)
        for i, output in enumerate(outputs):
            self._outputs[i] = output
        self._given_noises = tuple([formulation._arrays[name] for name in option_table.NOISES])
        cdef Py_ssize_t square = <Py_ssize_t>self.n * self.stride, strip = self.measured * self.stride
        self.prediction, self._steady = arena.doubles(square), arena.doubles(square)
        self.innovation, self.gain, self._joint = arena.doubles(strip), arena.doubles(strip), arena.doubles(strip)
        self.noise, self._default_noise = arena.doubles(square + strip), arena.doubles(square + strip)
        self.vector, self.new_vector = arena.doubles(self.stride), arena.doubles(self.stride)
        self.covariance, self._new_covariance = arena.doubles(square), arena.doubles(square)
        self._a, self._b = arena.doubles(square), arena.doubles(square + self.stride)
        self._errors, self._sizes = arena.doubles(self.stride), arena.doubles(self.stride)

    # The design.

    cdef int take_design(self, object sizes, object default_noise) except -1:
        cdef int size = self.n + self.measured
        cdef int uncertain = self.n if self.plant.lines.estimated else self.plant.own_states + self.plant.estimated
        take_matrix(self._sizes, 1, sizes[:, None], size, 1)
        take_matrix(self._default_noise, self.stride, default_noise, size, size)
        if self._equation is None or self._equation.ns != uncertain:
            self._equation = Riccati.__new__(
                Riccati, uncertain, self.measured, padded(uncertain + self.measured), False, Arena.__new__(Arena)
            )
        return 0

    cdef int take_dynamics(self, object dynamics) except -1:
        """Those of the disturbances."""
        cdef int nx = self.plant.nx, count = self.plant.estimated
        return take_matrix(self.prediction + nx * (self.stride + 1), self.stride, dynamics, count, count)

    cdef inline double* noise_of(self, int kind) noexcept:
        return self.noise + (0 if kind == 0 else self.plant.nx if kind == 1 else self.n) * (self.stride + 1)

    cdef void take_noises(self) noexcept:
        cdef int kind
        cdef Option given
        copy(self.noise, self._default_noise, <Py_ssize_t>(self.n + self.measured) * self.stride)
        for kind in range(3):
            given = <Option>self._given_noises[kind]
            if given.is_given:
                copy_block(self.noise_of(kind), self.stride, given.data, given.rows, given.rows, given.rows, 1)

    cdef void take_transition(self, const double* rows) noexcept:
        """The rows are as the plant's."""
        cdef int nx = self.plant.nx, columns = self.y_at
        set_zero(self._a, <Py_ssize_t>nx * self.stride)
        self.plant.lines.write_transition(self._a, self.stride, rows, self.plant.stride, columns)
        self._reorder(self.prediction, self._a, self.stride, nx, 1)

    cdef void take_outputs(self, const double* rows) noexcept:
        cdef int i
        for i in range(self.measured):
            self._reorder(self.innovation + i * self.stride, rows + self._outputs[i] * self.plant.stride, 0, 1, -1)
            self.innovation[i * self.stride + self.y_at + i] = 1

    cdef void _reorder(self, double* out, const double* rows, int stride, int count, double factor) noexcept:
        cdef int nx = self.plant.nx, known = self.y_at - self.n
        copy_block(out, self.stride, rows, stride, count, nx, factor)
        copy_block(out + nx, self.stride, rows + nx + known, stride, count, self.plant.estimated, factor)
        copy_block(out + self.n, self.stride, rows + nx, stride, count, known, factor)

    cdef bint settle(self) except -1:
        """Find the steady covariance and gain, as the regulator of the transposed model. False if there is none."""
        cdef Riccati equation = self._equation
        cdef int i, j, row, column, stride = equation.stride
        cdef double entry
        cdef const double* model
        for i in range(equation.nz):
            row = self._entry(i)
            if row < self.n:
                model = self.prediction + row * self.stride
            else:
                model = self.innovation + (row - self.n) * self.stride
            for j in range(equation.nz):
                column = self._entry(j)
                entry = self.noise[row * self.stride + column]
                equation.weight[i * stride + j] = entry / (self._sizes[row] * self._sizes[column])
            for j in range(equation.ns):
                column = self._entry(j)
                equation.next[j * stride + i] = model[column] * self._sizes[column] / self._sizes[row]
        if not equation.solve():
            transition, weight = equation.problem()
            gain = riccati.filter_gain(transition, weight)
            if gain is None or not equation.take_solution(transition, gain):
                return False
        set_zero(self._steady, <Py_ssize_t>self.n * self.stride)
        for i in range(equation.ns):
            for j in range(equation.ns):
                row, column = self._entry(i), self._entry(j)
                entry = 0.5 * (equation.P[i * stride + j] + equation.P[j * stride + i])
                self._steady[row * self.stride + column] = entry * self._sizes[row] * self._sizes[column]
        self._form_joint(self._steady)
        if not solve_definite(self._joint, self.measured, self.n, self.stride):
            return False
        copy_block(self.gain, self.stride, self._joint, self.stride, self.measured, self.n, 1)
        return kernel.all_finite(self.gain, self.measured * self.stride)

    cdef inline int _entry(self, int i) noexcept:
        """Return where an entry of the equation is in (x, disturbances, y). It has no past inputs that are known."""
        return i if i < self._equation.ns - self.plant.estimated else i + self.n - self._equation.ns

    cdef void start_from_sizes(self) noexcept:
        """For an extended filter whose first linearization has no steady covariance."""
        cdef int i
        set_zero(self._steady, <Py_ssize_t>self.n * self.stride)
        for i in range(self.n):
            self._steady[i * (self.stride + 1)] = self._sizes[i] ** 2

    cdef object maps(self):
        cdef int length = self.y_at + self.measured
        return FilterMaps(
            new_matrix(self.prediction, self.stride, self.n, length),
            new_matrix(self.innovation, self.stride, self.measured, length),
        )

    # The tick.

    cdef inline void predict(self) noexcept:
        kernel.dots(self.new_vector, self.prediction, self.stride, NULL, self.vector, self.n, self.stride)

    cdef inline void correct(self, const double* y, bint is_complete) noexcept:
        """A missing measurement is NaN."""
        cdef double* z = self.new_vector
        kernel.dots(self._errors, self.innovation, self.stride, NULL, z, self.measured, self.stride)
        self._newly_settled = is_complete and self.is_settled and not self.is_extended
        if self._newly_settled:
            kernel.combine(z, z, self.gain, self.stride, NULL, self._errors, self.measured, padded(self.n))
        else:
            self._correct_unsettled(y)

    cdef inline void keep(self) noexcept:
        self.vector, self.new_vector = self.new_vector, self.vector
        self.covariance, self._new_covariance = self._new_covariance, self.covariance
        self.is_settled = self._newly_settled

    cdef void _correct_unsettled(self, const double* y) noexcept:
        cdef Py_ssize_t square = <Py_ssize_t>self.n * self.stride
        cdef const double* before = self._steady if self.is_settled else self.covariance
        cdef double* P = self._new_covariance
        copy(P, before, square)
        if self.is_extended and not self.is_settled:
            self._predict_covariance(P)
            if not self._spread(P) <= WIDEST_COVARIANCE * self.n:
                copy(P, before, square)
        self._condition(P, y)
        if not self.is_extended:
            self._predict_covariance(P)
            self._newly_settled = self._spread(P) <= (1 + SETTLED_COVARIANCE) * self._spread(self._steady)
            if not self._spread(P) <= WIDEST_COVARIANCE * self._spread(self._steady):
                copy(P, before, square)

    cdef void _form_joint(self, const double* P) noexcept:
        cdef int i, j, n = self.n, stride = self.stride, count = self.measured
        cdef double* row
        multiply(self._joint, self.innovation, P, stride, count, n, False)  # the innovation holds -C
        copy_block(self._joint, stride, self._joint, stride, count, n, -1)
        for i in range(count):
            row = self._joint + i * stride
            kernel.dots(self._b, self.innovation, stride, NULL, row, count, stride)
            for j in range(count):
                row[n + j] = self.noise[(n + i) * stride + n + j] - self._b[j]

    cdef void _condition(self, double* P, const double* y) noexcept:
        """On one measurement after the other."""
        cdef int i, j, n = self.n, stride = self.stride, count = self.measured
        cdef double* row
        cdef double share
        self._form_joint(P)
        for i in range(count):
            row = self._joint + i * stride
            if isnan(y[i]) or not row[n + i] > 0:
                continue
            for j in range(n):
                share = row[j] / row[n + i]
                self.new_vector[j] += share * self._errors[i]
                kernel.add_scaled(P + j * stride, P + j * stride, -share, row, stride)
            for j in range(i + 1, count):
                share = row[n + j] / row[n + i]
                self._errors[j] -= share * self._errors[i]
                kernel.add_scaled(self._joint + j * stride, self._joint + j * stride, -share, row, stride)
        for i in range(n):
            set_zero(P + i * stride + n, stride - n)

    cdef void _predict_covariance(self, double* P) noexcept:
        cdef int i, j, n = self.n, stride = self.stride
        cdef double* new = self._a
        multiply(self._b, self.prediction, P, stride, n, n, False)
        for i in range(n):
            kernel.dots(new + i * stride, self.prediction, stride, NULL, self._b + i * stride, n, stride)
        for i in range(n):
            for j in range(n):
                P[i * stride + j] = 0.5 * (new[i * stride + j] + new[j * stride + i]) + self.noise[i * stride + j]

    cdef double _spread(self, const double* P) noexcept:
        """Return the trace, in the sizes."""
        cdef int i
        cdef double total = 0
        for i in range(self.n):
            total += P[i * (self.stride + 1)] / self._sizes[i] / self._sizes[i]
        return total
