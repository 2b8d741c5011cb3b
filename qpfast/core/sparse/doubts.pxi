"""Two ways in which a point may pass the check only because it is so large."""

from libc.math cimport fabs

from qpfast.core.proof.compiled cimport Check, Point


cdef bint is_far(Point point, Check check, Units units, double distance, double accepted) noexcept nogil:
    """Whether x lies much further out than anything holds it. Distances are in the units."""
    cdef int j
    cdef double x, force, reach = 0 if check.cancelling else accepted
    for j in range(point.problem.n):
        x = point.value[j]
        if 0 < point.problem.diagonal[j] * x * x <= CANCELLING * check.curvature:
            reach = max(reach, fabs(x) * units.reciprocal[j])
    for j in range(point.problem.size):
        if distance <= FAR * reach:
            return False
        x, force = max(point.problem.lower[j], -point.problem.upper[j]), point.multiplier[j]
        if force != 0 and not check.cancelling:
            x = fabs(point.problem.side(j, force))
        reach = max(reach, x / units.of_value[j])
    return distance > FAR * reach


cdef bint is_large_gap(double gap, Point point, Check check, Units units, double distance) noexcept nogil:
    """Whether it is more than the objective's own terms excuse, as when multipliers cancel each other."""
    cdef int j
    cdef double x, own, force = 0, terms = fabs(check.objective), share = FLOOR_SHARE * check.tol + INFLATED_GAP
    if gap <= share * terms + NEGLIGIBLE:
        return False
    for j in range(point.problem.n):
        x = fabs(point.value[j])
        own = fabs(point.problem.g[j]) + point.problem.diagonal[j] * x
        force, terms = max(force, own * units.scale[j]), terms + own * x
    for j in range(point.problem.width, point.problem.size):
        if point.problem.is_soft(j):
            force = max(force, fabs(point.multiplier[j]) * units.reciprocal[j])
    return gap > share * terms + ROUNDING * force * distance
