"""The form whose variables are the moves alone: their inputs, or their differences from a feedback."""

cdef double STAGES_PREFERRED = 6    # they need fewer steps, as condensed rows of the first steps may be nearly zero


@cython.final
cdef class DenseForm(Form):
    cdef Condenser condenser
    cdef TickMaps maps
    cdef double* _old_H     # these change places with the problem's
    cdef double* _old_A
    cdef StandbyForm standby
    cdef int _rows_judged       # the number with which the form for an interior-point solve was chosen
    cdef bint _has_other_zeros  # the old A has entries where the condenser now relies on zeros

    def __cinit__(self, Signals signals, Feedback feedback, Form earlier, options):
        cdef int n = self.stages.moves * self.stages.nu, m = self.rows.count
        most_rows = footprint.affordable_rows(n, m, self.rows.most(), options.max_memory)
        self._build_solver(n, m, None, None, most_rows, self.arena.pool)
        problem, monitor = self.problem, self.monitor
        self._old_H, self._old_A = problem.arena.doubles(problem.width * problem.stride), problem.new_rows()
        self.condenser = Condenser.__new__(Condenser, self.stages, feedback, problem, monitor.max_memory)
        self.maps = TickMaps.__new__(TickMaps, signals, self.condenser, problem, monitor.spare_memory())
        self.vector, self._rows_judged = self.maps.vector, -1
        self._lay_out_rows()
        self._take_integers()

    cdef bint fits(self) noexcept:
        return self.rows.wanted() <= self.problem.most_rows

    cdef int _follow_rows(self) except -1:
        self._list_states()
        self.rows.follow()
        self.solver.renew_rows(self.rows.count)
        self._lay_out_rows()
        self.shifter.take_rows(self.rows)
        self._take_integers()
        self.take_working_set(self._states)
        self._has_other_zeros = True
        return 0

    cdef void _lay_out_rows(self) noexcept:
        self.condenser.take_rows(self.rows.places, self.problem)
        self.maps.take_rows()

    cdef bint prepare(self, bint ahead) except -1:
        if not ahead:
            self.engine.prepare(False)
        elif self.maps.build_ahead():
            if not self._has_ticked:  # so that the solver sees which rows are equalities
                self._write_sides()
            self.engine.prepare_ahead(True)
        else:
            return False
        return True

    cdef void expect_change(self) noexcept:
        self.maps.expect_change()

    cdef int _write_matrices(self) except -1:
        cdef Problem problem = self.problem
        if self.feedback is not None:
            self.feedback.refresh()
        self.condenser.write_matrices(problem)
        self.maps.forget()
        problem.take_hessian(self.engine.leading.offer_hessian(problem.H, problem.stride))
        problem.index_rows()
        if self._rows_judged != problem.m and not self.uses_stages() and self.integers is None:  # they know no nodes
            self._rows_judged = problem.m
            if self.standby.interior_work() < STAGES_PREFERRED * self.engine.interior.start_work():
                self._take_stages()
        return 0

    cdef int _take_stages(self) except -1:
        cdef Engine engine = self.engine
        cdef StagedPath path = StagedPath(engine.point, engine.certificate, engine.monitor, engine.method)
        path.set_up(self.standby, self.rows, self.feedback)
        engine.take_interior(path)
        return 0

    cdef inline bint uses_stages(self) noexcept:
        return isinstance(self.engine.interior, StagedPath)

    cdef Form for_relaxation(self):
        cdef bint has_whole_rows = self.integers is not None and not self.is_plain
        return self.standby.current() if self.uses_stages() or has_whole_rows else self

    cdef int _keep_matrices(self, bint will_change) except -1:
        cdef Problem problem = self.problem
        if will_change:
            problem.H, problem.A, self._old_H, self._old_A = self._old_H, self._old_A, problem.H, problem.A
            if self._has_other_zeros:
                set_zero(problem.A, (problem.size - problem.width) * problem.stride)
                self._has_other_zeros = False
        else:
            copy(self._old_H, problem.H, problem.width * problem.stride)
            copy(self._old_A, problem.A, problem.m * problem.stride)
        return 0

    cdef dict _kept_matrices(self):
        cdef int n = self.problem.n, m = self._old_m, stride = self.problem.stride
        return {"H": new_matrix(self._old_H, stride, n, n), "A": new_matrix(self._old_A, stride, m, n)}

    cdef void _write_vector(self) noexcept nogil:
        self.maps.evaluate()

    def effects(self):
        """Return g and the rows' offsets for the present signals."""
        self.maps.evaluate()
        return new_vector(self.vector, self.problem.n), new_vector(self.vector + self.problem.width, self.problem.m)

    cdef void _write_responses(self, double* out) noexcept:
        cdef int i, row
        set_zero(out, self.stages.row_count)
        for i in range(self.rows.count):
            row = self.rows.quantity(i)
            out[row] = max(out[row], self.problem.row_norm[i])
