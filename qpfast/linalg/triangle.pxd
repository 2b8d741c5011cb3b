cimport cython
from libc.string cimport memcpy, memset


# An upper triangle U that gains and loses columns. Every entry outside it is zero, as the kernels require.
@cython.final
cdef class Triangle:
    cdef Arena arena
    cdef int size, capacity
    cdef Py_ssize_t stride
    cdef double* data
    cdef double* reciprocal     # of the diagonal; zero for a zero entry
    cdef double* cosine         # the row rotations of the last removal, for whatever is tied to the rows
    cdef double* sine

    cdef void clear(self) noexcept nogil
    cdef void append(self, const double* column, double diagonal) noexcept nogil
    cdef double factorize(self) noexcept nogil
    cdef void remove(self, int position) noexcept nogil
    cdef void remove_rotated(self, int first, const double* cosine, const double* sine) noexcept nogil
    cdef void truncate(self) noexcept nogil
    cdef void _shrink(self, int first) noexcept nogil

    cdef inline double* row(self, int i) noexcept nogil:
        return self.data + i * self.stride

    cdef inline void save(self, double* copied) noexcept nogil:
        """Write size (1 + stride) numbers."""
        memcpy(copied, self.reciprocal, self.size * sizeof(double))
        memcpy(copied + self.size, self.data, self.size * self.stride * sizeof(double))

    cdef inline void restore(self, const double* copied, int size) noexcept nogil:
        if size < self.size:
            memset(self.row(size), 0, (self.size - size) * self.stride * sizeof(double))
        memcpy(self.reciprocal, copied, size * sizeof(double))
        memcpy(self.data, copied + size, size * self.stride * sizeof(double))
        self.size = size

    cdef inline void solve(self, double* x) noexcept nogil:
        kernel.solve_upper(self.data, self.stride, self.reciprocal, x, self.size)

    cdef inline void solve_leading(self, double* x, int count) noexcept nogil:
        """With the first `count` rows and columns of U'U."""
        kernel.solve_upper_transposed(self.data, self.stride, self.reciprocal, x, count)
        kernel.solve_upper(self.data, self.stride, self.reciprocal, x, count)

    cdef inline void solve_transposed(self, double* x) noexcept nogil:
        kernel.solve_upper_transposed(self.data, self.stride, self.reciprocal, x, self.size)
