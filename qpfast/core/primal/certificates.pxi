"""Certificates from the primal method's factors.

Orthogonal factors leave rounding from the largest entry in all the others. So a vector is offered with its small
entries taken for zeros.
"""


@cython.final
cdef class CertificateFinder:
    cdef PrimalSet working
    cdef Problem problem
    cdef Point point
    cdef Certificate certificate
    cdef double* _farkas        # scaled

    def __cinit__(self, PrimalSet working not None, Certificate certificate not None):
        self.working, self.certificate = working, certificate
        self.problem, self.point = self.working.problem, self.working.point
        self._farkas = working.problem.arena.doubles(working.problem.capacity)

    cdef Proof prove_conflict(self, const double* violated) noexcept nogil:
        """Phase I has ended: the signs of the violations and its multipliers form a Farkas vector."""
        cdef int i, size = self.problem.size
        cdef Proof proof
        kernel.add_scaled(self._farkas, self.point.multiplier, 1, violated, size)
        for i in range(4):
            unscale(self.certificate.farkas, self._farkas, self.working.reciprocal, size, ZERO_LEVELS[i])
            proof = self.certificate.judge_farkas()
            if proof != NO_PROOF:
                return proof
        return NO_PROOF

    cdef bint prove_ray(self, const double* direction) noexcept nogil:
        """No side stops a flat direction of descent."""
        cdef int i
        for i in range(4):
            unscale(self.certificate.ray, direction, self.working.scale, self.problem.width, ZERO_LEVELS[i])
            if self.certificate.judge_ray():
                return True
        return False


cdef void unscale(double* out, const double* vector, const double* scale, int length, double level) noexcept nogil:
    cdef int j
    cdef double least = level * kernel.largest(vector, length)
    for j in range(length):
        out[j] = vector[j] * scale[j] if fabs(vector[j]) > least else 0
