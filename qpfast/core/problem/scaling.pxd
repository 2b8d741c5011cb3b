from libc.math cimport fabs
from libc.stdint cimport int64_t
from libc.string cimport memcpy

cdef enum:
    CLIPPED_BITS = 16   # entries further below their row's largest count as if they were this far
    IGNORED_BITS = 46   # and these are rounding
    SCALE_BITS = 300    # keeps products of three scales finite
    SCALING_VECTORS = 10    # of scratch: two, and a panel


cdef inline double rough_log2(double x) noexcept nogil:
    """Read the logarithm off the bits of the number, to within 0.09."""
    cdef int64_t bits = 0
    x = fabs(x)
    memcpy(&bits, &x, sizeof(double))
    return bits * 2.220446049250313e-16 - 1023


cdef void choose_scales(Problem problem, double* scale, double* scratch) noexcept nogil
cdef void scale_rows(Problem problem, double* scale) noexcept nogil
cdef void scale_matrices(Problem scaled, Problem problem, const double* scale) noexcept nogil
cdef void scale_vectors(Problem scaled, Problem problem, const double* scale, const double* reciprocal) noexcept nogil
