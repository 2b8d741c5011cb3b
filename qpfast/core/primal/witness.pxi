"""Certificates from the primal method's factors.

Orthogonal factors leave rounding from the largest entry in all the others. So a vector is offered with its small
entries taken for zeros, and is refined for its precise residual if that is not enough.
"""

cimport cython
from libc.math cimport fabs

from qpfast.core.linalg.compiled cimport kernel
from qpfast.core.linalg.vectors cimport copy
from qpfast.core.proof.compiled cimport NO_PROOF, Certificate, Point, Problem, Proof

cdef enum:
    ROUNDS = 3


# Turns what the primal method has found into certificates that hold entry by entry.
@cython.final
cdef class Witness:
    cdef PrimalSet working
    cdef Problem problem
    cdef Point point
    cdef NullSpace factor
    cdef Certificate certificate
    cdef double* _vector        # per constraint, scaled
    cdef double* _change
    cdef double* _work

    def __cinit__(self, PrimalSet working not None, Certificate certificate not None):
        self.problem, self.point, self.factor = working.problem, working.point, working.factor
        problem = working.problem
        self.working, self.certificate = working, certificate
        self._vector, self._change = problem.arena.doubles(problem.room), problem.arena.doubles(problem.room)
        self._work = problem.arena.doubles(problem.width)

    cdef Proof prove_conflict(self, const double* violated) noexcept nogil:
        """Phase I has ended: the signs of the violations and its multipliers form a Farkas vector."""
        cdef int _, i, size = self.problem.size
        cdef Proof proof
        kernel.add_scaled(self._vector, self.point.multiplier, 1, violated, size)
        for _ in range(ROUNDS):
            for i in range(4):
                self._offer(self.certificate.farkas, self.working.reciprocal, size, ZERO_LEVELS[i])
                proof = self.certificate.judge_farkas()
                if proof != NO_PROOF:
                    return proof
            self._refine_farkas()
        return NO_PROOF

    cdef bint prove_ray(self, const double* direction) noexcept nogil:
        """No side stops a flat direction of descent."""
        cdef int _, i, width = self.problem.width
        copy(self._vector, direction, width)
        for _ in range(ROUNDS):
            for i in range(4):
                self._offer(self.certificate.ray, self.working.scale, width, ZERO_LEVELS[i])
                if self.certificate.judge_ray():
                    return True
            self._refine_ray()
        return False

    cdef void _offer(self, double* target, const double* units, int length, double level) noexcept nogil:
        cdef int j
        cdef double least = level * kernel.largest(self._vector, length)
        for j in range(length):
            target[j] = self._vector[j] * units[j] if fabs(self._vector[j]) > least else 0

    cdef void _refine_farkas(self) noexcept nogil:
        cdef int j, size = self.problem.size
        self._offer(self._change, self.working.reciprocal, size, 0)
        self.certificate.form_row_sum(self._change)
        for j in range(self.problem.n):
            self._work[j] = self.certificate.residual[j] * self.working.scale[j]
        self.factor.multipliers(self._change, self._work)
        kernel.add_scaled(self._vector, self._vector, 1, self._change, size)

    cdef void _refine_ray(self) noexcept nogil:
        """Remove the working rows' rates, and then H times the ray where R knows the curvature."""
        cdef int i, j, width = self.problem.width
        cdef double unused
        for i in range(self.factor.row_count()):
            self._work[i] = -self.problem.precise_value(&unused, self.factor.rows[i], self._vector, 0)
        self.factor.range_direction(self._change, self._work)
        kernel.add_scaled(self._vector, self._vector, 1, self._change, width)
        self._offer(self._change, self.working.scale, width, 0)
        self.certificate.form_hessian_product(self._change)
        for j in range(width):
            self._change[j] = self.certificate.residual[j] * self.working.scale[j]
        self.factor.project(self._work, self.factor.Z, self.factor.curved_count(), self._change)
        self.factor.newton_direction(self._change, self._work)
        kernel.add_scaled(self._vector, self._vector, 1, self._change, width)
