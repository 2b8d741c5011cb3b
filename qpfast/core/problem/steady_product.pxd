cimport cython


# H x as a plain sum over blocks of variables. Each block's part is kept for as long as its entries of x are the same.
@cython.final
cdef class SteadyProduct:
    cdef Problem problem
    cdef int _blocks
    cdef double* _parts
    cdef double* _formed_at     # the x of each part
    cdef double* _ones
    cdef long long _version     # of the matrices

    cdef bint form(self, double* out, Point point) noexcept nogil
    cdef bint _pays(self, Point point) noexcept nogil
