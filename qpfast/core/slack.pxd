from qpfast.core.point cimport Point
from qpfast.core.problem cimport Problem


cdef void expand_matrices(Problem expanded, Problem problem) noexcept nogil
cdef void expand_vectors(Problem expanded, Problem problem) noexcept nogil
cdef void expand_point(Point expanded, Point point) noexcept nogil
cdef void contract_point(Point point, double* excess, Point expanded) noexcept nogil
cdef void contract_vector(double* vector, Problem problem, const double* source, Problem expanded) noexcept nogil
