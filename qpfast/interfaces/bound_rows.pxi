"""Rows a x[j] ≤ h as bounds, which cost the solver less, and the bounds' multipliers as those rows' again."""


cdef inline int next_entry(const double* row, int j, int n) noexcept:
    while j < n and row[j] == 0:
        j += 1
    return j


@cython.final
cdef class BoundRows:
    """G x ≤ h, split into `lb` ≤ x ≤ `ub` and the rows that are `kept`."""

    cdef readonly object lb, ub
    cdef int n, count, kept_count
    cdef int* kept_rows
    cdef int* owner         # per variable, of its lower bound and then of its upper one: the row, or -1
    cdef int* column        # per row: of its only entry, or -1 if it is kept
    cdef double* slope      # that entry
    cdef int _room
    cdef Arena _arena

    def __cinit__(self, int n):
        self.n, self.lb, self.ub, self._room = n, np.empty(n), np.empty(n), -1

    cdef int _count(self, int count) except -1:
        if count > self._room:
            self._room, self._arena = -1, Arena.__new__(Arena)
            self.kept_rows, self.column = self._arena.ints(2 * count), self._arena.ints(2 * count)
            self.owner, self.slope, self._room = self._arena.ints(2 * self.n), self._arena.doubles(2 * count), 2 * count
        self.count = count
        return 0

    cdef int _find_in_dense(self, object G) except -1:
        cdef int i, first, second, n = self.n
        cdef const double* row = data_of(G)
        self._count(len(G))
        for i in range(self.count):
            first = next_entry(row, 0, n)
            second = next_entry(row, first + 1, n)
            self.column[i], self.slope[i] = first if first < n <= second else -1, row[first] if first < n else 0
            row += n
        return 0

    cdef int _find_in_sparse(self, object G) except -1:
        self._count(G.shape[0])
        memset(self.column, -1, self.count * sizeof(int))
        rows = np.flatnonzero(np.diff(G.indptr) == 1)
        for i, column, slope in zip(rows.tolist(), G.indices[G.indptr[rows]].tolist(), G.data[G.indptr[rows]].tolist()):
            if 0 <= column < self.n:
                self.column[<int>i], self.slope[<int>i] = column, slope
        return 0

    cpdef int split(self, G, h, lb=None, ub=None) except -1:
        """G is a CSR matrix or a plain array, and the others are plain arrays. The given bounds hold as well."""
        cdef int i, j
        cdef (double*)[2] bounds = [data_of(self.lb), data_of(self.ub)]
        require_rows(G, h, self.n)
        if is_clean(G, 2):
            self._find_in_dense(G)
        else:
            self._find_in_sparse(G)
        self._start_from(bounds[0], lb, -INFINITY)
        self._start_from(bounds[1], ub, INFINITY)
        memset(self.owner, -1, 2 * self.n * sizeof(int))
        for i in range(self.count):
            if self.column[i] >= 0 and not self._tighten(bounds[self.slope[i] > 0], i, data_of(h)[i]):
                self.column[i] = -1
        self.kept_count = 0
        for i in range(self.count):
            j = self.column[i]
            if j < 0 or bounds[0][j] > bounds[1][j]:  # which is an error. As rows they get a status and a certificate
                self.kept_rows[self.kept_count] = i
                self.kept_count += 1
        for j in range(self.n):
            if bounds[0][j] > bounds[1][j]:
                bounds[0][j] = -INFINITY if lb is None else data_of(lb)[j]
                bounds[1][j] = INFINITY if ub is None else data_of(ub)[j]
                self.owner[j] = self.owner[self.n + j] = -1
        return 0

    cdef inline int _start_from(self, double* bounds, object given, double none) except -1:
        if given is None:
            fill(bounds, none, self.n)
        elif is_clean_vector(given, self.n):
            copy(bounds, data_of(given), self.n)
        else:
            raise ValueError("a bound does not fit")
        return 0

    cdef inline bint _tighten(self, double* bounds, int i, double side) noexcept:
        """Return False if the row is no bound: its slope may be a rounded zero, and a finite side must stay finite."""
        cdef int j = self.column[i]
        cdef double slope = self.slope[i], limit = side / slope
        if not SIDE_ROUNDING < fabs(slope) < INFINITY:
            return False
        if side >= INFINITE_SIDE:
            return True
        if not (fabs(limit) < INFINITE_SIDE and side > -INFINITE_SIDE):
            return False
        if copysign(1, slope) * (bounds[j] - limit) > 0:
            bounds[j], self.owner[j + self.n * (slope > 0)] = limit, i
        return True

    @property
    def kept(self):
        return np.array([i for i in self.kept_rows[:self.kept_count]], np.intp)

    cdef void spread(self, double* of_rows, double* z, const double* y) noexcept:
        """Write the multipliers of all rows, from those of the kept ones, and take from z those that are a row's."""
        cdef int i, j
        set_zero(of_rows, self.count)
        for i in range(self.kept_count):
            of_rows[self.kept_rows[i]] = y[i]
        for j in range(self.n):
            i = self.owner[j + self.n * (z[j] > 0)]
            if z[j] != 0 and i >= 0:
                of_rows[i], z[j] = z[j] / self.slope[i], 0

    def multipliers(self, y, z):
        """Return those of all rows, from `y` of the kept ones and `z` of the bounds."""
        y, z = np.array(y, float).reshape(self.kept_count), np.array(z, float).reshape(self.n)
        result = np.empty(self.count)
        self.spread(data_of(result), data_of(z), data_of(y))
        return result


cdef inline bint are_plain_rows(object matrix, object sides, int n) noexcept:
    return is_clean(sides, 1) and is_clean_matrix(matrix, cnp.PyArray_DIM(<cnp.ndarray>sides, 0), n)


cdef inline int require_rows(object matrix, object sides, int n) except -1:
    if not (are_plain_rows(matrix, sides, n) or is_clean(sides, 1) and matrix.shape == (len(sides), n)):
        raise ValueError("the rows do not fit")
    return 0
