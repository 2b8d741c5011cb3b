"""The two-pass ratio test with an expanding tolerance, and Phase I's long step.

Reference: Gill, Murray, Saunders and Wright, A practical anti-cycling procedure for linearly constrained
optimization (1989).
"""

cdef double EXPANSION_STEP = 1.0 / 2000     # the allowance doubles in this many steps; then the point is restored


# How far the primal method may go along a direction, and which constraint stops it.
@cython.final
cdef class RatioTest:
    cdef PrimalSet working
    cdef Problem problem
    cdef Point point
    cdef double* rate           # per constraint: the direction, then A times it
    cdef double* violated       # per constraint: the side (-1 or 1) that Phase I has yet to reach, else 0
    cdef double expansion       # the multiple of each allowance that a step may use; it grows with each step

    # The result.
    cdef double length
    cdef int blocking           # or -1
    cdef int sign
    cdef bint degenerate        # the blocking constraint was already at its side

    cdef int* _candidates
    cdef double* _distance      # per constraint

    def __cinit__(self, PrimalSet working not None):
        self.problem, self.point = working.problem, working.point
        arena, size = working.problem.arena, working.problem.capacity
        self.working = working
        self.rate, self.violated, self._distance = arena.doubles(size), arena.doubles(size), arena.doubles(size)
        self._candidates = arena.ints(size)

    cdef void restart(self) noexcept nogil:
        self.expansion = 1

    cdef bint exhausted(self) noexcept nogil:
        return self.expansion >= 2

    cdef void run(self, double longest) noexcept nogil:
        """Find the longest step that widened sides allow, then the steepest constraint that is met within it."""
        cdef int i, j, count = 0
        cdef double rate, distance, steepest = 0, limit = longest
        cdef double floor = RATE_FLOOR * kernel.largest(self.rate, self.problem.width)
        cdef const double* value = self.point.value
        cdef const double* allowance = self.working.allowance
        cdef const signed char* state = self.point.state
        self.problem.evaluate_rows(self.rate)
        self.expansion += EXPANSION_STEP
        for j in range(self.problem.size):
            rate = self.rate[j]
            if state[j] != INACTIVE or not fabs(rate) > floor:
                if j >= self.problem.width:
                    self.rate[j] = 0  # rounding, which a long step must not turn into a violation
                continue
            distance = (self.problem.side(j, rate) - value[j]) * (1 if rate > 0 else -1)
            if distance < limit * fabs(rate) and self.violated[j] * rate <= 0:
                self._distance[j], self._candidates[count] = distance / fabs(rate), j
                count += 1
                limit = min(limit, max(distance + self.expansion * allowance[j], 0.0) / fabs(rate))
        self.length, self.blocking, self.degenerate = longest, -1, False
        if not limit < longest:
            return
        for i in range(count):
            j = self._candidates[i]
            if self._distance[j] <= limit and fabs(self.rate[j]) > steepest:
                self.blocking, steepest = j, fabs(self.rate[j])
        if self.blocking >= 0:
            j = self.blocking
            self.sign = 1 if self.rate[j] > 0 else -1
            self.degenerate = self._distance[j] * steepest <= allowance[j]
            self.length = max(self._distance[j], min(EXPANSION_STEP * allowance[j] / steepest, limit))

    cdef void stop_at_least_infeasibility(self) noexcept nogil:
        """Shorten the step to where the sum of violations stops falling, passing as many sides as that takes."""
        cdef int i, j, count = 0
        cdef double slope = 0, terms = 0, fall
        for j in range(self.problem.size):
            if self.violated[j] != 0:
                fall = -self.violated[j] * self.rate[j]
                slope -= fall
                terms += fabs(fall)
                if fall > 0 and self.point.violation(j) < self.length * fall:
                    self._distance[j], self._candidates[count] = self.point.violation(j) / fall, j
                    count += 1
        for i in reversed(range(count // 2)):
            self._sift(i, count)
        while count:
            j = self._candidates[0]
            slope += fabs(self.rate[j])
            if slope >= -RATE_FLOOR * terms:
                self.length, self.blocking, self.sign = self._distance[j], j, <int>self.violated[j]
                self.degenerate = False
                return
            count -= 1
            self._candidates[0] = self._candidates[count]
            self._sift(0, count)

    cdef void _sift(self, int top, int count) noexcept nogil:
        """Restore the heap of candidates, nearest first."""
        cdef int* heap = self._candidates
        cdef int child = 2 * top + 1
        while child < count:
            child += child + 1 < count and self._distance[heap[child + 1]] < self._distance[heap[child]]
            if self._distance[heap[top]] <= self._distance[heap[child]]:
                return
            heap[top], heap[child] = heap[child], heap[top]
            top, child = child, 2 * child + 1

    cdef void take_step(self) noexcept nogil:
        cdef double* value = self.point.value
        kernel.add_scaled(value, value, self.length, self.rate, self.problem.size)
        if self.blocking >= 0 and self.length != self._distance[self.blocking]:
            self.working.off_sides = True
