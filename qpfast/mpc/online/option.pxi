"""One array option of a controller. A new value goes into a spare buffer, so that it can be taken back."""

# These two are in the order of option_table.SHAPES and option_table.PARTS.
cdef enum Shape:
    MATRIX
    VECTOR
    LIMIT
    WEIGHT
    PENALTY
    PRIORITY

cdef enum:
    NEW_MODEL = 1
    NEW_COST = 2
    NEW_ROWS = 4
    NEW_PENALTIES = 8
    NEW_LIMITS = 16
    NEW_FILTER = 32
    MODEL_AND_OUTPUTS = NEW_MODEL | NEW_COST | NEW_ROWS
    EVERYTHING = 63


cdef object as_real(object value, str name, Py_ssize_t most):
    """As `conversion.to_real`, without Python calls for the usual forms."""
    if implied_size(value) <= most:
        if cnp.PyArray_CheckExact(value) and is_clean(value, cnp.PyArray_NDIM(value)):
            return value
        try:
            array = cnp.PyArray_FROM_O(value)
        except (TypeError, ValueError):
            array = None
        if array is not None and (cnp.PyArray_TYPE(array) == cnp.NPY_DOUBLE or cnp.PyArray_ISINTEGER(array)):
            return cnp.PyArray_FROM_OTF(array, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_ARRAY)
    return conversion.to_real(value, name, most)


cdef double implied_size(object value) noexcept:
    """Return the entries of a number, an array or up to three levels of lists, by the first of each; else ∞."""
    cdef double size = 1
    cdef int _
    for _ in range(3):
        if type(value) is list and <list>value:
            size, value = size * len(<list>value), (<list>value)[0]
    if cnp.PyArray_CheckExact(value):
        return size * cnp.PyArray_SIZE(value)
    return size if isinstance(value, float) or type(value) is int else INFINITY


cdef object read_input(object u_prev, int nu):
    """A number stands for all inputs."""
    vector = plain_vector(u_prev, nu, True)
    if vector is None:
        vector = conversion.to_vector(u_prev, "u_prev", nu, True)
    return vector if kernel.all_finite(data_of(vector), nu) else conversion.require_finite(vector, "u_prev")


cdef int take_matrix(double* target, int stride, object matrix, int rows, int columns) except -1:
    matrix = as_real(matrix, "the model", rows * columns)
    if matrix.shape != (rows, columns) or not kernel.all_finite(data_of(matrix), rows * columns):
        raise UnusableModelError("the model overflows")
    copy_block(target, stride, data_of(matrix), columns, rows, columns, 1)
    return 0


cdef int count_vectors(cnp.ndarray array, int length, int stages) noexcept:
    """Return 1 for one vector or a number, `stages` for one per stage, and 0 for any other shape."""
    cdef int ndim = cnp.PyArray_NDIM(array)
    cdef cnp.npy_intp* shape = cnp.PyArray_DIMS(array)
    if 0 < ndim <= 2 and shape[0] == stages and length == (shape[1] if ndim == 2 else 1):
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
    cdef Shape shape
    cdef int outdates
    cdef int rows, columns, stages  # `stages` values may be given in place of one
    cdef Py_ssize_t size
    cdef double default             # on the diagonal of a matrix; in every entry of a vector

    cdef double* data               # weights are followed by their roots
    cdef int count                  # of values
    cdef int rank                   # rows of a weight's root; with several, the most
    cdef bint is_given
    cdef double* _spare
    cdef int _spare_count, _spare_rank
    cdef bint _spare_is_given

    def __cinit__(self, str name, tuple row, dict sizes, Arena arena not None):
        """`row` is its `option_table.Layout`."""
        shape, rows, columns, steps, self.default, self.outdates = row
        self.name, self.shape = name, shape
        self.rows, self.columns, self.stages = sizes[rows], sizes[columns], sizes[steps]
        self.size = <Py_ssize_t>self.rows * self.columns
        cdef Py_ssize_t capacity = self.stages * self.size
        if self.shape == WEIGHT:
            capacity = 2 * capacity + self.size + self.rows
        self.data, self._spare = arena.scratch(capacity), arena.scratch(capacity)

    cdef inline const double* at(self, int k) noexcept nogil:
        return self.data + min(k, self.count - 1) * self.size

    cdef inline const double* root(self, int k) noexcept nogil:
        return self.at(k) + self.count * self.size

    cdef void swap(self) noexcept:
        self.data, self._spare, self.count, self._spare_count = self._spare, self.data, self._spare_count, self.count
        self.rank, self._spare_rank = self._spare_rank, self.rank
        self.is_given, self._spare_is_given = self._spare_is_given, self.is_given

    cdef inline object read(self, object value):
        return as_real(value, self.name, self.stages * self.size)

    cdef int take(self, object value) except -1:
        """Store a value, or the default for None. swap() takes it back. A bad one raises, and stores nothing."""
        self._spare_count, self._spare_is_given = 1, value is not None
        if value is None or type(value) is float and self.shape != MATRIX:
            self._spread(self.default if value is None else value)
        else:
            self._copy(self.read(value))
        self._check(value)
        self.swap()
        return 0

    cdef void _spread(self, double number) noexcept:
        cdef int i
        if self.shape == MATRIX or self.shape == WEIGHT:
            set_zero(self._spare, self.size)
            for i in range(min(self.rows, self.columns)):
                self._spare[i * (self.columns + 1)] = number
        else:
            fill(self._spare, number, self.size)

    cdef int _copy(self, object array) except -1:
        cdef int i, k, count = 0, vectors = 0, n = self.rows
        if self.shape == MATRIX or (self.shape == WEIGHT and cnp.PyArray_NDIM(array) >= 2):
            count = count_matrices(array, self.rows, self.columns, self.stages)
        if self.shape != MATRIX and not count:
            count = vectors = count_vectors(array, self.columns, self.stages)
        if count == 0:
            raise self._wrong_shape(array.shape)
        self._spare_count = count
        if cnp.PyArray_NDIM(array) == 0:
            self._spread(data_of(array)[0])
        elif self.shape == WEIGHT and vectors:
            set_zero(self._spare, count * self.size)
            for k in range(count):
                for i in range(n):
                    self._spare[k * self.size + i * (n + 1)] = data_of(array)[k * n + i]
        else:
            copy(self._spare, data_of(array), count * self.size)
        return 0

    cdef object _wrong_shape(self, tuple shape):
        if self.shape == WEIGHT:
            return mistakes.wrong_weight_shape(self.name, shape, self.rows, self.stages)
        needed = tuple([self.rows, self.columns] if self.shape == MATRIX else [self.columns])
        return mistakes.wrong_shape(self.name, shape, needed, self.stages)

    cdef int _check(self, object value) except -1:
        """Where the quick test fails, the slow one of the same rule words the error, or finds the value good enough."""
        cdef Py_ssize_t i, entries = self._spare_count * self.size
        if self.shape == LIMIT:
            kernel.copy_sides(self._spare, self._spare, INFINITE_SIDE, entries)
        elif self.shape == PENALTY:
            for i in range(entries):
                if not self._spare[i] >= 0:
                    validation.check_penalties(new_vector(self._spare, entries), self.name)
        elif self.shape == PRIORITY:
            for i in range(entries):
                if not 0 <= self._spare[i] == floor(self._spare[i]) < INFINITY:
                    validation.check_priorities(new_vector(self._spare, entries), self.name)
        elif not kernel.all_finite(self._spare, entries):
            conversion.require_finite(self.read(value), self.name)
        elif self.shape == WEIGHT:
            self._spare_rank = 0
            for i in range(self._spare_count):
                if not self._find_root(i):
                    self._mend(i, value)
        return 0

    cdef int _mend(self, int k, object value) except -1:
        name = self.name
        if self._spare_count > 1:
            name, value = f"{name}[{k}]", self.read(value)[k]
        weight = as_real(reading.read_weight(value, name, self.rows), name, self.size)
        copy(self._spare + k * self.size, data_of(weight), self.size)
        self._find_root(k)
        return 0

    cdef bint _find_root(self, int k) noexcept:
        """Return whether the weight is symmetric and semidefinite to rounding."""
        cdef int i, j, n = self.rows
        cdef double* weight = self._spare + k * self.size
        cdef double* root = weight + self._spare_count * self.size
        cdef double* left = self._spare + 2 * self._spare_count * self.size
        cdef double* sizes = left + self.size
        cdef double allowed
        for i in range(n):
            for j in range(n):
                left[i * n + j] = 0.5 * weight[i * n + j] + 0.5 * weight[j * n + i]
        set_zero(root, self.size)
        self._spare_rank = max(self._spare_rank, semidefinite_root(root, left, n, sizes))
        for i in range(n):
            for j in range(i + 1):
                allowed = ASYMMETRY * sqrt(sizes[i]) * sqrt(sizes[j])
                if not fabs(left[i * n + j]) + fabs(weight[i * n + j] - weight[j * n + i]) <= allowed:
                    return False
        return True

    cdef object as_array(self):
        """Return the values along a leading axis of one or of `stages`."""
        array = new_vector(self.data, self.count * self.size)
        if self.shape == MATRIX or self.shape == WEIGHT:
            return array.reshape(self.count, self.rows, self.columns)
        return array.reshape(self.count, self.columns)
