cimport cython

from qpfast.core.problem cimport Problem


# K, the inverse of H on the null space of the eliminated equalities, and its products with constraint normals.
@cython.final
cdef class Inverse:
    cdef Problem problem
    cdef double least_pivot     # of the Cholesky factor, as a share of its diagonal entry
    cdef bint explicit          # K itself is known; otherwise only the Cholesky factor of H is
    cdef double* columns        # per constraint j, K times its normal; so the first rows are K
    cdef char* known            # per constraint: whether its column is filled, or is zero for good
    cdef double* weight         # per constraint: about 1 / sqrt(normal' K normal)
    cdef bint reweighted        # the weights have improved since the pricer took them

    cdef int eliminated_count
    cdef int* eliminated        # the equality rows that K keeps satisfied
    cdef double* particular     # per eliminated row: the change of x for a unit change of its side

    cdef double* _factor
    cdef double* _reciprocal
    cdef int _solves            # columns that were found by substitution
    cdef int* _nonzero
    cdef double* _entries

    cdef bint factor(self, const double* H, Py_ssize_t stride) noexcept nogil
    cdef int install(self, object reduction) except -1
    cdef void forget_rows(self) noexcept nogil
    cdef void fill_ahead(self) noexcept nogil
    cdef void apply(self, double* out, const double* vector) noexcept nogil
    cdef void _invert(self) noexcept nogil
    cdef void _fill(self, int j) noexcept nogil

    cdef inline double* column(self, int j) noexcept nogil:
        if not self.known[j]:
            self._fill(j)
        return self.columns + j * self.problem.stride
