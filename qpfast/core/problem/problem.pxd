cimport cython
from libc.math cimport INFINITY

from qpfast.linalg.compiled cimport BLOCK, Arena, Compressed, Panels, kernel, padded


cdef inline int padded_number(int j, int n) noexcept nogil:
    """From the caller's numbering, n bounds and then the rows, to the one below."""
    return j if j < n else j - n + padded(n)


cdef inline int plain_number(int j, int n) noexcept nogil:
    return j if j < n else j - padded(n) + n


# base + the sum of factors[i] * row i
cdef struct Combination:
    const double* base
    const double* rows
    const double* factors
    Py_ssize_t stride
    int count, capacity             # the rows in use, and the most that there can be
    long long base_version      # the rows change only with the problem's matrices


# Constraints are numbered in one range: the bound on variable j is j, and row i is width + i.
# Padding entries of that range are constraints with a zero normal and infinite sides.
@cython.final
cdef class Problem:
    cdef Arena arena
    cdef int n, m
    cdef int width              # n, padded
    cdef int size               # width + m, padded
    cdef int most_rows          # that it can grow to
    cdef int capacity           # the size with those. Whatever is kept per constraint is this long
    cdef int panel_count
    cdef Py_ssize_t stride      # between rows of H and of A

    # Each rises with every change, so that whatever was derived from the data can tell that it is out of date.
    cdef long long matrix_version   # H, A and the penalties
    cdef long long vector_version   # g and the sides
    cdef long long kinds_version    # of the vectors, since when only finite sides of rows have moved; its owner says so
    cdef long long hessian_count    # H alone

    cdef SparseMatrix sparse    # None for a dense problem; otherwise it takes the place of the next six
    cdef double* H              # symmetric
    cdef double* _next_H        # where a caller's new one is judged, once there has been one
    cdef int* reach             # per block of rows of H, the padded end of its nonzeros
    cdef double* A
    cdef Panels panels          # A again, without its zeros
    cdef int* _panel_ends       # per panel: the padded end of its nonzeros, where the owner of A knows it; else 0

    cdef double* diagonal       # of H
    cdef double* row_norm       # per row, rounded up
    cdef double* g
    cdef Combination g_parts    # how its owner has formed it, if there are any rows
    cdef double* lower          # per constraint
    cdef double* upper

    # Penalties per constraint, or NULL if none was ever given. is_soft() says where they apply.
    cdef double* linear
    cdef double* quadratic
    cdef int soft_count

    cdef double hessian_pivot   # the least squared pivot of H itself, as a share of its diagonal; zero if singular
    cdef bint curves_down       # it has been found to have a slightly negative eigenvalue
    # What a factorization has shown of H on the null space of any eliminated rows. Both are zero if it is singular.
    cdef double least_pivot     # squared, as a share of its diagonal entry
    cdef double* stiffness      # per variable: about 1 / sqrt(K[j, j]), where K is the inverse

    # A side is often a difference of larger numbers. Its absolute tolerance is the violation that their rounding
    # excuses.
    cdef double least_abs_tol     # that of every row, unless the owner of the sides knows better
    cdef double* row_abs_tol      # NULL, or per row that of the lower and of the upper side
    cdef int first_definition   # from this constraint on, each row only defines its last variable, so it is no limit
    # Per constraint: its connected part, if a sparse method has found them; else NULL. Rounding stays within a part.
    cdef int* part
    cdef bint has_parts         # more than one with any variable
    cdef double* _per_part

    cdef int* _rows             # scratch for add_normals
    cdef double* _weights

    cdef void _count_rows(self, int m) noexcept nogil
    cdef int _allocate_dense(self) except -1
    cdef double* new_rows(self) except NULL
    cdef void renew_rows(self, int m) noexcept nogil
    cdef void set_sparse(self, SparseMatrix matrix) noexcept
    cdef void _take_longest_row(self, double norm) noexcept nogil
    cdef double* next_hessian(self) except NULL nogil
    cdef void set_hessian(self, double* H, double least_pivot) noexcept nogil
    cdef void take_hessian(self, double least_pivot) noexcept nogil
    cdef void estimate_stiffness(self) noexcept nogil
    cdef void index_hessian(self) noexcept nogil
    cdef void set_rows(self, const double* A) noexcept nogil
    cdef void index_rows(self) noexcept nogil
    cdef int set_penalties(self, const double* linear, const double* quadratic) except -1 nogil
    cdef void add_normals(self, double* out, const double* multiplier, const int* support, int count) noexcept nogil
    cdef void add_row_normals(
        self, double* out, const double* base, const double* multiplier, const int* support, int count
    ) noexcept nogil
    cdef void magnitudes(self, double* out, const double* x) noexcept nogil
    cdef void precise_hessian_product(
        self, double* high, double* low, double* magnitude, const double* x
    ) noexcept nogil
    cdef void precise_row_normals(
        self, double* high, double* low, double* magnitude, const double* multiplier
    ) noexcept nogil
    cdef double precise_value(self, double* magnitude, int j, const double* x, double side) noexcept nogil
    cdef double terms_of(self, int j, const double* x) noexcept nogil
    cdef void _spread_along_definitions(self, double* out, const double* scale) noexcept nogil
    cdef void spread_cost_rounding(
        self, double* out, const double* x, const double* multiplier, const double* scale
    ) noexcept nogil
    cdef int allocate_parts(self) except -1
    cdef void spread_largest(self, double* sizes, int count) noexcept nogil
    cdef bint is_linear(self) noexcept nogil
    cdef bint is_zero_row(self, int j) noexcept nogil
    cdef double negligible_violation(self, int j, double sign) noexcept nogil
    cdef SparseMatrix sparse_copy(self)
    cdef dict as_dict(self)
    cdef dict vectors(self)
    cdef list plain_numbers(self, const int* numbers, int count)

    cdef inline void reach_at_most(self, int row, int end) noexcept nogil:
        """Promise that a row is zero from this column on. Say it of all rows or of none."""
        self._panel_ends[row // BLOCK] = max(self._panel_ends[row // BLOCK], padded(end))

    cdef inline bint has_definitions(self) noexcept nogil:
        return self.first_definition < self.size and self.sparse is not None

    cdef inline const Compressed* kkt_matrix(self) noexcept nogil:
        """[H A'; A 0] of a sparse problem."""
        return &self.sparse.whole

    cdef inline bint is_definite(self) noexcept nogil:
        return self.hessian_pivot > 0

    cdef inline Py_ssize_t panel_entries(self) noexcept nogil:
        return self.panels.start[self.panel_count]

    cdef inline bint is_worth_releasing_gil(self) noexcept nogil:
        """A tick of a few microseconds would mostly wait to get the GIL back."""
        return <double>self.n * (self.n + self.m) >= 20000

    cdef inline double* row(self, int j) noexcept nogil:
        return self.A + (j - self.width) * self.stride

    cdef inline double side(self, int j, double sign) noexcept nogil:
        return self.upper[j] if sign > 0 else self.lower[j]

    cdef inline double abs_tol(self, int j, double sign) noexcept nogil:
        if j < self.width:
            return 0
        return self.least_abs_tol if self.row_abs_tol == NULL else self.row_abs_tol[2 * (j - self.width) + (sign > 0)]

    cdef inline bint is_equality(self, int j) noexcept nogil:
        return self.lower[j] >= self.upper[j]

    cdef inline bint is_soft(self, int j) noexcept nogil:
        return self.soft_count > 0 and 0 < self.linear[j] + self.quadratic[j] < INFINITY

    cdef inline bint is_hard_equality(self, int j) noexcept nogil:
        return self.is_equality(j) and not self.is_soft(j)

    cdef inline double normal_dot(self, int j, const double* x) noexcept nogil:
        return x[j] if j < self.width else kernel.dot(self.row(j), x, self.width)

    cdef inline void hessian_product(self, double* out, const double* x) noexcept nogil:
        if self.sparse is not None:
            kernel.compressed_product(out, NULL, NULL, &self.sparse.hessian, x, self.width)
        else:
            kernel.symmetric_product(out, self.H, self.stride, self.reach, x, self.n)

    cdef inline void evaluate_rows(self, double* value) noexcept nogil:
        """Complete a vector over all constraints, whose leading entries are x, with A x."""
        if self.sparse is not None:
            kernel.compressed_product(value + self.width, NULL, NULL, &self.sparse.rows, value, self.m)
        else:
            kernel.panel_product(value + self.width, &self.panels, NULL, value, self.panel_count)
