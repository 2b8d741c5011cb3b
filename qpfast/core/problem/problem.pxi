"""The data of a QP, laid out for the kernels, and its products."""


@cython.final
cdef class Problem:
    def __cinit__(self, int n, int m, SparseMatrix sparse=None, int most_rows=0, MemoryPool pool=None):
        cdef Arena arena = Arena.__new__(Arena, pool)
        self.arena, self.n, self.most_rows = arena, n, max(m, most_rows)
        cdef Py_ssize_t height = padded(self.most_rows)
        self.width, self.stride = padded(n), stride_for(n)
        self.capacity = self.width + height
        self._count_rows(m)
        self.diagonal, self.stiffness = arena.doubles(self.width), arena.doubles(self.width)
        self.least_abs_tol, self.row_norm = SIDE_ROUNDING, arena.doubles(height)
        self.g = arena.doubles(self.width)
        self.lower, self.upper = arena.doubles(self.capacity), arena.doubles(self.capacity)
        fill(self.lower, -INFINITY, self.capacity)
        fill(self.upper, INFINITY, self.capacity)
        self._weights, self.kinds_version = arena.doubles(height), LLONG_MAX
        if sparse is None:
            self._allocate_dense()
        else:
            self.set_sparse(sparse)

    cdef void _count_rows(self, int m) noexcept nogil:
        self.m, self.size, self.panel_count = m, self.width + padded(m), padded(m) // BLOCK
        self.first_definition = self.size

    cdef int _allocate_dense(self) except -1:
        cdef Py_ssize_t height = self.capacity - self.width, panels = height // BLOCK
        arena = self.arena
        self.H, self.reach = arena.doubles((self.width + 1) * self.stride), arena.ints(self.width // BLOCK)
        self.A, self._panel_ends = self.new_rows(), arena.ints(panels)
        self.panels.start = <Py_ssize_t*>arena.take((panels + 1) * sizeof(Py_ssize_t))
        # With room for the padding's columns, which an owner's overflow can fill with NaN.
        self.panels.column = <int*>arena.scratch(panels * self.width // 2 + 1)
        self.panels.values = arena.unset_doubles(height * self.width + BLOCK)
        self._rows = arena.ints(height)
        return 0

    cdef double* new_rows(self) except NULL:
        """Return memory for a matrix like A, all zero. Spare room is not written, so the system need not supply it."""
        if self.capacity == self.size:
            return self.arena.doubles((self.size - self.width) * self.stride)
        cdef double* rows = self.arena.unset_doubles((self.capacity - self.width) * self.stride)
        set_zero(rows, (self.size - self.width) * self.stride)
        return rows

    cdef void renew_rows(self, int m) noexcept nogil:
        """Start over with so many rows of zeros, up to `most_rows`. Those that stay keep sides and penalties."""
        cdef int j
        for j in range(self.width + m, self.width + self.m):
            self.lower[j], self.upper[j] = -INFINITY, INFINITY
            if self.linear != NULL:
                self.soft_count -= self.is_soft(j)
                self.linear[j] = self.quadratic[j] = 0
        self._count_rows(m)
        set_zero(self.A, (self.size - self.width) * self.stride)
        memset(self._panel_ends, 0, self.panel_count * sizeof(int))
        self.matrix_version += 1

    cdef void set_sparse(self, SparseMatrix matrix) noexcept:
        """Take other matrices, or the same with values that have been written in place."""
        cdef int j, at
        cdef double squares, longest = 0
        self.sparse = matrix
        self.matrix_version += 1
        for j in range(self.n):
            at = matrix.index_of(j, j)
            self.diagonal[j] = matrix.whole.values[at] if at >= 0 else 0
        for j in range(self.m):
            squares = 0
            for at in range(matrix.rows.begin[j], matrix.rows.end[j]):
                squares += matrix.rows.values[at] * matrix.rows.values[at]
            self.row_norm[j], longest = rounded_up(sqrt(squares)), max(longest, squares)
        self._take_longest_row(sqrt(longest))

    cdef void _take_longest_row(self, double norm) noexcept nogil:
        if self.row_abs_tol == NULL:
            self.least_abs_tol = SIDE_ROUNDING * (norm if 0 < norm < 1 else 1)

    cdef double* next_hessian(self) except NULL nogil:
        """Return memory in which another H may be written without losing this one, and after it a row of scratch."""
        if self.matrix_version == 0:
            return self.H
        if self._next_H == NULL:
            with gil:
                self._next_H = self.arena.doubles((self.width + 1) * self.stride)
        return self._next_H

    cdef void set_hessian(self, double* H, double least_pivot) noexcept nogil:
        """Take that memory with an exactly symmetric matrix, and the least pivot of its factorization or else zero."""
        if H != self.H:
            self.H, self._next_H = H, self.H
        self.take_hessian(least_pivot)

    cdef void take_hessian(self, double least_pivot) noexcept nogil:
        """The same, for one that has been written in place."""
        self.index_hessian()
        self.hessian_pivot, self.hessian_count = least_pivot, self.hessian_count + 1
        self.estimate_stiffness()

    cdef void estimate_stiffness(self) noexcept nogil:
        """Until K is known, take each variable to be as nearly dependent on the others as the worst pivot says."""
        cdef int j
        self.least_pivot = self.hessian_pivot
        for j in range(self.n):
            self.stiffness[j] = sqrt(self.hessian_pivot * self.diagonal[j]) if self.is_definite() else 0

    cdef void index_hessian(self) noexcept nogil:
        cdef int block, end, j
        self.matrix_version += 1
        for j in range(self.n):
            self.diagonal[j] = self.H[j * (self.stride + 1)]
        for block in range(self.width // BLOCK):
            end = self.width
            while end > (block + 1) * BLOCK and is_zero_tile(
                self.H + block * BLOCK * self.stride + end - BLOCK, self.stride
            ):
                end -= BLOCK
            self.reach[block] = end

    cdef void set_rows(self, const double* A) noexcept nogil:
        copy_rows(self.A, self.stride, A, self.m, self.n)
        self.index_rows()

    cdef void index_rows(self) noexcept nogil:
        cdef Py_ssize_t entry = 0
        cdef int panel, r
        cdef double largest = 0, norm
        cdef double* norms
        self.matrix_version += 1
        for panel in range(self.panel_count):
            norms = self.row_norm + panel * BLOCK
            entry += kernel.pack_panel(
                self.panels.values + entry * BLOCK, self.panels.column + entry, norms,
                self.A + panel * BLOCK * self.stride, self.stride, self._panel_ends[panel] or self.width,
            )
            self.panels.start[panel + 1] = entry
            for r in range(BLOCK):
                norm = sqrt(norms[r])
                norms[r], largest = rounded_up(norm), max(largest, norm)
        self._take_longest_row(largest)

    cdef int set_penalties(self, const double* linear, const double* quadratic) except -1 nogil:
        """Store the penalties of the rows. NULL keeps the present ones."""
        cdef int j
        if self.linear == NULL:
            with gil:
                self.linear, self.quadratic = self.arena.doubles(self.capacity), self.arena.doubles(self.capacity)
        if linear != NULL:
            copy(self.linear + self.width, linear, self.m)
        if quadratic != NULL:
            copy(self.quadratic + self.width, quadratic, self.m)
        self.matrix_version += 1
        self.soft_count = 0
        for j in range(self.width, self.size):
            self.soft_count += 0 < self.linear[j] + self.quadratic[j] < INFINITY
        return 0

    cdef void add_normals(self, double* out, const double* multiplier, const int* support, int count) noexcept nogil:
        """out += A'y + z, where the multipliers are zero outside the listed constraints."""
        kernel.add_scaled(out, out, 1, multiplier, self.width)
        self.add_row_normals(out, out, multiplier, support, count)

    cdef void add_row_normals(
        self, double* out, const double* base, const double* multiplier, const int* support, int count
    ) noexcept nogil:
        """out = base + A'y, from the rows themselves or from the panels, whichever reads less. NULL is zero."""
        cdef int i, j, rows = 0, width = self.width
        cdef int* index = self._rows
        cdef double* weights = self._weights
        if self.sparse is not None:
            kernel.compressed_product(out, NULL, base, &self.sparse.normals, multiplier, width)
            return
        if self.m:
            for i in range(count):
                j = support[i]
                if j >= width:
                    index[rows], weights[rows] = j - width, multiplier[j]
                    rows += 1
        if <Py_ssize_t>rows * width > 2 * BLOCK * self.panel_entries():
            kernel.combine(out, base, self.A, self.stride, index, weights, 0, width)
            kernel.panel_transposed_product(out, &self.panels, multiplier + width, self.panel_count)
        elif rows == 0 and base == NULL:
            set_zero(out, width)
        elif rows or out != base:
            kernel.combine(out, base, self.A, self.stride, index, weights, rows, width)

    cdef void magnitudes(self, double* out, const double* x) noexcept nogil:
        """out = (|x|, |A||x|): the size of the terms in each constraint's value."""
        cdef int j, panel, r
        cdef Py_ssize_t entry
        cdef double size
        cdef double[8] sums
        for j in range(self.width):
            out[j] = fabs(x[j])
        if self.sparse is not None:
            kernel.compressed_product(self._weights, out + self.width, NULL, &self.sparse.rows, x, self.m)
            return
        for panel in range(self.panel_count):
            for r in range(BLOCK):
                sums[r] = 0
            for entry in range(self.panels.start[panel], self.panels.start[panel + 1]):
                size = out[self.panels.column[entry]]
                for r in range(BLOCK):
                    sums[r] += size * fabs(self.panels.values[entry * BLOCK + r])
            copy(out + self.width + panel * BLOCK, sums, BLOCK)

    cdef void precise_hessian_product(
        self, double* high, double* low, double* magnitude, const double* x
    ) noexcept nogil:
        """high + low += H x in twice the precision, and magnitude += |H||x|."""
        cdef int j
        if self.sparse is not None:
            kernel.compressed_precise(high, low, magnitude, &self.sparse.hessian, x, self.n)
            return
        for j in range(self.n):
            if x[j] != 0:
                kernel.precise_add_scaled(high, low, magnitude, x[j], self.H + j * self.stride, self.reach[j // BLOCK])

    cdef void precise_row_normals(
        self, double* high, double* low, double* magnitude, const double* multiplier
    ) noexcept nogil:
        """high + low += A'y in twice the precision, and magnitude += |A'||y|. Multipliers are per constraint."""
        cdef int j
        if self.sparse is not None:
            kernel.compressed_precise(high, low, magnitude, &self.sparse.normals, multiplier, self.n)
            return
        for j in range(self.width, self.width + self.m):
            if multiplier[j] != 0:
                kernel.precise_add_scaled(high, low, magnitude, multiplier[j], self.row(j), self.width)

    cdef double precise_value(self, double* magnitude, int j, const double* x, double side) noexcept nogil:
        """Return a constraint's value less a finite side, in twice the precision, and set magnitude to |a||x|."""
        cdef double high = -side, low = 0
        cdef Compressed row
        if j < self.width:
            magnitude[0] = fabs(x[j])
            return x[j] - side
        if self.sparse is None:
            return kernel.precise_dot(magnitude, self.row(j), x, -side, self.width)
        row, magnitude[0] = from_row(&self.sparse.whole, j), 0
        kernel.compressed_precise(&high, &low, magnitude, &row, x, 1)
        return high + low

    cdef inline double terms_of(self, int j, const double* x) noexcept nogil:
        """Return the size of a variable, or that of the terms which define it."""
        cdef int at, row = j - self.n + self.width + self.m
        cdef const Compressed* matrix = self.kkt_matrix()
        cdef double terms = 0
        if row < self.first_definition:
            return fabs(x[j])
        for at in range(matrix.begin[row], matrix.end[row]):
            terms += fabs(matrix.values[at] * x[matrix.column[at]])
        return terms / fabs(matrix.values[matrix.end[row] - 1])

    cdef void spread_cost_rounding(
        self, double* out, const double* x, const double* multiplier, const double* scale
    ) noexcept nogil:
        """Write, per variable and at these scales, the rounding of the costs that it reaches through the definitions.

        Condensing would bring as much into its entry of the gradient. Here it never grows on the way.
        """
        cdef int j, at, _
        cdef double y
        cdef const Compressed* matrix = self.kkt_matrix()
        cdef const int* column = matrix.column
        for j in range(self.n):
            out[j] = GATHERED * ROUNDING * scale[j] * (
                fabs(self.g[j]) + (self.diagonal[j] * self.terms_of(j, x) if self.diagonal[j] else 0)
            )
        for j in range(self.width, self.first_definition):
            if self.is_soft(j) and multiplier[j] != 0:
                y = fabs(multiplier[j])
                for at in range(matrix.begin[j], matrix.end[j] if self.quadratic[j] else 0):
                    y += self.quadratic[j] * fabs(matrix.values[at]) * self.terms_of(column[at], x)
                for at in range(matrix.begin[j], matrix.end[j]):
                    out[column[at]] += GATHERED * ROUNDING * fabs(matrix.values[at]) * y * scale[column[at]]
        for _ in range(2):  # the second time, from one state to another through an input that moves both
            self._spread_along_definitions(out, scale)

    cdef void _spread_along_definitions(self, double* out, const double* scale) noexcept nogil:
        cdef int j, at, last
        cdef const Compressed* matrix = self.kkt_matrix()
        cdef const int* column = matrix.column
        for j in range(self.first_definition, self.width + self.m):
            last = column[matrix.end[j] - 1]
            for at in range(matrix.begin[j], matrix.end[j] - 1):
                share = coupling(matrix.values[at] * scale[column[at]] / scale[last])
                out[last] = max(out[last], out[column[at]] * share)
        for j in reversed(range(self.first_definition, self.width + self.m)):
            last = column[matrix.end[j] - 1]
            for at in range(matrix.begin[j], matrix.end[j] - 1):
                out[column[at]] = max(
                    out[column[at]], out[last] * coupling(matrix.values[at] * scale[column[at]] / scale[last])
                )

    cdef int allocate_parts(self) except -1:
        if self.part == NULL:
            self._per_part, self.part = self.arena.scratch(self.capacity), self.arena.ints(self.capacity)
        return 0

    cdef void spread_largest(self, double* sizes, int count) noexcept nogil:
        """Give each of the first constraints the largest of their sizes in its part."""
        cdef int j
        if not self.has_parts:
            fill(sizes, kernel.largest(sizes, count), count)
            return
        for j in range(count):
            self._per_part[self.part[j]] = 0
        for j in range(count):
            self._per_part[self.part[j]] = max(self._per_part[self.part[j]], sizes[j])
        for j in range(count):
            sizes[j] = self._per_part[self.part[j]]

    cdef bint is_linear(self) noexcept nogil:
        cdef int j
        for j in range(self.n):
            if self.diagonal[j] != 0:
                return False
        return True

    cdef bint is_zero_row(self, int j) noexcept nogil:
        """Whether a row may be the rounding errors of one that should be zero."""
        return j >= self.width and self.row_norm[j - self.width] <= ZERO_ROW

    cdef double negligible_violation(self, int j, double sign) noexcept nogil:
        """Return the violation that is better left alone, since removing it might drag x far for no reason."""
        if self.is_zero_row(j):
            return ZERO_ROW_SHARE * self.abs_tol(j, sign)
        return 0 if self.row_abs_tol == NULL else ABS_TOL_ROUNDING * self.abs_tol(j, sign)

    cdef list plain_numbers(self, const int* numbers, int count):
        return [plain_number(j, self.n) for j in numbers[:count]]

    cdef SparseMatrix sparse_copy(self):
        """Of the matrices of a dense problem."""
        return compress(self.H, self.A, self.stride, self.n, self.m)

    cdef dict as_dict(self):
        cdef bint is_dense = self.sparse is None
        H = new_matrix(self.H, self.stride, self.n, self.n) if is_dense else self.sparse.hessian_array()
        A = new_matrix(self.A, self.stride, self.m, self.n) if is_dense else self.sparse.rows_array()
        return {"H": H, "g": None, "A": A} | self.vectors()  # in the order of the arguments

    cdef dict vectors(self):
        cdef dict data = {
            "g": new_vector(self.g, self.n),
            "lb": new_vector(self.lower, self.n),
            "ub": new_vector(self.upper, self.n),
            "lbA": new_vector(self.lower + self.width, self.m),
            "ubA": new_vector(self.upper + self.width, self.m),
        }
        if self.linear != NULL:
            data["soft_linear"] = new_vector(self.linear + self.width, self.m)
            data["soft_quadratic"] = new_vector(self.quadratic + self.width, self.m)
        return data


cdef inline double coupling(double entry) noexcept nogil:
    return min(GATHERED * fabs(entry), 1.0)


cdef inline double rounded_up(double norm) noexcept nogil:
    return norm * (1 + NORM_ROUNDING) + NEGLIGIBLE


cdef bint is_zero_tile(const double* corner, Py_ssize_t stride) noexcept nogil:
    cdef int r
    for r in range(BLOCK):
        if kernel.largest(corner + r * stride, BLOCK) != 0:
            return False
    return True
