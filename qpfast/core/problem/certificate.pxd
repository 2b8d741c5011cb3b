cimport cython

# How well a Farkas vector stands up, from worst to best.
cdef enum Proof:
    NO_PROOF
    WITHIN_TOLERANCE    # valid, but moving the rows by their total tolerance might remove the conflict
    PROVEN


# The check behind the statuses "infeasible" and "unbounded", on the caller's data.
@cython.final
cdef class Certificate:
    cdef Problem problem
    cdef Check check
    cdef Forgiveness forgiveness    # None unless there is a feasibility_tol
    cdef double* farkas     # per constraint
    cdef double* ray
    cdef bint has_ray       # it has passed
    cdef bint has_point     # one has been shown feasible, without which a ray proves nothing
    cdef double* residual   # of the last vector judged: A'y + z, or H times the ray
    cdef double* _low
    cdef double* _terms

    cdef Proof judge_farkas(self) noexcept nogil
    cdef Proof judge_dependent_rows(self) noexcept nogil
    cdef Proof _judge(self, bint allows_noise) noexcept nogil
    cdef bint _is_noise(self) noexcept nogil
    cdef Proof take_dependence(self, const double* y, double sign) noexcept nogil
    cdef double conflict(self) noexcept nogil
    cdef void _cancel_defined_variables(self) noexcept nogil
    cdef bint judge_ray(self) noexcept nogil
    cdef void form_row_sum(self, const double* multiplier) noexcept nogil
    cdef void form_hessian_product(self, const double* direction) noexcept nogil
    cdef void _clear(self) noexcept nogil
    cdef bint _falls_for_ever(self, double penalty) noexcept nogil

    cdef inline void forget(self) noexcept nogil:
        self.has_ray = self.has_point = False

    cdef inline bint judge_point(self, int avoidable) noexcept nogil:
        """Take the point last checked, if it is feasible without these allowances."""
        cdef bint is_feasible = self.check.feasible and not self.check.relies_on(avoidable)
        self.has_point |= is_feasible
        return is_feasible
