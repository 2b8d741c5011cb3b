"""The form that keeps the states as variables, whose time and memory are linear in the horizon."""


@cython.final
cdef class SparseForm(Form):
    cdef Assembler _assembler
    cdef SparseMatrix _old      # it changes places with the problem's

    def __cinit__(self, Signals signals, Feedback feedback, Form earlier, options):
        cdef Assembler assembler = Assembler.__new__(Assembler)
        assembler.set_up(signals, self.rows.places, self.rows.count, self.arena, options.max_memory)
        cdef SparseMatrix matrix = assembler.write_matrices(None)
        self._assembler, self.vector = assembler, assembler.vector
        self._build_solver(assembler.n, assembler.m, matrix, assembler.order, assembler.m, None)
        self._old, self.version = matrix.clone(), self.stages.version if self._is_finite() else -1
        cdef int first = assembler.width + self.rows.count, states = assembler.m - self.rows.count
        self.problem.first_definition = first
        set_zero(self._sides + first, states)
        set_zero(self._sides + assembler.size + first, states)
        self._take_integers()

    cdef bint prepare(self, bint ahead) except -1:
        self.engine.prepare(ahead)
        return True

    cdef int _write_matrices(self) except -1:
        cdef SparseMatrix matrix
        try:
            matrix = self._assembler.write_matrices(self.problem.sparse)
            self.engine.leading.offer_pattern(matrix, self.engine.order)
        except BaseException:  # the pattern has outgrown the memory
            self._assembler.forget_pattern()
            raise
        self.problem.set_sparse(matrix)
        return 0

    cdef int _keep_matrices(self, bint will_change) except -1:
        cdef SparseMatrix present = self.problem.sparse
        if not self._old.has_pattern_of(present):
            self._old = present.clone()
        elif will_change:
            self.problem.sparse, self._old = self._old, present
        else:
            copy(self._old.whole.values, present.whole.values, present.count)
        return 0

    cdef dict _kept_matrices(self):
        return {"H": self._old.hessian_array(), "A": self._old.rows_array()}

    cdef void _write_vector(self) noexcept nogil:
        self._assembler.evaluate(self.stages)

    cdef void _write_responses(self, double* out) noexcept:
        self._assembler.write_responses(out)
