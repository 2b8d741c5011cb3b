cimport cython

from qpfast.core.inverse cimport Inverse
from qpfast.core.problem cimport Problem
from qpfast.core.triangle cimport Triangle


# The Cholesky factor U'U of G = C K C' + softness, where C holds the normals of the working constraints.
@cython.final
cdef class Gram:
    cdef Problem problem
    cdef Inverse inverse
    cdef Triangle factor
    cdef int* members           # the working constraints, in the factor's order
    cdef double* norm           # per constraint that was ever offered: the root of its diagonal entry of G
    cdef double* forward        # U^-T times the members' errors, carried through each update
    cdef double* dependence     # after a refused append: the combination of members that equals the normal
    cdef int hard_count         # members without softness; no more than the variables can be independent

    cdef double* _softness      # per constraint
    cdef double* _column
    cdef int* _rows             # scratch: the members that are rows, and their places
    cdef int* _places
    cdef double* _row_values

    cdef void clear(self) noexcept nogil
    cdef void normals_times(self, double* out, const double* x) noexcept nogil
    cdef bint append(self, int j, double softness, double error) noexcept nogil
    cdef bint _is_rounding(self, double squared_pivot, double diagonal) noexcept nogil
    cdef void remove(self, int position) noexcept nogil
