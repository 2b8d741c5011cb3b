cimport cython

from qpfast.core.inverse cimport Inverse
from qpfast.core.problem cimport Problem


# Whether the dual method applies to the present matrices, and the inverse that it then needs.
@cython.final
cdef class Preparation:
    cdef Problem problem
    cdef Inverse inverse
    cdef bint definite          # the problem's H
    cdef bint current           # `applies` and the inverse belong to the present data
    cdef bint applies

    cdef bint _factored         # the inverse holds the problem's H, with nothing eliminated
    cdef object _reduction      # waiting to be installed
    cdef int _equality_count    # when elimination was last tried

    cdef bint factor(self, const double* H, Py_ssize_t stride) except -1
    cdef void adopt_factor(self, bint definite) noexcept
    cdef bint is_outdated(self) noexcept nogil
    cdef int prepare(self, bint fill_ahead) except -1
    cdef void _estimate_stiffness(self) noexcept
    cdef int _count_equalities(self) noexcept nogil
    cdef object _eliminate(self)
