cimport cython

# How well a Farkas vector stands up, from worst to best.
cdef enum Proof:
    NO_PROOF
    WITHIN_TOLERANCE    # valid, but moving the rows by their leeway might remove the conflict
    PROVEN


# The check behind the statuses "infeasible" and "unbounded", on the caller's data.
@cython.final
cdef class Certificate:
    cdef Problem problem
    cdef Check check
    cdef double* farkas     # per constraint
    cdef double* ray
    cdef bint has_ray       # it has passed, so only a feasible point is missing
    cdef double* residual   # of the last vector judged: A'y + z, or H times the ray
    cdef double* _low
    cdef double* _terms

    cdef Proof judge_farkas(self) noexcept nogil
    cdef bint judge_ray(self) noexcept nogil
    cdef void form_row_sum(self, const double* multiplier) noexcept nogil
    cdef void form_hessian_product(self, const double* direction) noexcept nogil
    cdef void _clear(self) noexcept nogil
    cdef bint _falls_for_ever(self, double penalty) noexcept nogil
