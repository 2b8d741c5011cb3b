"""The estimate and the target, which give a tick its signals. Their design follows the model."""


@cython.final
cdef class Estimator:
    cdef readonly object designer       # see qpfast/mpc/observer.py
    cdef public object linearizer       # of a nonlinear model; see qpfast/nonlinear/estimation.py
    cdef Formulation formulation
    cdef Plant plant
    cdef Stages stages
    cdef Signals signals, wanted
    cdef KalmanFilter filter
    cdef RestingPoint target

    cdef Motion _motion                 # None for constant disturbances
    cdef bint _has_design, _is_provisional, _has_started, _knows_last_d
    cdef double* _start                 # the map to the rest that explains y
    cdef bint _knows_start
    cdef bint _is_linearized            # an extended filter has its maps
    cdef object _first_state
    cdef object _old_model              # while an update replaces a transfer function of an old format
    cdef tuple _before_design           # what an update has replaced, for as long as it may be refused
    cdef double* _output_sizes
    cdef double* _work

    def __cinit__(self, Formulation formulation not None, Signals signals not None, object designer):
        cdef Plant plant = formulation.plant
        stages, arena = signals.stages, signals.stages.arena
        self.formulation, self.plant, self.designer = formulation, plant, designer
        self.stages, self.signals, self.wanted = stages, signals, Signals.__new__(Signals, stages, plant.nd)
        self.filter = KalmanFilter.__new__(KalmanFilter, formulation, designer.measured, arena)
        self.target = RestingPoint.__new__(RestingPoint, formulation, signals)
        self._start = arena.doubles(<Py_ssize_t>self.filter.n * self.filter.stride)
        self._work = arena.doubles(max(stages.horizon * stages.nd, max(plant.nx, plant.ny) * self.filter.stride))
        self._output_sizes = arena.doubles(plant.ny)
        if designer.moves:
            self._motion, plant.is_moving = Motion.__new__(Motion, self.target.rests), True
            self.target.is_moving = True

    # The design.

    cdef int follow_options(self, int outdated) except -1:
        """Before the stages are filled. Return all that is out of date then."""
        if self.plant.is_moving and outdated & ~(NEW_LIMITS | NEW_FILTER):
            outdated |= MODEL_AND_OUTPUTS
        if not self.filter.is_extended:
            return self._design_filter(outdated) if outdated & (NEW_MODEL | NEW_ROWS | NEW_FILTER) else outdated
        if not self._has_design and self.designer.sizes is not None:
            self._take_design()
        self.filter.take_noises()
        return outdated

    cdef int _design_filter(self, int outdated) except -1:
        cdef bint is_new = not self._has_design
        if max(self.plant.transition_count, self.plant.output_count) > 1:
            raise QPFastError("offset-free tracking needs one model for all stages")
        if is_new:
            self.designer.design(first_step(self.formulation.model))
            self._take_design()
        elif self._old_model is not None:
            self._keep_design()
            self._convert(self.designer.change_coordinates(self._old_model, first_step(self.formulation.model)))
            self._take_design()
        elif self.plant.is_moving:
            self.filter.take_dynamics(self.designer.dynamics())
        if outdated & NEW_FILTER:
            self.filter.take_noises()
        outdated |= MODEL_AND_OUTPUTS * self._take_model()
        cdef bint has_settled = (is_new or not self._is_provisional) and self.filter.settle()
        if not has_settled and (is_new or not self._choose_again()):
            raise self.designer.no_observer()
        self._knows_start = False
        if not self._has_started:
            self._find_start()
        return outdated | (MODEL_AND_OUTPUTS if is_new or self._before_design is not None else 0)

    cdef int _take_design(self) except -1:
        designer = self.designer
        self.plant.take_disturbances(designer.disturbances)
        self.filter.take_design(designer.filter_sizes(), designer.default_noise())
        self.filter.take_dynamics(designer.dynamics())
        self.filter.take_noises()
        sizes = np.r_[designer.sizes.states, designer.sizes.inputs]
        take_matrix(self.target.rests.sizes, 1, sizes[:, None], self.stages.ns, 1)
        take_matrix(self._output_sizes, 1, designer.sizes.outputs[:, None], self.plant.ny, 1)
        self._has_design, self._is_provisional = True, designer.is_provisional()
        return 0

    cdef inline bint _take_model(self) except -1:
        """Return whether the disturbances' effects have changed."""
        cdef bint has_changed = self.plant.keep_least_effects(self.target.rests.sizes, self._output_sizes)
        self.filter.take_transition(self.plant.transition)
        self.filter.take_outputs(self.plant.outputs)
        return has_changed

    cdef bint _choose_again(self) except -1:
        """Return whether the filter settles with one of the designer's choices."""
        self._keep_design()
        before, present = self.filter.maps(), self.designer.disturbances
        for _ in self.designer.take_choices(first_step(self.formulation.model)):
            self._take_design()
            self._take_model()
            if self.filter.settle():
                if self.designer.disturbances is not present:
                    self._convert(self.designer.conversion(before, self.filter.maps()))
                return True
        return False

    cdef int _keep_design(self) except -1:
        if self._before_design is None:
            self._before_design = vars(self.designer).copy(), self._estimate(), self._covariance()
        return 0

    cdef int _convert(self, object change) except -1:
        return self._take_estimate(change @ self._estimate(), change @ self._covariance() @ change.T)

    cdef int _find_start(self) except -1:
        cdef KalmanFilter filter = self.filter
        start = self.designer.first_estimate(filter.maps())
        take_matrix(self._start, filter.stride, start, filter.n, filter.y_at + filter.measured)
        self._knows_start = True
        return 0

    cdef int follow_stages(self) except -1:
        if not self.plant.is_blank:
            self.target.design()
            if self._motion is not None:
                self._motion.follow(self.designer.dynamics())
        return 0

    cdef inline int begin_update(self, object model) except -1:
        self._before_design = self._old_model = None
        if model is not None and self.designer.is_of_old_format and systems.is_transfer_function(model):
            self._old_model = first_step(self.formulation.model)
        return 0

    cdef int undo_update(self) except -1:
        """Converting the estimate back would keep the rounding of the refused model."""
        if self._before_design is not None:
            designer, estimate, covariance = self._before_design
            vars(self.designer).update(designer)
            self._take_estimate(estimate, covariance)
        self._has_design, self._before_design, self._old_model = False, None, None
        return 0

    def design_at(self, model):
        """Start on a nonlinear model's linearization. Return the map to its rest that explains y."""
        self._take_design()
        self._take_linearization(np.c_[model.A, model.B, model.offset, model.E], False)
        self._take_linearization(np.c_[model.C, model.D, model.y_offset, model.F], True)
        if not self.filter.settle():
            self.filter.start_from_sizes()
        self._is_linearized = True
        return self.designer.first_estimate(self.filter.maps())

    # The tick.

    cdef int read(self, object y, object y_ref, object u_ref, object d) except -1:
        """The previous input has been read."""
        cdef KalmanFilter filter = self.filter
        cdef int i, nu = self.stages.nu, nd = self.plant.nd, count = filter.measured
        cdef double* vector = filter.new_vector
        cdef const Signal* known = &self.wanted.each[DISTURBANCE]
        cdef bint is_complete = is_clean_vector(y, count) and kernel.all_finite(data_of(y), count)
        if not is_complete:
            y = self._read_measurement(y)
            is_complete = kernel.all_finite(data_of(y), count)
        read_references(self.wanted, y_ref, u_ref, d)
        copy(filter.vector + filter.input_at, self.signals.state, nu)
        copy(vector + filter.input_at, self.signals.state, nu)
        vector[filter.d_at - 1] = filter.vector[filter.d_at - 1] = 1
        if known.steps:
            copy(vector + filter.d_at, known.values, nd)
        else:
            set_zero(vector + filter.d_at, nd)
        if not self._knows_last_d:
            copy(filter.vector + filter.d_at, vector + filter.d_at, nd)
        for i in range(count):
            vector[filter.y_at + i] = 0 if isnan(data_of(y)[i]) else data_of(y)[i]
        if not self._has_started:
            self._begin(is_complete)
        elif filter.is_extended:
            self._predict_nonlinearly()
        else:
            filter.predict()
        filter.correct(data_of(y), is_complete)
        self._give_signals()
        return self.aim()

    cdef inline int aim(self) except -1:
        return 0 if self.plant.is_blank else self.target.aim(self.wanted)

    cdef object _read_measurement(self, object y):
        cdef int count = self.filter.measured
        vector = plain_vector(y, count, False)
        if vector is not None and kernel.all_finite(data_of(vector), count):
            return vector
        return as_real(self.designer.read_measurement(y), "y", count).reshape(count)

    cdef int _begin(self, bint is_complete) except -1:
        cdef KalmanFilter filter = self.filter
        cdef int nx = self.stages.nx, stride = filter.stride
        cdef double* vector = filter.new_vector
        if self._first_state is None and not is_complete:
            raise QPFastError("the first step needs every measurement, unless reset(x=...) has given the state")
        set_zero(vector, filter.n)
        if filter.is_extended:
            known = new_vector(vector, filter.y_at + filter.measured)
            take_matrix(vector, 1, self.linearizer.first_estimate(self._first_state, known)[:, None], filter.n, 1)
        elif self._first_state is not None:
            self._give_signals()  # for the lines of d
            read_state(self.signals, self._first_state)
            copy(vector, self.signals.state + self.stages.nu, nx)
        else:
            if not self._knows_start:
                self._find_start()
            kernel.dots(self._work, self._start, stride, NULL, vector, filter.n, stride)
            copy(vector, self._work, filter.n)
        return 0

    cdef int _predict_nonlinearly(self) except -1:
        """Where the model fails, the last linearization stays."""
        if not self._is_linearized:  # it has been given its estimate
            self.linearizer.resume_at(self._point(self.filter.vector))
        if (rows := self.linearizer.transition(self._point(self.filter.vector))) is not None:
            self._take_linearization(rows, False)
        self.filter.predict()
        if not self.linearizer.has_outputs:
            self.filter.take_outputs(self.plant.outputs)
        elif (rows := self.linearizer.outputs(self._point(self.filter.new_vector))) is not None:
            self._take_linearization(rows, True)
        return 0

    cdef object _point(self, const double* vector):
        """Return its (x, u, d)."""
        cdef int nx = self.plant.nx, nu = self.plant.nu
        point = new_vector(vector, nx + nu + self.plant.nd)
        copy(data_of(point) + nx, vector + self.filter.input_at, nu)
        copy(data_of(point) + nx + nu, vector + self.filter.d_at, self.plant.nd)
        return point

    cdef int _take_linearization(self, object rows, bint are_outputs) except -1:
        self.plant.write_linearization(self._work, rows, 1, are_outputs)
        if are_outputs:
            self.filter.take_outputs(self._work)
        else:
            self.filter.take_transition(self._work)
        return 0

    cdef void _give_signals(self) noexcept:
        cdef Stages stages = self.stages
        cdef const Signal* known = &self.wanted.each[DISTURBANCE]
        cdef const double* vector = self.filter.new_vector
        cdef int k, steps = max(known.steps, 1)
        copy(self.signals.state + stages.nu, vector, stages.nx)
        for k in range(steps):
            copy(self._work + k * stages.nd, signal_at(known, k) if k else vector + self.filter.d_at, known.count)
            copy(self._work + k * stages.nd + known.count, vector + stages.nx, self.plant.estimated)
        self.signals.store(DISTURBANCE, self._work, steps)

    cdef object measurement(self):
        return new_vector(self.filter.new_vector + self.filter.y_at, self.filter.measured)

    cdef inline void keep(self) noexcept:
        """The present tick is followed."""
        self.filter.keep()
        self._has_started = self._knows_last_d = True

    cdef int reset(self, object first_state, object estimate) except -1:
        self.recall(estimate, None, None, first_state)
        self.target.has_aimed = self._is_linearized = False
        return 0 if self._knows_start or self.filter.is_extended else self._find_start()

    # As plain data.

    cdef object _estimate(self):
        return new_vector(self.filter.vector, self.filter.n)

    cdef object _covariance(self):
        return new_matrix(self.filter.covariance, self.filter.stride, self.filter.n, self.filter.n)

    cdef int _take_estimate(self, object estimate, object covariance) except -1:
        cdef KalmanFilter filter = self.filter
        if estimate is not None:
            take_matrix(filter.vector, 1, estimate[:, None], filter.n, 1)
        if covariance is not None:
            take_matrix(filter.covariance, filter.stride, covariance, filter.n, filter.n)
        return 0

    def memory(self):
        """Return all that it remembers."""
        return {
            "estimate": self._estimate() if self._has_started else None,
            "last_d": new_vector(self.filter.vector + self.filter.d_at, self.plant.nd) if self._knows_last_d else None,
            "covariance": None if self.filter.is_settled else self._covariance(),
            "first_state": self._first_state,
        }

    def recall(self, estimate, last_d, covariance, first_state):
        """Without `last_d`, the next tick's stands for it."""
        self._take_estimate(estimate, covariance)
        if last_d is not None:
            take_matrix(self.filter.vector + self.filter.d_at, 1, last_d[:, None], self.plant.nd, 1)
        self._first_state, self._has_started = first_state, estimate is not None
        self._knows_last_d, self.filter.is_settled = self._has_started and last_d is not None, covariance is None

    def last_point(self):
        """Return the last estimate of x, the input that has followed it and its d; or None."""
        if not self._knows_last_d:
            return None
        copy(self.filter.vector + self.filter.input_at, self.signals.input, self.plant.nu)
        return self._point(self.filter.vector)

    def noise(self, str name):
        """Return one of the covariances, or None while a default waits for the first linearization."""
        cdef Option given = self.formulation._arrays[name]
        if not (self._has_design or given.is_given):
            return None
        cdef const double* noise = self.filter.noise_of(option_table.NOISES.index(name))
        return new_matrix(noise, self.filter.stride, given.rows, given.rows)

    def last_target(self):
        return self.target.last()

    def tables(self):
        """Return the steady filter's maps, the first estimate's and the gain; and the target's effects and QPs."""
        cdef KalmanFilter filter = self.filter
        maps, gain = filter.maps(), new_matrix(filter.gain, filter.stride, filter.measured, filter.n)
        return (*maps, self.designer.first_estimate(maps), gain), self.target.tables()
