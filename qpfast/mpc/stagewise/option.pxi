"""One array option of a controller. A new value goes into a spare buffer, so that it can be taken back."""

cimport cython
cimport numpy as cnp
from libc.math cimport fabs, sqrt

from qpfast.core.input.arrays cimport data_of, new_vector
from qpfast.core.linalg.compiled cimport Arena, kernel
from qpfast.core.linalg.vectors cimport copy, fill, set_zero

from qpfast.core.input import conversion, validation
from qpfast.mpc import reading

cdef enum Kind:
    MATRIX
    VECTOR
    LIMIT
    WEIGHT
    PENALTY

# What a change of an option makes out of date.
cdef enum:
    NEW_MODEL = 1
    NEW_COST = 2
    NEW_ROWS = 4
    NEW_PENALTIES = 8
    NEW_LIMITS = 16
    EVERYTHING = 31


cdef object as_real(object value, str name):
    """Return a contiguous float64 array, without Python calls for the usual forms."""
    if cnp.PyArray_CheckExact(value) or type(value) is list or type(value) is float or type(value) is int:
        try:
            array = cnp.PyArray_FROM_O(value)
        except (TypeError, ValueError):
            array = None
        if array is not None and (cnp.PyArray_TYPE(array) == cnp.NPY_DOUBLE or cnp.PyArray_ISINTEGER(array)):
            return cnp.PyArray_FROM_OTF(array, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_ARRAY)
    return conversion.to_real(value, name)


cdef int count_vectors(cnp.ndarray array, int length, int stages) noexcept:
    """Return 1 for one vector or a number, `stages` for one per stage, and 0 for any other shape."""
    cdef int ndim = cnp.PyArray_NDIM(array)
    cdef cnp.npy_intp* shape = cnp.PyArray_DIMS(array)
    if ndim == 2 and shape[0] == stages and shape[1] == length:
        return stages
    return ndim == 0 or (ndim <= 2 and cnp.PyArray_SIZE(array) == length and (shape[0] == 1 or shape[0] == length))


cdef int count_matrices(cnp.ndarray array, int rows, int columns, int stages) noexcept:
    cdef int ndim = cnp.PyArray_NDIM(array)
    cdef cnp.npy_intp* shape = cnp.PyArray_DIMS(array)
    if ndim < 2:
        return cnp.PyArray_SIZE(array) == rows * columns and (rows == 1 or columns == 1)
    if ndim > 3 or shape[ndim - 2] != rows or shape[ndim - 1] != columns:
        return 0
    return 1 if ndim == 2 or shape[0] == 1 else stages * (shape[0] == stages)


@cython.final
@cython.no_gc
cdef class Option:
    cdef str name
    cdef Kind kind
    cdef int outdates
    cdef int rows, columns, stages  # `stages` values may be given in place of one
    cdef Py_ssize_t size
    cdef double default             # on the diagonal of a matrix; in every entry of a vector

    cdef double* data               # a weight is followed by its root
    cdef int count                  # of values; for a weight, of rows of the root
    cdef double* _spare
    cdef int _spare_count

    cdef int reserve(self, Arena arena) except -1:
        self.size = <Py_ssize_t>self.rows * self.columns
        cdef Py_ssize_t room = 3 * self.size + self.rows if self.kind == WEIGHT else self.stages * self.size
        self.data, self._spare = arena.scratch(room), arena.scratch(room)
        return 0

    cdef inline const double* at(self, int k) noexcept nogil:
        return self.data + (k * self.size if self.count > 1 else 0)

    cdef inline const double* root(self) noexcept nogil:
        return self.data + self.size

    cdef void swap(self) noexcept:
        self.data, self._spare, self.count, self._spare_count = self._spare, self.data, self._spare_count, self.count

    cdef int take(self, object value) except -1:
        """Store a value, or the default for None. swap() takes it back. A bad one raises, and stores nothing."""
        self._spare_count = 1
        if value is None or type(value) is float and self.kind != MATRIX:
            self._spread(self.default if value is None else value)
        else:
            self._copy(as_real(value, self.name))
        self._check(value)
        self.swap()
        return 0

    cdef void _spread(self, double number) noexcept:
        cdef int i
        if self.kind == MATRIX or self.kind == WEIGHT:
            set_zero(self._spare, self.size)
            for i in range(min(self.rows, self.columns)):
                self._spare[i * (self.columns + 1)] = number
        else:
            fill(self._spare, number, self.size)

    cdef int _copy(self, object array) except -1:
        cdef int i, count = 0, vectors = 0
        if self.kind != MATRIX:
            count = vectors = count_vectors(array, self.columns, self.stages)
        if self.kind == MATRIX or (self.kind == WEIGHT and not vectors and cnp.PyArray_NDIM(array) == 2):
            count = count_matrices(array, self.rows, self.columns, self.stages)
        if count == 0:
            raise reading.wrong_shape(self.name, array.shape, <int>self.kind, self.rows, self.columns, self.stages)
        self._spare_count = count
        if cnp.PyArray_NDIM(array) == 0:
            self._spread(data_of(array)[0])
        elif self.kind == WEIGHT and vectors:
            self._spread(0)
            for i in range(self.rows):
                self._spare[i * (self.rows + 1)] = data_of(array)[i]
        else:
            copy(self._spare, data_of(array), count * self.size)
        return 0

    cdef int _check(self, object value) except -1:
        """Where the quick test fails, the slow one of the same rule words the error, or finds the value good enough."""
        cdef Py_ssize_t i, entries = self._spare_count * self.size
        if self.kind == LIMIT:
            kernel.copy_sides(self._spare, self._spare, INFINITE_SIDE, entries)
        elif self.kind == PENALTY:
            for i in range(entries):
                if not self._spare[i] >= 0:
                    validation.check_penalties(new_vector(self._spare, entries), self.name)
        elif not kernel.all_finite(self._spare, entries):
            conversion.require_finite(as_real(value, self.name), self.name)
        elif self.kind == WEIGHT and not self._find_root():
            weight = as_real(reading.read_weight(value, self.name, self.rows), self.name)
            copy(self._spare, data_of(weight), self.size)
            self._find_root()
        return 0

    cdef bint _find_root(self) noexcept:
        """Return whether the weight is symmetric and semidefinite to rounding."""
        cdef int i, j, n = self.rows
        cdef double* weight = self._spare
        cdef double* left = weight + 2 * self.size
        cdef double* sizes = left + self.size
        cdef double allowed
        for i in range(n):
            for j in range(n):
                left[i * n + j] = 0.5 * weight[i * n + j] + 0.5 * weight[j * n + i]
        self._spare_count = semidefinite_root(weight + self.size, left, n, sizes)
        for i in range(n):
            for j in range(i + 1):
                allowed = ASYMMETRY * sqrt(sizes[i]) * sqrt(sizes[j])
                if not fabs(left[i * n + j]) + fabs(weight[i * n + j] - weight[j * n + i]) <= allowed:
                    return False
        return True

    cdef object as_array(self):
        """Matrices, vectors and limits get a leading axis of one or of `stages`."""
        if self.kind == WEIGHT:
            return new_vector(self.data, self.size).reshape(self.rows, self.rows)
        array = new_vector(self.data, self.count * self.size)
        if self.kind == MATRIX:
            return array.reshape(self.count, self.rows, self.columns)
        return array if self.kind == PENALTY else array.reshape(self.count, self.columns)
