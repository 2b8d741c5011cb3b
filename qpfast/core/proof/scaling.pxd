cdef void choose_scales(Problem problem, double* scale, double* scratch) noexcept nogil
cdef void scale_rows(Problem problem, double* scale) noexcept nogil
cdef void scale_matrices(Problem scaled, Problem problem, const double* scale) noexcept nogil
cdef void scale_vectors(Problem scaled, Problem problem, const double* scale, const double* reciprocal) noexcept nogil
