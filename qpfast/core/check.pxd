cimport cython

from qpfast.core.point cimport Point
from qpfast.core.problem cimport Problem


# The optimality conditions on the caller's data. No method may report a solution that has not passed here.
@cython.final
cdef class Check:
    cdef Problem problem
    cdef double tol

    # What the last evaluate() found.
    cdef bint clipped           # x was moved onto its bounds, and A x formed anew
    cdef bint feasible          # the constraints hold to tol
    cdef bint passed            # all conditions hold to tol
    cdef bint sharp             # and stationarity would, however the objective were scaled
    cdef double primal, dual, gap   # absolute errors
    cdef double objective
    cdef double curvature       # x'Hx
    cdef double gradient_size   # largest term of the stationarity condition
    cdef double* hessian_term   # Hx
    cdef double* residual       # Hx + g + A'y + z
    cdef double* excess         # per constraint: how far a soft row is beyond its side

    cdef double* _row_term
    cdef double* _magnitude
    cdef double* _lower         # the sides, moved by the excess
    cdef double* _upper

    cdef int allow_soft_rows(self) except -1
    cdef bint evaluate(self, Point point, bint rows_current) noexcept nogil
    cdef void _clip(self, Point point) noexcept nogil
    cdef double _move_soft_sides(self, Point point) noexcept nogil
    cdef bint _feasible_relative(self, Point point, const double* lower, const double* upper) noexcept nogil
    cdef bint _stationary_relative(self, Point point, double side_terms) noexcept nogil
    cdef void recompute_residual(self, Point point) noexcept nogil
    cdef void measure_precisely(self, Point point) noexcept nogil
    cdef double side_error(self, Point point, int j, double side) noexcept nogil

    cdef inline double absolute_error(self) noexcept nogil:
        return max(self.primal, self.dual, self.gap)
