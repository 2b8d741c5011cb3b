# The C kernels, documented in simd/kernels.h, and the table in use.

cdef extern from "kernels.h" nogil:
    enum:
        BLOCK "QP_BLOCK"
        TILE_ROWS "QP_TILE_ROWS"

    ctypedef struct Panels:
        Py_ssize_t* start
        int* column
        double* values

    ctypedef struct Compressed:
        int* begin
        int* end
        int* column
        double* values

    ctypedef struct Tiles:
        int* list
        Py_ssize_t row_step, depth_step

    ctypedef struct Violations:
        double largest
        bint any_bound

    ctypedef struct Stationarity:
        double residual, curvature, diagonal, linear

    ctypedef struct Allowance:
        double rounding, tol, least, most, negligible

    ctypedef struct Kernels:
        const char* name
        int tile_width
        double dot(const double* a, const double* b, int length) noexcept nogil
        double largest(const double* a, int length) noexcept nogil
        void add_scaled(double* out, const double* a, double factor, const double* b, int length) noexcept nogil
        void rotate(double* a, double* b, double c, double s, int length) noexcept nogil
        double violation(const double* value, const double* lower, const double* upper, int length) noexcept nogil
        int price(Violations* violations, double* score, const double* value, const double* lower,
                  const double* upper, const double* weight, int width, const int* panels, int count) noexcept nogil
        int next_violated(const double* value, const double* lower, const double* upper, double share, double floor,
                          int first, int length) noexcept nogil
        void stationarity(Stationarity* sizes, double* residual, double* terms, const double* x, const double* Hx,
                          const double* diagonal, const double* g, const double* Ay, const double* z,
                          int length) noexcept nogil
        bint all_allowed(const Allowance* allowance, const double* residual, const double* terms,
                         const double* stiffness, int length) noexcept nogil
        double press_on_sides(const double* multiplier, const double* value, const double* lower, const double* upper,
                              double share, int length) noexcept nogil
        double precise_dot(double* magnitude, const double* a, const double* x, double constant,
                           int length) noexcept nogil
        void precise_add_scaled(double* high, double* low, double* magnitude, double factor, const double* row,
                                int length) noexcept nogil
        double move_to(double* old, const double* x, int length) noexcept nogil
        bint all_within(const double* a, double limit, int length) noexcept nogil
        void move_sides(double* lower, double* upper, const double* low, const double* high, const double* offset,
                        int length) noexcept nogil
        double largest_product(const double* a, const double* b, int length) noexcept nogil
        bint all_finite(const double* a, Py_ssize_t count) noexcept nogil
        bint sides_ordered(const double* lower, const double* upper, double infinite, int count) noexcept nogil
        void copy_sides(double* out, const double* sides, double infinite, int count) noexcept nogil
        void combine(double* out, const double* base, const double* matrix, Py_ssize_t stride, const int* index,
                     const double* coefficient, int count, int length) noexcept nogil
        void dots(double* out, const double* matrix, Py_ssize_t stride, const int* index, const double* x,
                  int count, int length) noexcept nogil
        void symmetric_product(double* out, const double* matrix, Py_ssize_t stride, const int* reach,
                               const double* x, int count) noexcept nogil
        void panel_product(double* out, const Panels* matrix, const int* index, const double* x,
                           int count) noexcept nogil
        int pack_panel(double* values, int* column, double* squares, const double* rows, Py_ssize_t stride,
                       int length) noexcept nogil
        void panel_squares(double* out, const Panels* matrix, const double* weight, int count) noexcept nogil
        void tally_logs(double* total, double* count, double* work, const Panels* matrix, int panel,
                        const double* shift, double clipped, double ignored) noexcept nogil
        void panel_transposed_product(double* out, const Panels* matrix, const double* y, int count) noexcept nogil
        int uncertain_panels(int* listed, double* drift, double moved, const double* value, const double* norm,
                             const double* lower, const double* upper, int count) noexcept nogil
        void solve_upper(const double* U, Py_ssize_t stride, const double* reciprocal, double* x,
                         int count) noexcept nogil
        void solve_upper_transposed(const double* U, Py_ssize_t stride, const double* reciprocal, double* x,
                                    int count) noexcept nogil
        void delete_column(double* U, Py_ssize_t stride, int position, int count) noexcept nogil
        void clear_subdiagonal(double* U, Py_ssize_t stride, double* reciprocal, double* cosine, double* sine,
                               int first, int count) noexcept nogil
        void multiply_block(double* C, const double* A, Py_ssize_t row_step, Py_ssize_t depth_step, const double* B,
                            Py_ssize_t stride, int depth, int length, double sign) noexcept nogil
        void multiply_rows(double* C, Py_ssize_t C_stride, const double* A, Py_ssize_t row_step, Py_ssize_t depth_step,
                           const double* B, Py_ssize_t B_stride, int rows, int depth, int length,
                           bint add) noexcept nogil
        void multiply_tiles(double* C, Py_ssize_t C_stride, const double* A, const Tiles* tiles, const double* B,
                            Py_ssize_t B_stride, int rows, int depth, int count, bint add) noexcept nogil
        void add_magnitudes(double* out, const double* matrix, Py_ssize_t stride, int count, int length) noexcept nogil
        void mirror(double* matrix, Py_ssize_t stride, int length, double factor) noexcept nogil
        bint symmetrize(double* matrix, Py_ssize_t stride, const double* root, int length) noexcept nogil
        double cholesky(double* U, Py_ssize_t stride, double* reciprocal, int length) noexcept nogil
        void invert(double* inverse, double* U, Py_ssize_t stride, const double* reciprocal, int length) noexcept nogil
        void compressed_product(double* out, double* magnitude, const double* base, const Compressed* matrix,
                                const double* x, int count) noexcept nogil
        void compressed_precise(double* high, double* low, double* magnitude, const Compressed* matrix,
                                const double* x, int count) noexcept nogil
        void block_forward(double* x, const int* rows, int height, const double* block, const double* reciprocal,
                           int count, int length, double* work) noexcept nogil
        void block_backward(double* x, const int* rows, int height, const double* block, const double* reciprocal,
                            int count, int length, double* work) noexcept nogil

    const Kernels* qp_supported_kernels(int position)

cdef Kernels kernel


cdef inline int padded(int count) noexcept nogil:
    return (count + BLOCK - 1) & -BLOCK


cdef inline Py_ssize_t stride_for(int count) noexcept nogil:
    # Rows a large power of two apart would all compete for the same cache sets.
    cdef int length = padded(count)
    return length + BLOCK if length % 128 == 0 else length
