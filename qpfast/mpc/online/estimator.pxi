"""A Kalman filter for the state and the disturbances, which gives a tick its signals.

    predict:  z = F z + G u        correct:  z += L (y - C z)        z = (x, disturbances),  L = P C'(C P C' + V)⁻¹

It runs on its steady gain. A missing measurement unsettles its covariance, which is then carried along until it has
settled again: the steady gain need not be stable with measurements that come seldom.
"""


# Its maps are on the vector (x, disturbances, previous u, 1, d, y). All its matrices have that vector's stride.
@cython.final
cdef class Estimator:
    cdef readonly object designer       # see qpfast/mpc/observer.py
    cdef Formulation formulation
    cdef Stages stages
    cdef Signals signals, wanted
    cdef RestingPoint target
    cdef int n, measured, _input_at, _d_at, _y_at, _stride

    cdef double* _prediction
    cdef double* _innovation            # y less its prediction
    cdef double* _start                 # the rest that explains y
    cdef double* _gain                  # one row per measurement
    cdef double* _steady                # covariance, before a measurement
    cdef double* _noise                 # of the estimate's entries, then of y
    cdef double* _inverse_sizes         # squared, per entry

    # Each is a pair: what the last tick that was followed has left, and what the present one would leave.
    cdef double* _vector
    cdef double* _new_vector
    cdef double* _covariance
    cdef double* _new_covariance
    cdef bint _is_settled, _newly_settled
    cdef bint _has_started
    cdef object _first_state
    cdef bint _takes_transfer_function  # in the present update
    cdef tuple _before_design           # what an update has replaced, for as long as it may be refused

    cdef double* _errors
    cdef double* _joint                 # per measurement: its covariance with the estimate, then with the others
    cdef double* _a
    cdef double* _b

    def __cinit__(self, Formulation formulation not None, Signals signals not None, object designer):
        stages, arena = signals.stages, signals.stages.arena
        self.formulation, self.stages, self.signals, self.designer = formulation, stages, signals, designer
        self.wanted, self.target = Signals.__new__(Signals, stages, formulation.nd), RestingPoint(signals)
        self.measured = formulation.plant.estimated
        self.n = self._input_at = stages.nx + self.measured
        self._d_at = self._input_at + stages.nu + 1
        self._y_at = self._d_at + formulation.nd
        self._stride = padded(self._y_at + self.measured)
        cdef Py_ssize_t square = <Py_ssize_t>self.n * self._stride, strip = self.measured * self._stride
        self._prediction, self._start = arena.doubles(square), arena.doubles(square)
        self._steady = arena.doubles(square)
        self._innovation, self._gain, self._joint = arena.doubles(strip), arena.doubles(strip), arena.doubles(strip)
        self._noise, self._inverse_sizes = arena.doubles(square + strip), arena.doubles(self.n)
        self._vector, self._new_vector = arena.doubles(self._stride), arena.doubles(self._stride)
        self._covariance, self._new_covariance = arena.doubles(square), arena.doubles(square)
        self._a, self._errors = arena.doubles(square), arena.doubles(self._stride)
        self._b = arena.doubles(max(square, stages.horizon * stages.nd))
        self._is_settled = True

    cdef int design_filter(self) except -1:
        cdef Plant plant = self.formulation.plant
        cdef int n = self.n, stride = self._stride, length = self._y_at + self.measured
        if self._before_design is None:
            self._before_design = vars(self.designer).copy(), new_vector(self._vector, n), self._as_square()
        design = self.designer.design_filter(self._takes_transfer_function)
        take_matrix(self._prediction, stride, design.prediction, n, length)
        take_matrix(self._innovation, stride, design.innovation, self.measured, length)
        take_matrix(self._start, stride, design.start, n, length)
        take_matrix(self._gain, stride, design.gain.T, self.measured, n)
        take_matrix(self._steady, stride, design.covariance, n, n)
        take_matrix(self._noise, stride, design.process_noise, n, n)
        take_matrix(self._noise + n * stride + n, stride, design.measurement_noise, self.measured, self.measured)
        take_matrix(self._inverse_sizes, 1, design.sizes[:, None] ** -2, n, 1)
        take_matrix(plant.directions, self.measured, design.directions, plant.nx + plant.ny, self.measured)
        if design.conversion is not None:
            take_matrix(self._vector, 1, design.conversion @ new_matrix(self._vector, 1, n, 1), n, 1)
            take_matrix(self._covariance, stride, design.conversion @ self._as_square() @ design.conversion.T, n, n)
        return plant.form(EVERYTHING)

    cdef inline int design_target(self) except -1:
        return self.target.design(self.designer)

    cdef inline str failure(self):
        return self.target.failure

    cdef int undo_design(self) except -1:
        """After a refused update. Converting the estimate back would keep the rounding of the refused model."""
        self._takes_transfer_function = False
        if self._before_design is not None:
            designer, estimate, covariance = self._before_design
            vars(self.designer).update(designer)
            copy(self._vector, data_of(estimate), self.n)
            copy_block(self._covariance, self._stride, data_of(covariance), self.n, self.n, self.n, 1)
        return 0

    cdef inline int begin_update(self, object model) except -1:
        self._before_design = None
        self._takes_transfer_function = model is not None and systems.is_transfer_function(model)
        return 0

    cdef int read(self, object y, object y_ref, object u_ref, object d) except -1:
        """The previous input has been read."""
        cdef Stages stages = self.stages
        cdef int i, nd = self.formulation.nd, count = self.measured
        cdef double* vector = self._new_vector
        cdef const Signal* known = &self.wanted.each[DISTURBANCE]
        cdef bint is_complete = is_clean_vector(y, count) and kernel.all_finite(data_of(y), count)
        if not is_complete:
            y = self._convert(y)
            is_complete = kernel.all_finite(data_of(y), count)
        read_references(self.wanted, y_ref, u_ref, d)
        copy(self._vector + self._input_at, self.signals.state, stages.nu)
        copy(vector + self._input_at, self.signals.state, stages.nu)
        vector[self._d_at - 1] = self._vector[self._d_at - 1] = 1
        if known.steps:
            copy(vector + self._d_at, known.values, nd)
        else:
            set_zero(vector + self._d_at, nd)
        for i in range(count):
            vector[self._y_at + i] = 0 if isnan(data_of(y)[i]) else data_of(y)[i]
        self._predict(is_complete)
        kernel.dots(self._errors, self._innovation, self._stride, NULL, vector, count, self._stride)
        self._newly_settled = is_complete and self._is_settled
        if self._newly_settled:
            kernel.combine(vector, vector, self._gain, self._stride, NULL, self._errors, count, padded(self.n))
        else:
            self._correct_unsettled(data_of(y))
        self._give_signals(known)
        return self.target.aim(self.wanted)

    cdef object _convert(self, object y):
        vector = plain_vector(y, self.measured, False)
        if vector is not None and kernel.all_finite(data_of(vector), self.measured):
            return vector
        return as_real(self.designer.read_measurement(y), "y", self.measured).reshape(self.measured)

    cdef int _predict(self, bint is_complete) except -1:
        cdef int nx = self.stages.nx, stride = self._stride
        if self._has_started:
            kernel.dots(self._new_vector, self._prediction, stride, NULL, self._vector, self.n, stride)
        elif self._first_state is not None:
            self._give_signals(&self.wanted.each[DISTURBANCE])  # for the lines of d
            read_state(self.signals, self._first_state)
            copy(self._new_vector, self.signals.state + self.stages.nu, nx)
            set_zero(self._new_vector + nx, self.measured)
        elif is_complete:
            set_zero(self._new_vector, self.n)
            kernel.dots(self._a, self._start, stride, NULL, self._new_vector, self.n, stride)
            copy(self._new_vector, self._a, self.n)
        else:
            raise QPFastError("the first step needs every measurement, unless reset(x=...) has given the state")
        return 0

    cdef void _correct_unsettled(self, const double* y) noexcept:
        """Condition on one measurement after the other, and then predict the covariance."""
        cdef int i, j, n = self.n, stride = self._stride, count = self.measured
        cdef double* P = self._a
        cdef double* row
        cdef double share
        copy(P, self._steady if self._is_settled else self._covariance, n * stride)
        multiply(self._joint, self._innovation, P, stride, count, n, False)  # the innovation holds -C
        copy_block(self._joint, stride, self._joint, stride, count, n, -1)
        for i in range(count):
            row = self._joint + i * stride
            kernel.dots(self._b, self._innovation, stride, NULL, row, count, stride)
            for j in range(count):
                row[n + j] = self._noise[(n + i) * stride + n + j] - self._b[j]
        for i in range(count):
            row = self._joint + i * stride
            if isnan(y[i]) or not row[n + i] > 0:
                continue
            for j in range(n):
                share = row[j] / row[n + i]
                self._new_vector[j] += share * self._errors[i]
                kernel.add_scaled(P + j * stride, P + j * stride, -share, row, stride)
            for j in range(i + 1, count):
                share = row[n + j] / row[n + i]
                self._errors[j] -= share * self._errors[i]
                kernel.add_scaled(self._joint + j * stride, self._joint + j * stride, -share, row, stride)
        self._predict_covariance(P)

    cdef void _predict_covariance(self, double* P) noexcept:
        cdef int i, j, n = self.n, stride = self._stride
        cdef double* new = self._new_covariance
        cdef double size = 0, steady = 0
        multiply(self._b, self._prediction, P, stride, n, n, False)
        for i in range(n):
            set_zero(self._b + i * stride + n, stride - n)
            kernel.dots(P + i * stride, self._prediction, stride, NULL, self._b + i * stride, n, stride)
        for i in range(n):
            for j in range(n):
                new[i * stride + j] = 0.5 * (P[i * stride + j] + P[j * stride + i]) + self._noise[i * stride + j]
            size += new[i * (stride + 1)] * self._inverse_sizes[i]
            steady += self._steady[i * (stride + 1)] * self._inverse_sizes[i]
        self._newly_settled = size <= (1 + SETTLED_COVARIANCE) * steady
        if not size <= WIDEST_COVARIANCE * steady:
            copy(new, self._steady if self._is_settled else self._covariance, n * stride)

    cdef void _give_signals(self, const Signal* known) noexcept:
        cdef Stages stages = self.stages
        cdef int k, steps = max(known.steps, 1)
        copy(self.signals.state + stages.nu, self._new_vector, stages.nx)
        for k in range(steps):
            copy(self._b + k * stages.nd, signal_at(known, k) if k else self._new_vector + self._d_at, known.count)
            copy(self._b + k * stages.nd + known.count, self._new_vector + stages.nx, self.measured)
        self.signals.store(DISTURBANCE, self._b, steps)

    cdef inline void keep(self) noexcept:
        """The present tick is followed."""
        self._vector, self._new_vector = self._new_vector, self._vector
        self._covariance, self._new_covariance = self._new_covariance, self._covariance
        self._is_settled, self._has_started = self._newly_settled, True

    cdef void reset(self, object first_state) noexcept:
        self._first_state, self._has_started, self._is_settled = first_state, False, True

    cdef object _as_square(self):
        return new_matrix(self._covariance, self._stride, self.n, self.n)

    def memory(self):
        """Return all that it remembers, as plain data."""
        return {
            "estimate": new_vector(self._vector, self.n) if self._has_started else None,
            "last_d": new_vector(self._vector + self._d_at, self.formulation.nd),
            "covariance": None if self._is_settled else self._as_square(),
            "first_state": self._first_state,
        }

    def recall(self, estimate, last_d, covariance, first_state):
        self.reset(first_state)
        if estimate is not None:
            take_matrix(self._vector, 1, estimate[:, None], self.n, 1)
            take_matrix(self._vector + self._d_at, 1, last_d[:, None], self.formulation.nd, 1)
        if covariance is not None:
            take_matrix(self._covariance, self._stride, covariance, self.n, self.n)
        self._has_started, self._is_settled = estimate is not None, covariance is None
