"""Soft rows written with explicit slack variables, for the methods that have no other way to handle them.

Each soft row gets two, after the problem's own variables:  lbA <= a x - above + below <= ubA,  above, below >= 0.
"""


cdef void expand_matrices(Problem expanded, Problem problem) noexcept nogil:
    cdef int i, j, slack = problem.n
    cdef double* row
    for i in range(problem.n):
        copy(expanded.H + i * expanded.stride, problem.H + i * problem.stride, problem.n)
    for j in range(problem.width, problem.width + problem.m):
        row = expanded.row(j - problem.width + expanded.width)
        set_zero(row, expanded.width)
        copy(row, problem.row(j), problem.n)
        if problem.is_soft(j):
            row[slack], row[slack + 1] = -1, 1
            for i in range(slack, slack + 2):
                expanded.H[i * (expanded.stride + 1)] = problem.quadratic[j]
                expanded.g[i], expanded.lower[i], expanded.upper[i] = problem.linear[j], 0, INFINITY
            slack += 2
    expanded.index_hessian()
    expanded.index_rows()


cdef void expand_vectors(Problem expanded, Problem problem) noexcept nogil:
    expanded.vector_version = problem.vector_version
    expanded.least_abs_tol, expanded.row_abs_tol = problem.least_abs_tol, problem.row_abs_tol
    copy(expanded.g, problem.g, problem.n)
    copy(expanded.lower, problem.lower, problem.n)
    copy(expanded.upper, problem.upper, problem.n)
    copy(expanded.lower + expanded.width, problem.lower + problem.width, problem.m)
    copy(expanded.upper + expanded.width, problem.upper + problem.width, problem.m)


cdef void expand_point(Point expanded, Point point) noexcept nogil:
    cdef int j, slack = point.problem.n, shift = expanded.problem.width - point.problem.width
    expanded.clear()
    expanded.is_start = point.is_start
    point.problem.evaluate_rows(point.value)
    for j in range(point.problem.n):
        expanded.value[j], expanded.state[j] = point.value[j], point.state[j]
    for j in range(point.problem.width, point.problem.width + point.problem.m):
        expanded.state[j + shift] = (point.state[j] > 0) - (point.state[j] < 0)
        if point.problem.is_soft(j):
            expanded.value[slack] = max(point.value[j] - point.problem.upper[j], 0.0)
            expanded.value[slack + 1] = max(point.problem.lower[j] - point.value[j], 0.0)
            expanded.state[slack] = -AT_SIDE * (expanded.value[slack] == 0)
            expanded.state[slack + 1] = -AT_SIDE * (expanded.value[slack + 1] == 0)
            slack += 2


cdef void contract_point(Point point, Point expanded) noexcept nogil:
    cdef int j, slack = point.problem.n, shift = expanded.problem.width - point.problem.width
    contract_vector(point.value, point.problem, expanded.value, expanded.problem)
    contract_vector(point.multiplier, point.problem, expanded.multiplier, expanded.problem)
    for j in range(point.problem.n):
        point.state[j] = expanded.state[j]
    for j in range(point.problem.width, point.problem.width + point.problem.m):
        point.state[j] = expanded.state[j + shift]
        if point.problem.is_soft(j):
            put_on_penalty(point, j, expanded.value[slack] + expanded.value[slack + 1])
            slack += 2
    point.list_support()


cdef void put_on_penalty(Point point, int j, double excess) noexcept nogil:
    """Give a soft row the state for its slack, and rid a multiplier at the linear penalty of its rounding."""
    cdef double linear = point.problem.linear[j], y = fabs(point.multiplier[j])
    cdef int sign = (point.multiplier[j] > 0) - (point.multiplier[j] < 0) if y else point.state[j]
    if point.problem.quadratic[j] > 0:
        point.state[j] = sign * (BEYOND_SIDE if excess > 0 or y > linear else AT_SIDE)
    else:
        point.state[j] = sign * (BEYOND_SIDE if excess > 0 else AT_SIDE)
        point.multiplier[j] = sign * (linear if excess > 0 else min(y, linear))


cdef void contract_vector(double* vector, Problem problem, const double* source, Problem expanded) noexcept nogil:
    set_zero(vector, problem.size)
    copy(vector, source, problem.n)
    copy(vector + problem.width, source + expanded.width, problem.m)
