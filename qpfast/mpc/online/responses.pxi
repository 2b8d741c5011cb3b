"""When each output first answers to the inputs."""


cdef list first_responses(Plant plant):
    cdef Arena arena = Arena.__new__(Arena)
    cdef int i, j, k, nx = plant.nx, stride = plant.stride, left = plant.ny
    cdef double* vectors = arena.doubles(<Py_ssize_t>plant.nu * stride)     # (x, u) under a step of each input
    cdef double* following = arena.doubles(stride)
    cdef double* w
    first = [INFINITY] * plant.ny
    # After these steps, by Cayley and Hamilton, nothing is new.
    for k in range(max(plant.transition_count, plant.output_count) + nx):
        for j in range(plant.nu):
            w = vectors + j * stride
            w[nx + j] = 1
            kernel.dots(following, plant.transition_at(k), stride, NULL, w, plant.own_states, stride)
            plant.lines.advance(following, w, 1)
            copy(w, following, nx)
            for i in range(plant.ny):
                if first[i] == INFINITY and is_clear(plant.outputs_at(k + 1) + i * stride, w, nx + plant.nu):
                    first[i], left = k + 1, left - 1
        if left == 0:
            break
    return first


cdef bint is_clear(const double* row, const double* w, int count) noexcept:
    """Whether their product is more than its rounding."""
    cdef int i
    cdef double total = 0, terms = 0
    for i in range(count):
        total, terms = total + row[i] * w[i], terms + fabs(row[i] * w[i])
    return not fabs(total) <= ROUNDING * terms
