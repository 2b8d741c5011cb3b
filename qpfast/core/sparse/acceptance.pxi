"""Multipliers that cancel each other can be so large that their rounding excuses any x."""


cdef bint is_large_gap(double gap, Point point, Check check, Scaling scaling, double distance) noexcept nogil:
    """Whether it is more than the objective's own terms excuse, as when multipliers cancel each other."""
    cdef int j
    cdef double x, own, dual_size = 0, terms = fabs(check.objective), share = SPARE_SHARE * check.tol + INFLATED_GAP
    if gap <= share * terms + NEGLIGIBLE:
        return False
    for j in range(point.problem.n):
        x = fabs(point.value[j])
        own = fabs(point.problem.g[j]) + point.problem.diagonal[j] * x
        dual_size, terms = max(dual_size, own * scaling.scale[j]), terms + own * x
    for j in range(point.problem.width, point.problem.size):
        if point.problem.is_soft(j):
            dual_size = max(dual_size, fabs(point.multiplier[j]) * scaling.reciprocal[j])
    return gap > share * terms + ROUNDING * dual_size * distance
