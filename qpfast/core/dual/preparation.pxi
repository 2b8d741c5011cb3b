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
    cdef object _large_inverse  # waiting to be installed
    cdef double _large_pivot
    cdef Elimination _elimination   # once it has been needed
    cdef int _equality_count    # when elimination was last tried

    def __cinit__(self, Problem problem not None):
        self.problem, self._version = problem, -1
        self.inverse = Inverse.__new__(Inverse, problem)

    cdef double offer_hessian(self, const double* H, Py_ssize_t stride) except -1:
        self._version, self._offered_as = -1, self.problem.hessian_count + 1
        return self._factor(H, stride)

    cdef double _factor(self, const double* H, Py_ssize_t stride) except -1:
        cdef int n = self.problem.n
        self._large_inverse = None
        if n < LAPACK_FROM:
            return self.inverse.least_pivot if self.inverse.factor(H, stride) else 0
        self._large_inverse, self._large_pivot = large_inverse.invert(new_matrix(H, stride, n, n))
        return self._large_pivot

    cdef bint is_current(self) noexcept nogil:
        cdef int i
        if self._version != self.problem.matrix_version:
            return False
        if not self.applies:
            return self._count_equalities() <= self._equality_count
        for i in range(self.inverse.eliminated_count):
            if not self.problem.is_hard_equality(self.inverse.eliminated[i]):
                return False
        return True

    cdef int prepare(self, bint fill_ahead) except -1:
        cdef int count = self._count_equalities()
        cdef bint definite = self.problem.is_definite()
        self._version, self._equality_count = -1, count
        cdef bint has_many = count >= max(ELIMINATE_FROM, self.problem.n // 4)
        cdef bint is_eliminated = count and (not definite or fill_ahead and has_many) and self._eliminate()
        self.applies = definite or is_eliminated
        if not self.applies:
            self.problem.estimate_stiffness()
        elif not is_eliminated:
            self._install_hessian()
        self._large_inverse = None
        if self.applies and fill_ahead:
            self.inverse.fill_ahead()
        self._version = self.problem.matrix_version
        return 0

    cdef int _install_hessian(self) except -1:
        if self._offered_as != self.problem.hessian_count:
            self._factor(self.problem.H, self.problem.stride)
            self._offered_as = self.problem.hessian_count
            self.problem.estimate_stiffness()
        if self._large_inverse is None:
            self.inverse.forget_rows()
        else:
            self.inverse.install(data_of(self._large_inverse), self._large_pivot)
        return 0

    cdef int _count_equalities(self) noexcept nogil:
        cdef int j, count = 0
        for j in range(self.problem.width, self.problem.size):
            count += self.problem.is_hard_equality(j)
        return count

    cdef bint _eliminate(self) except -1:
        cdef Problem problem = self.problem
        cdef int j, curved = 0
        for j in range(problem.n):
            curved += problem.diagonal[j] > 0
        if curved + self._equality_count < problem.n:  # the rank of H is too low, whatever the rows are
            return False
        if self._elimination is None:
            self._elimination = Elimination.__new__(Elimination, self.inverse)
        self._offered_as = -1
        return self._elimination.run()
