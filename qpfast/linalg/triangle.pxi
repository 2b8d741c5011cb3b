"""An updated triangular factor: the Cholesky factors of both methods, and the R of the primal method's QR.

Reference: Gill, Golub, Murray and Saunders, Methods for modifying matrix factorizations (1974).
"""


@cython.final
cdef class Triangle:
    def __cinit__(self, Arena arena not None, int capacity):
        cdef int length = padded(capacity)
        self.arena, self.capacity, self.stride = arena, capacity, stride_for(capacity + BLOCK)
        self.data = arena.doubles(length * self.stride)
        self.reciprocal, self.cosine, self.sine = arena.doubles(length), arena.doubles(length), arena.doubles(length)

    cdef void clear(self) noexcept nogil:
        cdef int i
        for i in range(self.size):
            set_zero(self.row(i), padded(self.size))
        self.size = 0

    cdef void append(self, const double* column, double diagonal) noexcept nogil:
        cdef int i, last = self.size
        for i in range(last):
            self.row(i)[last] = column[i]
        self.row(last)[last] = diagonal
        self.reciprocal[last] = 1 / diagonal if diagonal != 0 else 0
        self.size += 1

    cdef double factorize(self) noexcept nogil:
        """Replace the upper half of a definite matrix by its Cholesky factor, and return the least relative pivot."""
        cdef int i, length = padded(self.size)
        cdef double least
        for i in range(self.size, length):
            self.row(i)[i] = 1
        least = kernel.cholesky(self.data, self.stride, self.reciprocal, length)
        for i in range(self.size, length):
            set_zero(self.row(i), length)
        return least

    cdef void remove(self, int position) noexcept nogil:
        """Delete a column and restore the triangle by rotating rows (i, i + 1) from there on."""
        kernel.delete_column(self.data, self.stride, position, self.size)
        self._shrink(position)

    cdef void remove_rotated(self, int first, const double* cosine, const double* sine) noexcept nogil:
        """Rotate columns (i, i + 1) for i from first on, then delete the last column."""
        cdef int i, r, last = self.size - 1
        cdef double carried, entry
        cdef double* row
        for r in range(self.size):
            row = self.row(r)
            carried = row[max(first, r - 1)]
            for i in range(max(first, r - 1), last):
                entry = row[i + 1]
                row[i] = cosine[i] * carried + sine[i] * entry
                carried = cosine[i] * entry - sine[i] * carried
            row[last] = 0
        self._shrink(first)

    cdef void truncate(self) noexcept nogil:
        self.remove(self.size - 1)

    cdef void _shrink(self, int first) noexcept nogil:
        self.size -= 1
        kernel.clear_subdiagonal(self.data, self.stride, self.reciprocal, self.cosine, self.sine, first, self.size)
        set_zero(self.row(self.size), padded(self.size + 1))
