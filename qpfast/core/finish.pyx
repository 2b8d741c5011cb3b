"""The end of the primal method: refine the point on its working set until each entry passes the check."""

cimport cython
from libc.math cimport INFINITY, isfinite

from qpfast.core.certificate cimport Certificate
from qpfast.core.kernels cimport kernel
from qpfast.core.point cimport Point
from qpfast.core.primalset cimport PrimalSet

from qpfast.core import tolerances

cdef double POLISH_SHARE = tolerances.POLISH_SHARE
cdef double SUSPECT_PIVOT = tolerances.SUSPECT_PIVOT
cdef double[4] ZERO_LEVELS = tolerances.ZERO_LEVELS

cdef enum:
    REFINEMENTS = 3


@cython.final
cdef class Finish:
    def __cinit__(self, PrimalSet working not None, Certificate certificate not None):
        arena, width = working.problem.arena, working.problem.width
        self.working, self.check, self.certificate = working, certificate.check, certificate
        self._best = Point.__new__(Point, working.original, arena)
        self._previous = Point.__new__(Point, working.original, arena)
        self._residual, self._move, self._work = arena.doubles(width), arena.doubles(width), arena.doubles(width)
        self._correction = arena.doubles(working.problem.size)

    cdef void forget(self) noexcept nogil:
        self.best_grade, self._best_error = FAILS, INFINITY

    cdef Grade run(self) noexcept nogil:
        """Return the grade of the last point, which is published, and examined unless it is final."""
        cdef int _
        cdef Grade before, grade = self.offer()
        for _ in range(REFINEMENTS):
            if grade == FINAL or not isfinite(self.check.absolute_error()):
                break
            self._previous.copy_from(self.working.published)
            self._refine()
            before, grade = grade, self.offer()
            if grade < before:  # the step has crossed a side, so the working set must change
                self.working.published.copy_from(self._previous)
                self.working.take_published()
                return self._grade()
        return grade

    cdef Grade offer(self) noexcept nogil:
        """Publish the point with ever fewer of its small entries taken for zeros, until it passes."""
        cdef int i, count, previous = -1
        cdef Grade grade = FAILS
        self.working.clamp_multipliers()
        for i in range(4):
            count = self.working.count_small(ZERO_LEVELS[i])
            if count != previous:
                self.working.publish(ZERO_LEVELS[i])
                grade, previous = self._grade(), count
                if grade > UNRESOLVED:
                    break
        return grade

    cdef bint publish_best(self) noexcept nogil:
        """Return whether it passes."""
        if self._best_error < INFINITY:
            self.working.published.copy_from(self._best)
        else:
            self.working.publish(0)
            self.working.published.make_finite()
        self.check.evaluate(self.working.published, False)
        return self.check.examine(self.working.published) and self.best_grade != FAILS

    cdef Grade _grade(self) noexcept nogil:
        cdef bint careful = self.working.original.least_pivot < SUSPECT_PIVOT and not self.working.original.is_linear()
        cdef Grade grade
        cdef double error
        self.check.exacting = not self.working.is_widened
        self.check.evaluate(self.working.published, False)
        if self.check.feasible and self.certificate.has_ray:
            return FINAL
        if self.check.passed and self.check.sharp and not (careful or self.polish or self.check.unresolved):
            return FINAL
        self.check.examine(self.working.published)
        error = self.check.absolute_error()
        if not self.check.passed or self.certificate.has_ray:
            grade = FAILS
        elif self.check.unresolved:
            grade, error = UNRESOLVED, 0  # the latest has had the closest look
        elif not self.check.sharp or (careful and not self.check.exact):
            grade = PASSES
        elif self.polish and error > POLISH_SHARE * self.check.tol:
            grade = SHARP
        else:
            return FINAL
        if grade > self.best_grade or (grade == self.best_grade and error <= self._best_error):
            self._best.copy_from(self.working.published)
            self.best_grade, self._best_error = grade, error
        return grade

    cdef void _refine(self) noexcept nogil:
        """Correct x and the multipliers for their residuals on the caller's data."""
        cdef int i, j, sign, size = self.working.problem.size
        cdef double miss, unused
        self.working.take_published()
        self.working.extent = kernel.largest(self.working.point.value, self.working.problem.width)
        for j in range(self.working.problem.n):
            self._residual[j] = self.check.residual[j] * self.working.scale[j]
        for i in range(self.working.factor.T.size):
            j = self.working.factor.rows[i]
            sign = self.working.point.state[j]
            miss = self.working.original.precise_value(
                &unused, j, self.working.published.value, self.working.original.side(j, sign)
            )
            self._work[i] = sign * self.working.widening[2 * j + (sign > 0)] - miss * self.working.reciprocal[j]
        self.working.factor.range_direction(self._move, self._work)
        self._apply_move()
        self.working.factor.project(self._work, self.working.factor.Z, self.working.factor.R.size, self._residual)
        self.working.factor.newton_direction(self._move, self._work)
        self._apply_move()
        self.working.factor.multipliers(self._correction, self._residual)
        kernel.add_scaled(self.working.point.multiplier, self.working.point.multiplier, 1, self._correction, size)

    cdef void _apply_move(self) noexcept nogil:
        cdef int width = self.working.problem.width
        kernel.add_scaled(self.working.point.value, self.working.point.value, 1, self._move, width)
        self.working.factor.hessian_product(self._work, self._move)
        kernel.add_scaled(self._residual, self._residual, 1, self._work, width)
