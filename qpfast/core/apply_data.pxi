"""Apply new data as one change: everything is read and checked before anything is stored."""


cdef int apply_change(
    Engine engine, object H, object g, object A, object lb, object ub, object lbA, object ubA, object soft_linear,
    object soft_quadratic, object priority, int m,
) except -1:
    """Another number of rows, m, needs a dense problem with the room, a new A, and all vectors that are in use."""
    cdef Problem problem = engine.problem
    cdef int n = problem.n
    cdef double least_pivot = 0
    cdef bint new_penalties = soft_linear is not None or soft_quadratic is not None or priority is not None
    cdef bint curves_down = problem.curves_down
    cdef SparseMatrix matrix = None
    cdef double* hessian = NULL
    if engine.certificate.forgiveness is not None:
        if new_penalties or any([part is not None for part in (H, g, A, lb, ub, lbA, ubA)]):
            restore_sides(engine)
    if problem.sparse is not None and (H is not None or A is not None):
        matrix = read_sparse_matrix(H, A, n, m, problem.sparse, engine.monitor.max_memory, &curves_down)
        H = A = None
    if H is not None:
        hessian = read_hessian(H, problem)
    if g is not None:
        g = read_finite_vector(g, "g", n)
    if A is not None:
        A = read_finite_matrix(A, "A", m, n)
    if lb is not None or ub is not None:
        lb, ub = read_sides(lb, "lb", n), read_sides(ub, "ub", n)
        check_sides(engine, lb, ub, 0, n, "lb", "ub")
    if lbA is not None or ubA is not None:
        lbA, ubA = read_sides(lbA, "lbA", m), read_sides(ubA, "ubA", m)
        check_sides(engine, lbA, ubA, problem.width, m, "lbA", "ubA")
    if new_penalties:
        soft_linear = read_penalties(soft_linear, "soft_linear", m)
        soft_quadratic = read_penalties(soft_quadratic, "soft_quadratic", m)
        priority = read_priority(priority, m)
        check_priorities(engine, priority, soft_linear, m)
    if H is not None:
        least_pivot = engine.leading.offer_hessian(hessian, problem.stride)
        curves_down = False
        if least_pivot == 0 and not engine.leading.is_plainly_convex(hessian, problem.stride):
            curves_down = convexity.require_convex(new_matrix(hessian, problem.stride, n, n))
    if matrix is not None:
        engine.leading.offer_pattern(matrix, None)

    problem.curves_down = curves_down
    if m != problem.m:
        renew_rows(engine, m)
    if matrix is not None:
        problem.set_sparse(matrix)
    if new_penalties:
        set_penalties(engine, data_or(soft_linear, NULL), data_or(soft_quadratic, NULL), data_or(priority, NULL))
    if H is not None:
        problem.set_hessian(hessian, least_pivot)
    if g is not None:
        copy(problem.g, data_of(g), n)
    if A is not None:
        problem.set_rows(data_of(A))
    if (
        store_sides(problem.lower, lb, n) | store_sides(problem.lower + problem.width, lbA, m)
        | store_sides(problem.upper, ub, n) | store_sides(problem.upper + problem.width, ubA, m)
        | (g is not None)
    ):
        problem.vector_version += 1
    return 0


cdef inline const double* data_or(object array, const double* default) noexcept:
    return default if array is None else data_of(array)


cdef inline bint store_sides(double* target, object sides, int count) noexcept:
    if sides is not None:
        kernel.copy_sides(target, data_of(sides), INFINITE_SIDE, count)
    return sides is not None


cdef object read_sides(object value, str name, int count):
    """Return a clean array, which may be the caller's own, or None for None."""
    if value is None:
        return None
    sides = plain_vector(value, count, True)
    return conversion.to_vector(value, name, count, True) if sides is None else sides


cdef object read_finite_vector(object value, str name, int count):
    vector = plain_vector(value, count, False)
    if vector is None:
        vector = conversion.to_vector(value, name, count)
    if not kernel.all_finite(data_of(vector), count):
        conversion.require_finite(vector, name)
    return vector


cdef object read_penalties(object value, str name, int count):
    cdef int i
    value = read_sides(value, name, count)
    for i in range(0 if value is None else count):
        if not data_of(value)[i] >= 0:
            validation.check_penalties(value, name)
    return value


cdef object read_priority(object value, int count):
    cdef int i
    if cnp.PyArray_CheckExact(value) and cnp.PyArray_ISINTEGER(value) and cnp.PyArray_SIZE(value) == count:
        value = cnp.PyArray_FROM_OTF(value, cnp.NPY_DOUBLE, cnp.NPY_ARRAY_IN_ARRAY)
    value = read_sides(value, "priority", count)
    for i in range(0 if value is None else count):
        if not 0 <= data_of(value)[i] == floor(data_of(value)[i]) < INFINITY:
            validation.check_priorities(value, "priority")
    return value


cdef int check_priorities(Engine engine, object priority, object soft_linear, int m) except -1:
    """Refuse what does not go with them. Where one of the two is None, the stored one counts."""
    cdef int i, width = engine.problem.width
    cdef const double* given = data_or(priority, NULL if engine.priorities is None else engine.priorities.given + width)
    cdef const double* linear = data_or(soft_linear, engine.problem.linear + width if engine.problem.linear else NULL)
    if given == NULL or is_zero(given, m):
        return 0
    if engine.search is not None:
        raise QPFastError("priority does not work with integrality")
    if engine.method == DUAL_ONLY or engine.monitor.tracing():
        option = "trace=True" if engine.monitor.tracing() else 'method="dual"'
        raise QPFastError(f"{option} does not work with priority")
    for i in range(m if linear else 0):
        if given[i] and linear[i]:
            raise QPFastError(f"row {i} has a priority and a soft_linear; a level is weighted by soft_quadratic")
    return 0


cdef int check_sides(
    Engine engine, object lower, object upper, int first, int count, str lower_name, str upper_name
) except -1:
    """Check new sides against each other, or against the stored ones where one of the two is None."""
    cdef const double* low = data_or(lower, engine.problem.lower + first)
    cdef const double* high = data_or(upper, engine.problem.upper + first)
    if not kernel.sides_ordered(low, high, INFINITE_SIDE, count):
        validation.check_sides(
            new_vector(low, count), new_vector(high, count), lower_name, upper_name, engine.check.tol
        )
    return 0


cdef object read_matrix(object value, str name, int rows, int columns):
    if has_shape(value, rows, columns) and cnp.PyArray_TYPE(<cnp.ndarray>value) == cnp.NPY_DOUBLE:
        value = cnp.PyArray_FROMANY(value, cnp.NPY_DOUBLE, 0, 0, cnp.NPY_ARRAY_IN_ARRAY)
    if is_clean_matrix(value, rows, columns):
        return value
    return conversion.to_hessian(value, rows) if name == "H" else conversion.to_matrix(value, name, rows, columns)


cdef object read_finite_matrix(object value, str name, int rows, int columns):
    matrix = read_matrix(value, name, rows, columns)
    if not kernel.all_finite(data_of(matrix), <Py_ssize_t>rows * columns):
        conversion.require_finite(matrix, name)
    return matrix


cdef object count_entries(object H, object A, object n, object m, object max_memory):
    """Those of [H A'; A 0]."""
    in_hessian = conversion.count_nonzeros(H, "H", n, n, max_memory)
    return in_hessian + 2 * conversion.count_nonzeros(A, "A", m, n, max_memory)


cdef SparseMatrix read_sparse_matrix(
    object H, object A, object n, object m, SparseMatrix present, double max_memory, bint* curves_down
):
    """A matrix that is None is the present one, or else zero. A new H sets `curves_down`."""
    footprint.require_sparse(n, m, count_entries(H, A, n, m, max_memory), max_memory)
    if H is None and present is not None:
        H = present.hessian_array()
    else:
        H = conversion.to_compressed_hessian(H, n)
        curves_down[0] = convexity.require_convex(H, "H", max_memory)
    A = present.rows_array() if A is None and present is not None else conversion.to_compressed(A, "A", m, n)
    footprint.require_sparse(n, m, H.nnz + 2 * A.nnz, max_memory)
    return new_sparse_matrix(H, A)


cdef double* read_hessian(object value, Problem problem) except NULL:
    """Return the problem's next Hessian, exactly symmetric."""
    cdef double* H = problem.next_hessian()
    matrix = read_matrix(value, "H", problem.n, problem.n)
    if not copy_symmetric(H, data_of(matrix), problem):
        conversion.require_finite(matrix, "H")
        matrix = conversion.symmetrized(matrix, "H")
        copy_rows(H, problem.stride, data_of(matrix), problem.n, problem.n)
    return H


cdef inline bint copy_symmetric(double* H, const double* given, Problem problem) noexcept nogil:
    """Into the problem's next Hessian. Return whether it is plainly finite and symmetric."""
    cdef int j
    cdef double* root = H + problem.width * problem.stride
    copy_rows(H, problem.stride, given, problem.n, problem.n)
    for j in range(problem.width):
        root[j] = sqrt(ASYMMETRY * fabs(H[j * (problem.stride + 1)]))
    return kernel.symmetrize(H, problem.stride, root, problem.width)
