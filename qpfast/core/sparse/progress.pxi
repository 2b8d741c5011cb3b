"""Whether the interior-point steps get on, are stuck, or have come as far as they can."""

cdef int MOST_STEPS = 200
cdef int PATIENCE = 15      # steps without a better point
cdef double RESTART_FACTOR = 1e3  # beyond the largest size that a stuck run has reached

# When a side counts as stuck: its residual has not fallen to this share in so many steps, while the other side has
# grown by this factor.
cdef struct Stall:
    double share
    int steps
    double growth

# From multipliers that start far too small, as on a long chain of rows, the steps only crawl towards feasibility.
cdef Stall CRAWLING = Stall(0.1, 6, 10), STUCK = Stall(0.5, 6, 1e3)
cdef double STUCK_PART = 0.01   # of the error, which that residual must be

# Of the primal or the dual side: its residual when that last fell so far, the steps since, its largest and first size.
cdef struct Trend:
    double residual
    int steps
    double peak, start


@cython.final
cdef class Progress:
    cdef Trend primal, dual
    cdef bint is_finished
    cdef bint is_stuck_outside  # its multipliers run away while x stays infeasible, as if no x were feasible
    cdef bint is_stuck_sliding  # x runs away while a slope remains, as if it were unbounded

    cdef bint _minds_crawling
    cdef int _best_step
    cdef double _marked_error, _marked_products     # at that step

    cdef void start(self, double least_distance, double least_dual, bint minds_crawling) noexcept nogil:
        self.primal.start, self.dual.start, self._minds_crawling = least_distance, least_dual, minds_crawling
        self.is_finished = self.is_stuck_outside = self.is_stuck_sliding = False
        self._best_step, self._marked_error = 0, INFINITY

    cdef inline double primal_restart(self) noexcept nogil:
        return RESTART_FACTOR * self.primal.peak if self.is_stuck_sliding else self.primal.start

    cdef inline double dual_restart(self) noexcept nogil:
        return RESTART_FACTOR * self.dual.peak if self.is_stuck_outside else self.dual.start

    cdef void note_residuals(
        self, double primal, double distance, double dual, double dual_size, double error
    ) noexcept nogil:
        """A small residual still means much while the multipliers that make it count have outgrown their start."""
        cdef Stall stall = CRAWLING if self._minds_crawling else STUCK
        cdef bint has_outgrown = error > RETRY_GAIN and self.dual.peak > RESTRAINED_REACH * self.dual.start
        self.is_stuck_outside = has_stalled(&self.primal, primal, distance, &self.dual, stall)
        self.is_stuck_outside &= primal / distance >= STUCK_PART * error or (self._minds_crawling and has_outgrown)
        self.is_stuck_sliding = has_stalled(&self.dual, dual, dual_size, &self.primal, STUCK)
        self.is_stuck_sliding &= dual / dual_size >= STUCK_PART * error

    cdef void note_step(self, int steps, double error, double least_error, double products) noexcept nogil:
        if error < 0.9 * self._marked_error or (error > 0.1 and products < 0.1 * self._marked_products):
            self._best_step, self._marked_products, self._marked_error = steps, products, min(error, self._marked_error)
        self.is_finished = (
            not INTERIOR_TARGET < error < INFINITY
            or steps >= min(MOST_STEPS, self._best_step + (3 if least_error < INTERIOR_USABLE else PATIENCE))
        )


cdef bint has_stalled(Trend* side, double residual, double size, const Trend* other, Stall stall) noexcept nogil:
    """Whether one side's residual stays while the other side runs away."""
    if residual < stall.share * side.residual or residual < ROUNDING * size:
        side.residual, side.steps = residual, 0
    side.steps += 1
    return side.steps > stall.steps and other.peak > stall.growth * other.start
