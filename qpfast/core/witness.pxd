cimport cython

from qpfast.core.certificate cimport Certificate, Proof
from qpfast.core.primalset cimport PrimalSet


# Turns what the primal method has found into certificates that hold entry by entry.
@cython.final
cdef class Witness:
    cdef PrimalSet working
    cdef Certificate certificate
    cdef double* _vector        # per constraint, scaled
    cdef double* _change
    cdef double* _work

    cdef Proof prove_conflict(self, const double* violated) noexcept nogil
    cdef bint prove_ray(self, const double* direction) noexcept nogil
    cdef void _offer(self, double* target, const double* units, int length, double level) noexcept nogil
    cdef void _refine_farkas(self) noexcept nogil
    cdef void _refine_ray(self) noexcept nogil
