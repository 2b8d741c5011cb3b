"""The end of the primal method: iterative refinement on its working set, until each entry passes the check.

The residuals of the KKT system are formed in twice the precision, and the same factors give the correction.
"""

cdef enum:
    REFINEMENTS = 3

# How good a point is, from worst to best.
cdef enum Grade:
    FAILS
    UNRESOLVED  # it passes, but some part is too weak for the check to judge
    PASSES
    SHARP       # and exact to rounding, if H is ill-conditioned
    FINAL       # and any polishing is done


# Brings the primal method's last iterate through the check, and keeps the best point seen.
@cython.final
cdef class Finish:
    cdef PrimalSet working
    cdef Problem problem
    cdef Point point
    cdef NullSpace factor
    cdef Problem original
    cdef Point published
    cdef Check check
    cdef Certificate certificate
    cdef bint polish            # refine until tol holds as an absolute bound too
    cdef Grade best_grade

    cdef Point _best
    cdef Point _previous
    cdef double _best_error
    cdef double* _residual
    cdef double* _move
    cdef double* _work
    cdef double* _correction    # per constraint

    def __cinit__(self, PrimalSet working not None, Certificate certificate not None):
        self.problem, self.point, self.factor = working.problem, working.point, working.factor
        self.original, self.published = working.original, working.published
        arena, width = working.problem.arena, working.problem.width
        self.working, self.check, self.certificate = working, certificate.check, certificate
        self._best = Point.__new__(Point, working.original, arena)
        self._previous = Point.__new__(Point, working.original, arena)
        self._residual, self._move, self._work = arena.doubles(width), arena.doubles(width), arena.doubles(width)
        self._correction = arena.doubles(working.problem.capacity)

    cdef void forget(self) noexcept nogil:
        self.best_grade, self._best_error = FAILS, INFINITY

    cdef Grade run(self) noexcept nogil:
        """Return the grade of the last point, which is published, and examined unless it is final."""
        cdef int _
        cdef Grade before, grade = self.offer()
        for _ in range(REFINEMENTS):
            if grade == FINAL or not isfinite(self.check.absolute_error()):
                break
            self._previous.copy_from(self.published)
            self._refine()
            before, grade = grade, self.offer()
            if grade < before:  # the step has crossed a side, so the working set must change
                self.published.copy_from(self._previous)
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
            self.published.copy_from(self._best)
        else:
            self.working.publish(0)
            self.published.make_finite()
        self.check.evaluate(self.published, False, Scrutiny(self.working.scale, False))
        return self.check.examine(self.published) and self.best_grade != FAILS

    cdef Grade _grade(self) noexcept nogil:
        cdef bint careful = self.original.least_pivot < SUSPECT_PIVOT and not self.original.is_linear()
        cdef Grade grade
        cdef double error
        self.check.evaluate(self.published, False, Scrutiny(self.working.scale, not self.working.is_widened))
        if self.certificate.has_ray and self.certificate.judge_point(0):
            return FINAL
        if self.check.verdict(GATHERED_ROUNDING | LOW_RESOLUTION) == ACCEPT and not (careful or self.polish):
            return FINAL
        self.check.examine(self.published)
        error = self.check.absolute_error()
        if not self.check.passes() or self.certificate.has_ray:
            grade = FAILS
        elif self.check.verdict(LOW_RESOLUTION) == REFINE:
            grade, error = UNRESOLVED, 0  # the latest has had the closest look
        elif self.check.verdict(GATHERED_ROUNDING | (INEXACTNESS if careful else 0)) == REFINE:
            grade = PASSES
        elif self.polish and error > SPARE_SHARE * self.check.tol:
            grade = SHARP
        else:
            return FINAL
        if grade > self.best_grade or (grade == self.best_grade and error <= self._best_error):
            self._best.copy_from(self.published)
            self.best_grade, self._best_error = grade, error
        return grade

    cdef void _refine(self) noexcept nogil:
        """Correct x and the multipliers for their residuals on the caller's data."""
        cdef int i, j, sign, size = self.problem.size
        cdef double miss, unused
        self.working.take_published()
        self.working.extent = kernel.largest(self.point.value, self.problem.width)
        for j in range(self.problem.n):
            self._residual[j] = self.check.residual[j] * self.working.scale[j]
        for i in range(self.factor.row_count()):
            j = self.factor.rows[i]
            sign = self.point.state[j]
            miss = self.original.precise_value(
                &unused, j, self.published.value, self.original.side(j, sign)
            )
            self._work[i] = sign * self.working.widening[2 * j + (sign > 0)] - miss * self.working.reciprocal[j]
        self._correct(self.point.value)
        kernel.add_scaled(self.point.multiplier, self.point.multiplier, 1, self._correction, size)

    cdef void substitute(self, double* vector) noexcept nogil:
        """As Path.substitute."""
        cdef int i, j
        for j in range(self.problem.n):
            self._residual[j], vector[j] = -vector[j] * self.working.scale[j], 0
        for i in range(self.factor.row_count()):
            self._work[i] = vector[self.factor.rows[i]] * self.working.reciprocal[self.factor.rows[i]]
        self._correct(vector)
        for j in range(self.problem.n):
            vector[j] *= self.working.scale[j]
        for j in range(self.problem.width, self.problem.size):
            vector[j] = self._correction[j] * self.working.reciprocal[j]

    cdef void _correct(self, double* x) noexcept nogil:
        """Move x to change the working rows by `_work` and to remove `_residual`, and find the multipliers' change."""
        self.factor.range_direction(self._move, self._work)
        self._apply_move(x)
        self.factor.project(self._work, self.factor.Z, self.factor.curved_count(), self._residual)
        self.factor.newton_direction(self._move, self._work)
        self._apply_move(x)
        self.factor.multipliers(self._correction, self._residual)

    cdef void _apply_move(self, double* x) noexcept nogil:
        cdef int width = self.problem.width
        kernel.add_scaled(x, x, 1, self._move, width)
        self.factor.hessian_product(self._work, self._move)
        kernel.add_scaled(self._residual, self._residual, 1, self._work, width)
