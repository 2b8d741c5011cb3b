cimport cython

from qpfast.core.kernels cimport padded
from qpfast.core.problem cimport Problem
from qpfast.core.triangle cimport Triangle


# The primal method's factors. With W the working rows restricted to the free variables,
#
#     W' = Y T,    W Z = 0,    [Y Z] orthogonal,    Z1' H Z1 = R'R.
#
# Z1 is the first R.size vectors of Z: the directions in which H is known to be definite. That is the inertia
# control. Only the last diagonal entry of R may be zero, and only until the next change.
# Basis vectors are rows of `basis`, over the free variables in the order of `variables`, and zero after them.
@cython.final
cdef class NullSpace:
    cdef Problem problem
    cdef int* variables
    cdef int* position          # per variable: its place in `variables`, or -1 if it is fixed
    cdef int free_count
    cdef int* rows              # the working rows, in the order of T's columns
    cdef double* basis
    cdef int* Y                 # rows of basis; T.size of them
    cdef int* Z
    cdef int nullity
    cdef Triangle T
    cdef Triangle R
    cdef bint flat              # the last diagonal entry of R is zero
    cdef long long updates      # since reset()

    cdef int* _spare            # unused rows of basis; one for each fixed variable
    cdef double _largest_diagonal
    cdef double _hessian_work
    cdef double* _compact
    cdef double* _coordinates
    cdef double* _extra_row
    cdef double* _cosine
    cdef double* _sine
    cdef double* _direction
    cdef double* _product

    cdef void reset(self, const signed char* state) noexcept nogil
    cdef bint add(self, int j, double least_pivot) noexcept nogil
    cdef int _split_off(self, double* coordinates) noexcept nogil
    cdef void _fix(self, int j, int slot) noexcept nogil
    cdef void drop(self, int j) noexcept nogil
    cdef int _free(self, int j) noexcept nogil
    cdef int _drop_row(self, int j) noexcept nogil
    cdef void concentrate(self, double* coordinates) noexcept nogil
    cdef void extend(self, double least_curvature) noexcept nogil
    cdef int extend_if_curved(self, int i) noexcept nogil
    cdef void discard_flat(self) noexcept nogil
    cdef double curvature_floor(self, const double* direction, double share) noexcept nogil
    cdef void hessian_product(self, double* out, const double* direction) noexcept nogil
    cdef void project(self, double* out, const int* vectors, int count, const double* vector) noexcept nogil
    cdef void expand(self, double* out, const int* vectors, int count, const double* coordinates) noexcept nogil
    cdef void newton_direction(self, double* out, const double* reduced_gradient) noexcept nogil
    cdef void flat_direction(self, double* out) noexcept nogil
    cdef void range_direction(self, double* out, double* row_changes) noexcept nogil
    cdef void multipliers(self, double* out, const double* gradient) noexcept nogil

    cdef inline double* vector(self, int slot) noexcept nogil:
        return self.basis + slot * self.problem.stride

    cdef inline int length(self) noexcept nogil:
        return padded(self.free_count)
