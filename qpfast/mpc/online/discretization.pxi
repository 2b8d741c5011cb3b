"""Zero-order hold: exp(T [A B; 0 0]) = [A_d B_d; 0 I], by a Taylor series with scaling and squaring."""

cdef double TAYLOR_NORM = 0.25
cdef double TAYLOR_ERROR = 2e-17


cdef bint discretize(double* M, int nx, int stride, double seconds, double* work) noexcept nogil:
    """Replace the rates (A, B) by the step with the inputs held. `work` has room for two more. False on overflow.

    It is a Taylor series and squarings of exp - I, so that a model in odd units loses nothing to the many squarings.
    """
    cdef int i, j, _, size = nx * stride, squarings = 0, degree = 0
    cdef double total, norm = 0, term = 1
    cdef double* series = work
    cdef double* product = work + size
    for i in range(nx):
        total = 0
        for j in range(nx):
            total += fabs(M[i * stride + j])
        if not isfinite(total * seconds / TAYLOR_NORM):
            return False
        norm = max(norm, total * seconds)
    if norm > TAYLOR_NORM:
        squarings = <int>ceil(log2(norm / TAYLOR_NORM))
    while term > TAYLOR_ERROR or degree < min(nx, 12):  # a chain of integrators has small entries of high order
        degree += 1
        term *= ldexp(norm, -squarings) / (degree + 1)
    copy_block(M, stride, M, stride, nx, stride, ldexp(seconds, -squarings))
    copy(series, M, size)
    for j in range(degree, 0, -1):
        multiply(product, M, series, stride, nx, nx, False)
        kernel.add_scaled(series, M, 1.0 / (j + 1), product, size)
    for _ in range(squarings):
        multiply(product, series, series, stride, nx, nx, False)
        kernel.add_scaled(series, product, 2, series, size)
    copy(M, series, size)
    for i in range(nx):
        M[i * (stride + 1)] += 1
    return kernel.all_finite(M, size)
