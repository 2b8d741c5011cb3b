"""The inverse Hessian of the dual method, with a cache of its products with the constraint normals."""

cdef double FILL_AHEAD_WORK = 4e9   # multiplications, about a second
cdef double FILL_ANYWAY_WORK = 1e5  # exact weights save more iterations than this costs
cdef char DETERMINED = 2            # a row that the eliminated equalities fix: its column would be only rounding
cdef int VARIABLES_PER_SOLVE = 12   # inverting costs as much as n / 12 pairs of substitutions
cdef int FURTHER_SOLVES = 4         # and these, since its blocks are less efficient on a small matrix


cdef inline double weight_for(double squared_norm) noexcept nogil:
    return 1 / sqrt(squared_norm) if squared_norm > 0 else 1


# K, the inverse of H on the null space of the eliminated equalities, and its products with constraint normals.
@cython.final
cdef class Inverse:
    cdef Problem problem
    cdef double least_pivot     # of the Cholesky factor, as a share of its diagonal entry
    cdef bint explicit          # K itself is known; otherwise only the Cholesky factor of H is
    cdef double* columns        # per constraint j, K times its normal; so the first rows are K
    cdef char* known            # per constraint: whether its column is filled, or is zero for good
    cdef double* weight         # per constraint: about 1 / sqrt(normal' K normal)
    cdef bint has_weights       # until then they are all one, which serves to find out whether they are needed
    cdef long long weight_version  # rises when they improve

    cdef int eliminated_count
    cdef int* eliminated        # the equality rows that K keeps satisfied
    cdef double* particular     # per eliminated row: the change of x for a unit change of its side

    cdef Augmentation augmentation  # whose squares K has in addition to H, or None

    cdef double* _factor
    cdef double* _reciprocal
    cdef bint _is_convex        # the last factorization has shown that much
    cdef int _solves            # columns that were found by substitution
    cdef int* _nonzero
    cdef double* _entries

    def __cinit__(self, Problem problem not None):
        arena = problem.arena
        self.problem = problem
        self.columns = arena.unset_doubles(problem.capacity * problem.stride)
        self._factor = arena.unset_doubles(problem.width * problem.stride)
        self.particular = self._factor  # which an explicit K leaves unused
        self.known = <char*>arena.take(problem.capacity)
        self.weight = arena.doubles(problem.capacity)
        self._reciprocal, self._entries = arena.doubles(problem.width), arena.doubles(problem.width)
        self._nonzero, self.eliminated = arena.ints(problem.width), arena.ints(problem.width)

    cdef bint factor(self, const double* H, Py_ssize_t stride) noexcept nogil:
        """Factor a Hessian, which need not be the problem's yet. Return whether it is safely definite."""
        cdef bint has_zero_rows = self._load(H, stride)
        self.least_pivot = kernel.cholesky(self._factor, self.problem.stride, self._reciprocal, self.problem.width)
        self._is_convex = self.least_pivot > 0
        if has_zero_rows:
            self.least_pivot = 0
        return self.least_pivot > DEFINITE_PIVOT

    cdef bint is_plainly_convex(self, const double* H, Py_ssize_t stride) noexcept nogil:
        """Whether it factors without its rows of zeros, once the diagonal is raised by its rounding. K is lost."""
        cdef int i
        if self._is_convex:
            return True
        self._load(H, stride)
        for i in range(self.problem.n):
            self._factor[i * (self.problem.stride + 1)] *= 1 + CANCELLED
        return kernel.cholesky(self._factor, self.problem.stride, self._reciprocal, self.problem.width) > 0

    cdef bint factor_augmented(self, Augmentation augmentation, double least_pivot) noexcept:
        """Return whether the factor of the sum has larger pivots than this. Either way that of H is lost."""
        cdef int j, block, width = self.problem.width
        cdef Py_ssize_t stride = self.problem.stride
        cdef double* roots = self.columns + width * stride
        if not augmentation.choose(roots):
            return False
        self._load(self.problem.H, stride)
        for j in range(self.problem.n):
            self._factor[j * (stride + 1)] = self.problem.diagonal[j]
        for block in range(0, width, BLOCK):
            kernel.multiply_rows(
                self._factor + block * (stride + 1), stride, roots + block, 1, stride, roots + block, stride, BLOCK,
                augmentation.count, width - block, True,
            )
        self.least_pivot = kernel.cholesky(self._factor, stride, self._reciprocal, width)
        if not self.least_pivot > least_pivot:
            return False
        self.augmentation, self.problem.least_pivot = augmentation, self.least_pivot
        for j in range(self.problem.n):
            self.problem.stiffness[j] = sqrt(self.least_pivot * augmentation.diagonal[j])
        self.forget_rows()
        return True

    cdef inline int absorbed_count(self) noexcept nogil:
        """The soft rows that the augmentation stands for."""
        return 0 if self.augmentation is None else self.augmentation.soft_count

    cdef bint _load(self, const double* H, Py_ssize_t stride) noexcept nogil:
        """Copy the upper half. Rows of zeros get a unit diagonal, like the padding; return whether there are any."""
        cdef int i, start, n = self.problem.n, width = self.problem.width
        cdef bint has_zero_rows = False
        cdef double* row
        for i in range(width):
            row, start = self._factor + i * self.problem.stride, i // BLOCK * BLOCK
            if i >= n:
                set_zero(row + start, BLOCK)
                row[i] = 1
                continue
            copy(row + start, H + i * stride + start, width - start)
            if row[i] == 0 and kernel.largest(H + i * stride, width) == 0:
                row[i], has_zero_rows = 1, True
        self.explicit, self._solves, self.eliminated_count = False, 0, 0
        memset(self.known, False, width)
        return has_zero_rows

    cdef void install(self, const double* K, double least_pivot) noexcept nogil:
        """Take the inverse of H itself."""
        cdef int j
        set_zero(self.columns, self.problem.width * self.problem.stride)
        copy_rows(self.columns, self.problem.stride, K, self.problem.n, self.problem.n)
        for j in range(self.problem.n):
            self.problem.stiffness[j] = weight_for(K[<Py_ssize_t>j * (self.problem.n + 1)])
        self.take_explicit(least_pivot)

    cdef void take_explicit(self, double least_pivot) noexcept nogil:
        """For a caller who writes K into the first columns."""
        self.explicit, self.eliminated_count = True, 0
        self.least_pivot = self.problem.least_pivot = least_pivot
        memset(self.known, True, self.problem.width)
        self.forget_rows()

    cdef void mark_determined(self, int j) noexcept nogil:
        set_zero(self.columns + j * self.problem.stride, self.problem.width)
        self.known[j] = DETERMINED

    cdef void forget_rows(self) noexcept nogil:
        """Start over after a change of H or A."""
        memset(self.known + self.problem.width, False, self.problem.size - self.problem.width)
        fill(self.weight, 1, self.problem.size)
        self.has_weights = False

    cdef void require_weights(self) noexcept nogil:
        if self.has_weights:
            return
        if self.explicit and self._fills_anyway():
            self.fill_ahead()
        else:
            self._estimate_weights()

    cdef inline bint _fills_anyway(self) noexcept nogil:
        return <double>self.problem.m * self.problem.width * self.problem.width < FILL_ANYWAY_WORK

    cdef void _estimate_weights(self) noexcept nogil:
        """From the diagonal of K or of H alone."""
        cdef int j, width = self.problem.width
        cdef double* spread = self._entries
        cdef const double* diagonal = self.problem.diagonal if self.augmentation is None else self.augmentation.diagonal
        self.has_weights, self.weight_version = True, self.weight_version + 1
        for j in range(self.problem.n):
            spread[j] = self.columns[j * (self.problem.stride + 1)] if self.explicit else 1 / diagonal[j]
            self.weight[j] = weight_for(spread[j])
        kernel.panel_squares(self.weight + width, &self.problem.panels, spread, self.problem.panel_count)
        for j in range(width, self.problem.size):
            self.weight[j] = weight_for(self.weight[j])

    cdef void fill_ahead(self) noexcept nogil:
        """Fill the cache now, so that no tick has to, and make the weights exact."""
        cdef int j, panel, block, width = self.problem.width
        cdef Py_ssize_t stride = self.problem.stride
        if not self.explicit:
            self._invert()
        if <double>self.problem.m * width * width > FILL_AHEAD_WORK:
            self._estimate_weights()
            return
        for j in range(self.problem.n):
            self.weight[j] = weight_for(self.columns[j * (stride + 1)])
        for panel in range(self.problem.panel_count):
            block = width + panel * BLOCK
            set_zero(self.columns + block * stride, BLOCK * stride)
            kernel.multiply_block(
                self.columns + block * stride, self.problem.row(block), stride, 1, self.columns, stride,
                self.problem.n, width, 1,
            )
            for j in range(block, block + BLOCK):
                if self.known[j] == DETERMINED:
                    set_zero(self.columns + j * stride, width)
                else:
                    self.weight[j] = weight_for(self.problem.normal_dot(j, self.columns + j * stride))
                    self.known[j] = True
        self.has_weights, self.weight_version = True, self.weight_version + 1

    cdef void apply(self, double* out, const double* vector) noexcept nogil:
        """out = K vector"""
        cdef int width = self.problem.width
        if self.explicit:
            kernel.symmetric_product(out, self.columns, self.problem.stride, NULL, vector, self.problem.n)
        else:
            copy(out, vector, width)
            kernel.solve_upper_transposed(self._factor, self.problem.stride, self._reciprocal, out, width)
            kernel.solve_upper(self._factor, self.problem.stride, self._reciprocal, out, width)

    cdef void _invert(self) noexcept nogil:
        cdef int j
        kernel.invert(self.columns, self._factor, self.problem.stride, self._reciprocal, self.problem.width)
        for j in range(self.problem.n):
            self.problem.stiffness[j] = weight_for(self.columns[j * (self.problem.stride + 1)])
        memset(self.known, True, self.problem.width)
        self.explicit = True

    cdef void expect_columns(self, int count) noexcept nogil:
        """Invert if that is cheaper than so many more substitutions."""
        if not self.explicit and self._solves + count > self.problem.n // VARIABLES_PER_SOLVE + FURTHER_SOLVES:
            self._invert()
            if self.has_weights and self._fills_anyway():
                self.fill_ahead()

    cdef void _fill(self, int j) noexcept nogil:
        cdef int i, count = 0, width = self.problem.width
        cdef double* column = self.columns + j * self.problem.stride
        cdef const double* normal
        self.expect_columns(1)
        self._solves += 1
        if self.known[j]:
            return
        self.known[j] = True
        if j < width:
            set_zero(self._entries, width)
            self._entries[j] = 1
            self.apply(column, self._entries)
        elif not self.explicit:
            self.apply(column, self.problem.row(j))
        else:
            normal = self.problem.row(j)
            for i in range(self.problem.n):
                self._nonzero[count], self._entries[count] = i, normal[i]
                count += normal[i] != 0
            kernel.combine(column, NULL, self.columns, self.problem.stride, self._nonzero, self._entries, count, width)

    cdef inline double* column(self, int j) noexcept nogil:
        if not self.known[j]:
            self._fill(j)
        return self.columns + j * self.problem.stride
