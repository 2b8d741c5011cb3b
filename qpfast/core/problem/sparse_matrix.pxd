cimport cython

from qpfast.linalg.compiled cimport Arena, Compressed


# H and A of a sparse problem, as the one symmetric matrix  [H A'; A 0]  in the numbering of the constraints.
@cython.final
cdef class SparseMatrix:
    cdef Arena arena
    cdef int n, m, width, size
    cdef int count              # of entries
    cdef Compressed whole       # columns rise within each row
    cdef Compressed hessian     # these three are parts of it
    cdef Compressed normals     # A'
    cdef Compressed rows        # A

    cdef int take_values(self, object H, object A) except -1
    cdef void _copy_part(self, int first, const int* start, const int* column, const double* values, int count) noexcept
    cdef int append_nonzeros(self, int at, int first, const double* values, Py_ssize_t step, int count) noexcept
    cdef SparseMatrix clone(self)
    cdef bint has_pattern_of(self, SparseMatrix other) noexcept
    cdef int index_of(self, int i, int j) noexcept nogil
    cdef object hessian_array(self)
    cdef object rows_array(self)


cdef SparseMatrix new_sparse_matrix(object H, object A)


cdef inline Compressed from_row(const Compressed* matrix, int first) noexcept nogil:
    return Compressed(matrix.begin + first, matrix.end + first, matrix.column, matrix.values)
