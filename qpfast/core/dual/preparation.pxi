"""Set the dual method up for new matrices: factor H, and use the equalities where that helps.

An augmentation is quick to set up. An elimination takes three times as long, but keeps more digits and leaves the
later solves less to do. So it is for matrices that are expected to stay, and for those on which the other fails.
"""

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
    cdef Elimination _elimination   # these two once they have been needed
    cdef Augmentation _augmentation
    cdef long long _failed_on   # the version of the matrices on which the augmentation has failed
    cdef int equality_count     # the hard ones, when it was last prepared
    cdef int _soft_count        # the soft ones

    def __cinit__(self, Problem problem not None):
        self.problem, self._version, self._failed_on = problem, -1, -1
        self.inverse = Inverse.__new__(Inverse, problem)

    cdef double offer_hessian(self, const double* H, Py_ssize_t stride) except -1 nogil:
        self._version, self._offered_as = -1, self.problem.hessian_count + 1
        return self._factor(H, stride)

    cdef double _factor(self, const double* H, Py_ssize_t stride) except -1 nogil:
        if self.problem.n >= LAPACK_FROM:
            return self._invert_large(H, stride)
        return self.inverse.least_pivot if self.inverse.factor(H, stride) else 0

    cdef double _invert_large(self, const double* H, Py_ssize_t stride) except -1 with gil:
        self._large_inverse = None
        matrix = new_matrix(H, stride, self.problem.n, self.problem.n)
        self._large_inverse, self._large_pivot = large_inverse.invert(matrix)
        return self._large_pivot

    cdef bint is_current(self) noexcept nogil:
        cdef int i, hard, soft
        if self._version != self.problem.matrix_version:
            return False
        if not self.applies:
            hard, soft = self._count_equalities()
            return hard <= self.equality_count and soft <= self._soft_count
        if self.inverse.augmentation is not None:
            return self.inverse.augmentation.is_current()
        for i in range(self.inverse.eliminated_count):
            if not self.problem.is_hard_equality(self.inverse.eliminated[i]):
                return False
        return True

    cdef int prepare(self, bint fill_ahead) except -1 nogil:
        cdef bint definite = self.problem.is_definite()
        self._version = -1
        if self.inverse.augmentation is not None:
            with gil:
                self.inverse.augmentation = None
        self.equality_count, self._soft_count = self._count_equalities()
        cdef bint has_many = self.equality_count >= max(ELIMINATE_FROM, self.problem.n // 4)
        cdef bint eliminates = self.equality_count and (not definite or fill_ahead and has_many)
        cdef bint augments = self._soft_count or eliminates and not fill_ahead
        cdef bint is_installed = augments and self._augment() or eliminates and self._eliminate()
        self.applies = definite or is_installed
        if not self.applies:
            self.problem.estimate_stiffness()
        elif not is_installed:
            self._install_hessian()
        if self._large_inverse is not None:
            with gil:
                self._large_inverse = None
        if self.applies and fill_ahead:
            self.inverse.fill_ahead()
        self._version = self.problem.matrix_version
        return 0

    cdef int _install_hessian(self) except -1 nogil:
        if self._offered_as != self.problem.hessian_count:
            self._factor(self.problem.H, self.problem.stride)
            self._offered_as = self.problem.hessian_count
            self.problem.estimate_stiffness()
        if self._large_inverse is None:
            self.inverse.forget_rows()
        else:
            self.inverse.install(data_of(self._large_inverse), self._large_pivot)
        return 0

    cdef (int, int) _count_equalities(self) noexcept nogil:
        """The hard ones and the soft ones."""
        cdef int j, hard = 0, count = 0
        for j in range(self.problem.width, self.problem.size):
            count += self.problem.is_equality(j)
        if count == 0 or self.problem.soft_count == 0:
            return count, 0
        count = 0
        for j in range(self.problem.width, self.problem.size):
            hard, count = hard + self.problem.is_hard_equality(j), count + is_soft_equality(self.problem, j)
        return hard, count

    cdef bint _augment(self) except -1 with gil:
        """Small pivots are taken only where there is no other way."""
        if self._failed_on == self.problem.matrix_version:
            return False
        if self._augmentation is None:
            self._augmentation = Augmentation.__new__(Augmentation, self.problem)
        self._offered_as = -1
        cdef bint has_other_way = self.problem.is_definite() or self._soft_count == 0
        return self.inverse.factor_augmented(self._augmentation, SUSPECT_PIVOT if has_other_way else DEFINITE_PIVOT)

    cdef inline void outdate(self) noexcept:
        self._version = -1

    cdef void give_up_augmentation(self) noexcept:
        self._version, self._failed_on = -1, self.problem.matrix_version

    cdef bint _eliminate(self) except -1 with gil:
        cdef Problem problem = self.problem
        cdef int j, curved = 0
        for j in range(problem.n):
            curved += problem.diagonal[j] > 0
        if curved + self.equality_count < problem.n:  # the rank of H is too low, whatever the rows are
            return False
        if self._elimination is None:
            self._elimination = Elimination.__new__(Elimination, self.inverse)
        self._offered_as = -1
        return self._elimination.run()
