"""The matrices of a sparse problem."""


cdef SparseMatrix new_sparse_matrix(object H, object A):
    """Both are as `conversion.to_compressed` returns them, and H is symmetric."""
    cdef SparseMatrix matrix = SparseMatrix.__new__(SparseMatrix, H.shape[0], A.shape[0], H.nnz + 2 * A.nnz)
    matrix.take_values(H, A)
    return matrix


cdef SparseMatrix compress(const double* H, const double* A, Py_ssize_t stride, int n, int m):
    cdef Py_ssize_t i, j, count = 0
    cdef int at = 0
    for i in range(n + m):
        for j in range(n):
            count += (H[i * stride + j] != 0) if i < n else 2 * (A[(i - n) * stride + j] != 0)
    footprint.require_sparse(n, m, count, np.inf)
    cdef SparseMatrix matrix = SparseMatrix.__new__(SparseMatrix, n, m, count)
    for i in range(matrix.size):
        if i < n:
            at = matrix.append_nonzeros(at, 0, H + i * stride, 1, n)
        if i < matrix.width:
            matrix.hessian.end[i] = at
        if i < n:
            at = matrix.append_nonzeros(at, matrix.width, A + i, stride, m)
        elif 0 <= i - matrix.width < m:
            at = matrix.append_nonzeros(at, 0, A + (i - matrix.width) * stride, 1, n)
        matrix.whole.end[i] = at
    return matrix


@cython.final
cdef class SparseMatrix:
    def __cinit__(self, int n, int m, int count):
        self.arena, self.n, self.m, self.count = Arena.__new__(Arena), n, m, count
        self.width, self.size = padded(n), padded(n) + padded(m)
        cdef int* start = self.arena.ints(self.size + 1)
        cdef int* split = self.arena.ints(self.width)
        self.whole = Compressed(start, start + 1, self.arena.ints(count), self.arena.scratch(count))
        self.hessian = Compressed(start, split, self.whole.column, self.whole.values)
        self.normals = Compressed(split, start + 1, self.whole.column, self.whole.values)
        self.rows = from_row(&self.whole, self.width)

    cdef int take_values(self, object H, object A) except -1:
        cdef const int* H_start = <int*>data_of(H.indptr)
        cdef const int* A_start = <int*>data_of(A.indptr)
        cdef int* start = self.whole.begin
        cdef int* column = self.whole.column
        cdef int i, j, at
        cdef const int* A_column = <int*>data_of(A.indices)
        for at in range(A_start[self.m]):
            start[A_column[at] + 1] += 1
        for j in range(self.n):
            start[j + 1] += H_start[j + 1] - H_start[j]
        for i in range(self.m):
            start[self.width + i + 1] = A_start[i + 1] - A_start[i]
        for j in range(self.size):
            start[j + 1] += start[j]
        self._copy_part(0, H_start, <int*>data_of(H.indices), data_of(H.data), self.n)
        self._copy_part(self.width, A_start, A_column, data_of(A.data), self.m)
        cdef int* split = self.hessian.end  # filled from the end of each row, down to where its part of H ends
        memcpy(split, start + 1, self.width * sizeof(int))
        for i in reversed(range(self.width, self.width + self.m)):
            for at in range(start[i], start[i + 1]):
                j = column[at]
                split[j] -= 1
                column[split[j]], self.whole.values[split[j]] = i, self.whole.values[at]
        return 0

    cdef void _copy_part(
        self, int first, const int* start, const int* column, const double* values, int count
    ) noexcept:
        cdef int i, at, shift
        for i in range(count):
            shift = self.whole.begin[first + i] - start[i]
            for at in range(start[i], start[i + 1]):
                self.whole.column[at + shift], self.whole.values[at + shift] = column[at], values[at]

    cdef int append_nonzeros(self, int at, int first, const double* values, Py_ssize_t step, int count) noexcept:
        cdef int j
        for j in range(count):
            if values[j * step] != 0:
                self.whole.column[at], self.whole.values[at], at = first + j, values[j * step], at + 1
        return at

    cdef SparseMatrix clone(self):
        cdef SparseMatrix other = SparseMatrix.__new__(SparseMatrix, self.n, self.m, self.count)
        memcpy(other.whole.begin, self.whole.begin, (self.size + 1) * sizeof(int))
        memcpy(other.hessian.end, self.hessian.end, self.width * sizeof(int))
        memcpy(other.whole.column, self.whole.column, self.count * sizeof(int))
        copy(other.whole.values, self.whole.values, self.count)
        return other

    cdef bint has_pattern_of(self, SparseMatrix other) noexcept:
        return other is self or (
            other.count == self.count
            and memcmp(other.whole.begin, self.whole.begin, (self.size + 1) * sizeof(int)) == 0
            and memcmp(other.whole.column, self.whole.column, self.count * sizeof(int)) == 0
        )

    cdef int index_of(self, int i, int j) noexcept nogil:
        """Return where an entry is stored, or -1."""
        cdef int middle, first = self.whole.begin[i], end = self.whole.end[i]
        while first < end:
            middle = first + (end - first) // 2
            if self.whole.column[middle] == j:
                return middle
            if self.whole.column[middle] < j:
                first = middle + 1
            else:
                end = middle
        return -1

    cdef object hessian_array(self):
        return as_scipy(&self.hessian, self.n, self.n)

    cdef object rows_array(self):
        return as_scipy(&self.rows, self.m, self.n)


cdef object as_scipy(const Compressed* part, int rows, int columns):
    cdef int i, length
    starts = np.zeros(rows + 1, np.intc)
    cdef int* start = <int*>data_of(starts)
    for i in range(rows):
        start[i + 1] = start[i] + part.end[i] - part.begin[i]
    indices, values = np.empty(start[rows], np.intc), np.empty(start[rows])
    for i in range(rows):
        length = start[i + 1] - start[i]
        memcpy(<int*>data_of(indices) + start[i], part.column + part.begin[i], length * sizeof(int))
        copy(data_of(values) + start[i], part.values + part.begin[i], length)
    return csr_array((values, indices, starts), shape=(rows, columns))
