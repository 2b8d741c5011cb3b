"""The adjoint of an engine's optimal point, by substitution through its factors. See gradients.py."""

cdef enum Smoothness:
    UNSETTLED   # the factors do not serve, or x may not be unique
    SMOOTH
    ONE_SIDED


cdef Smoothness solve_adjoint(
    Equations equations, Point point, const double* of_x, const double* of_multipliers
) except? UNSETTLED nogil:
    """Leave in the equations' pair their solution for these weights."""
    cdef int j, size = equations._problem.size
    equations.follow_matrices()
    copy(equations._x, point.value, size)
    copy(equations._multipliers, point.multiplier, size)
    for j in range(size):
        equations._states[j] = point.state[j]
        if fabs(point.state[j]) == AT_SIDE and equations._problem.is_soft(j) and equations._problem.linear[j] == 0:
            return UNSETTLED  # it is held, though it would give way to any multiplier
    cdef bint is_smooth = equations._is_regular()
    if not (equations._problem.is_definite() or is_smooth and equations._holds_every_direction()):
        return UNSETTLED
    is_smooth = is_smooth and not equations._has_dependent_rows()
    equations._pad(equations._gradient_term, of_x, False)
    equations._pad(equations._target, of_multipliers, True)
    if not (equations._refine() and (is_smooth or meets_other_equalities(equations, of_multipliers))):
        return UNSETTLED
    return SMOOTH if is_smooth else ONE_SIDED


cdef bint meets_other_equalities(Equations equations, const double* targets) noexcept nogil:
    """One that holds without a multiplier need not be in the working set, yet it binds."""
    cdef int j
    cdef double target, miss, terms, distance = equations._sizes()[0]
    for j in range(equations._problem.size):
        if equations._states[j] == INACTIVE and equations._problem.is_equality(j):
            target = targets[plain_number(j, equations.n)]
            miss = equations._problem.precise_value(&terms, j, equations._x, target)
            if fabs(miss) > USABLE * (terms + fabs(target) + LEAST_TERMS * distance * equations._scales[j]):
                return False
    return True


cdef void write_adjoint(Equations equations, const double* of_multipliers, double* out) noexcept nogil:
    """From the equations' pair, write the gradients by g, by the sides and by the prices, one after the other."""
    cdef int i, n = equations.n, m = equations.m, width = equations._problem.width
    equations._problem.evaluate_rows(equations._x)
    for i in range(n):
        out[i], out[n + i] = -equations._x[i], equations._multipliers[i]
    for i in range(m):
        out[2 * n + i] = equations._multipliers[width + i]
        out[2 * n + m + i] = of_multipliers[n + i] - equations._x[width + i]


cdef bint find_adjoint(Solver solver, object of_x, object of_multipliers, double* out) except -1:
    """Solve the present problem, and write its adjoint whatever that takes. Return whether it is one-sided."""
    cdef Result result = solver._solution()
    cdef Equations equations = solver._own_equations()
    cdef Smoothness smoothness
    solver.acquire()
    try:
        smoothness = solve_adjoint(equations, solver.engine.point, data_of(of_x), data_of(of_multipliers))
    finally:
        solver.release()
    if smoothness == UNSETTLED:
        tangent = Solver._tangent(solver, result)
        answer = gradients.general_adjoint(tangent, Pair(of_x, of_multipliers))
        if tangent.is_regular and tangent.is_unique() and not tangent.has_dependent_rows():
            smoothness = SMOOTH
        equations._take_pair(Pair(-answer.x, answer.multipliers))
    write_adjoint(equations, data_of(of_multipliers), out)
    return smoothness != SMOOTH
