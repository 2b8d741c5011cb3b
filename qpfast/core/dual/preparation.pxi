"""Set the dual method up for new matrices: factor H, and eliminate equalities where that helps."""

cdef enum:
    LAPACK_FROM = 512           # variables; below this the kernels are as fast, and wake no threads
    ELIMINATE_FROM = 16         # equalities; fewer cost little as active constraints of the working set


# Whether the dual method applies to the present matrices, and the inverse that it then needs.
@cython.final
cdef class Preparation:
    cdef Problem problem
    cdef Inverse inverse
    cdef bint applies

    cdef long long _version     # of the matrices that `applies` and the inverse belong to
    cdef long long _offered_as  # the count of the Hessian whose factor the inverse holds, with nothing eliminated
    cdef object _reduction      # waiting to be installed
    cdef int _equality_count    # when elimination was last tried

    def __cinit__(self, Problem problem not None):
        self.problem, self._version = problem, -1
        self.inverse = Inverse.__new__(Inverse, problem)

    cdef double offer_hessian(self, const double* H, Py_ssize_t stride) except -1:
        self._version, self._offered_as = -1, self.problem.hessian_count + 1
        return self._factor(H, stride)

    cdef double _factor(self, const double* H, Py_ssize_t stride) except -1:
        cdef int n = self.problem.n
        self._reduction = None
        if n < LAPACK_FROM:
            return self.inverse.least_pivot if self.inverse.factor(H, stride) else 0
        self._reduction = reduction.invert(new_matrix(H, stride, n, n))
        return 0 if self._reduction is None else self._reduction.least_pivot

    cdef bint is_current(self) noexcept nogil:
        cdef int i, j
        if self._version != self.problem.matrix_version:
            return False
        if not self.applies:
            return self._count_equalities() <= self._equality_count
        for i in range(self.inverse.eliminated_count):
            j = self.inverse.eliminated[i]
            if not self.problem.is_equality(j) or self.problem.is_soft(j):
                return False
        return True

    cdef int prepare(self, bint fill_ahead) except -1:
        cdef int count = self._count_equalities()
        cdef bint definite = self.problem.is_definite()
        self._version, self._equality_count = -1, count
        eliminated = None
        if count and (not definite or (fill_ahead and count >= max(ELIMINATE_FROM, self.problem.n // 4))):
            eliminated = self._eliminate()
        self.applies = definite or eliminated is not None
        if eliminated is not None:
            self._offered_as = -1
            self.inverse.install(eliminated)
        elif definite:
            self._install_hessian()
        else:
            self.problem.estimate_stiffness()
        self._reduction = None
        if self.applies and fill_ahead:
            self.inverse.fill_ahead()
        self._version = self.problem.matrix_version
        return 0

    cdef int _install_hessian(self) except -1:
        if self._offered_as != self.problem.hessian_count:
            self._factor(self.problem.H, self.problem.stride)
            self._offered_as = self.problem.hessian_count
            self.problem.estimate_stiffness()
        if self._reduction is not None:
            return self.inverse.install(self._reduction)
        self.inverse.forget_rows()
        return 0

    cdef int _count_equalities(self) noexcept nogil:
        cdef int j, count = 0
        for j in range(self.problem.width, self.problem.size):
            count += self.problem.is_equality(j) and not self.problem.is_soft(j)
        return count

    cdef object _eliminate(self):
        cdef Problem problem = self.problem
        cdef int j, curved = 0
        for j in range(problem.n):
            curved += problem.diagonal[j] > 0
        if curved + self._equality_count < problem.n:  # the rank of H is too low, whatever the rows are
            return None
        scale, scratch = np.empty(problem.size), np.empty(SCALING_VECTORS * problem.width)
        choose_scales(problem, data_of(scale), data_of(scratch))
        equalities = []
        for j in range(problem.width, problem.size):
            if problem.is_equality(j) and not problem.is_soft(j):
                equalities.append(j - problem.width)
        return reduction.eliminate(
            new_matrix(problem.H, problem.stride, problem.n, problem.n),
            new_matrix(problem.A, problem.stride, problem.m, problem.n),
            np.array(equalities, np.intp),
            scale[:problem.n],
        )
