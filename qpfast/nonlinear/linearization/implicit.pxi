"""The same for stiff models: the Radau IIA method with three stages, which is of order five and damps fast modes.

Reference: Hairer and Wanner, Solving Ordinary Differential Equations II (1996), section IV.5.
"""

cdef enum:
    STAGES = 3
    NEWTON_STEPS = 40

cdef double ROOT = sqrt(6.0)
cdef double[9] RADAU = [
    (88 - 7 * ROOT) / 360, (296 - 169 * ROOT) / 1800, (-2 + 3 * ROOT) / 225,
    (296 + 169 * ROOT) / 1800, (88 + 7 * ROOT) / 360, (-2 - 3 * ROOT) / 225,
    (16 - ROOT) / 36, (16 + ROOT) / 36, 1.0 / 9,
]


@cython.final
cdef class Radau:
    cdef Flows flows
    cdef int _n, _width         # of one step's equations; the right sides follow their matrix at `_width`
    cdef double* _system
    cdef double* _slopes
    cdef double* _moves         # per step, stage and state: how far it is from the substep's start
    cdef double* _changes       # the last of those
    cdef int* _is_done          # per step
    cdef double* _ends          # the flows after the substep

    def __cinit__(self, Flows flows not None):
        arena = flows.arena
        self.flows, self._n = flows, STAGES * flows.nx
        self._width, self._is_done = padded(self._n), arena.ints(flows.steps)
        self._system = arena.doubles(<Py_ssize_t>self._n * (self._width + flows.stride))
        self._slopes, self._ends = arena.doubles(STAGES * flows.size), arena.doubles(flows.steps * flows.size)
        self._moves, self._changes = arena.doubles(flows.steps * self._n), arena.doubles(flows.steps * self._n)

    cdef int take_step(self, double h) except -1:
        """A step whose equations are not solved ends as NaN."""
        cdef Flows flows = self.flows
        cdef int i, k, stage, attempt, nx = flows.nx, steps = flows.steps
        cdef bint is_done
        cdef double* point
        set_zero(self._moves, steps * self._n)
        set_zero(self._changes, steps * self._n)
        for attempt in range(NEWTON_STEPS):
            for stage in range(STAGES):
                for k in range(steps):
                    flows.set_point(stage * steps + k, k, flows.at(k))
                    point = flows.rate.points + (stage * steps + k) * flows.nz
                    for i in range(nx):
                        point[i] += self._moves[k * self._n + stage * nx + i]
            flows.rate.evaluate(STAGES * steps, steps)
            if attempt == 0:
                flows.measure_stiffness(h)
            is_done = True
            for k in range(steps):
                self._is_done[k] = attempt and self._is_done[k] or self._improve(k, h)
                is_done &= self._is_done[k]
            if is_done:
                break
        flows.measure_stiffness(h)
        copy(flows.flows, self._ends, steps * flows.size)
        return 0

    cdef bint _improve(self, int k, double h) noexcept:
        """Take a Newton step, or half of the last one back if that left the domain. Return whether none is needed."""
        cdef Flows flows = self.flows
        cdef int i, n = self._n, nx = flows.nx, stride = self._width + flows.stride
        cdef double* moves = self._moves + k * n
        cdef double* changes = self._changes + k * n
        cdef double* end = self._ends + k * flows.size
        cdef const double* solved = self._system + self._width
        cdef bint is_done = True, is_solved
        self._form_system(k, h)
        is_solved = self._solve_system()
        for i in range(n):
            changes[i] = solved[i * stride] if is_solved else 0.5 * changes[i]
            moves[i] += changes[i] if is_solved else -changes[i]
            is_done &= fabs(changes[i]) <= NEWTON_CHANGE * max(flows.rate.domain.sizes[i % nx], fabs(moves[i]))
        for i in range(nx):  # the last stage is at the end
            kernel.add_scaled(
                end + i * flows.stride, flows.at(k) + i * flows.stride, 1, solved + (n - nx + i) * stride, flows.stride
            )
            end[i * flows.stride] = flows.at(k)[i * flows.stride] + moves[n - nx + i] if is_done and is_solved else NAN
        return is_done

    cdef void _form_system(self, int k, double h) noexcept:
        """The first right side is for the Newton step, and the others are for the moves' derivatives."""
        cdef Flows flows = self.flows
        cdef int i, j, stage, other, nx = flows.nx, stride = self._width + flows.stride
        cdef double weight
        cdef double* row
        cdef const double* jacobian
        for other in range(STAGES):
            flows.chain(self._slopes + other * flows.size, other * flows.steps + k, flows.at(k))
        set_zero(self._system, self._n * stride)
        for stage in range(STAGES):
            for i in range(nx):
                row = self._system + (stage * nx + i) * stride
                row[stage * nx + i], row[self._width] = 1, -self._moves[k * self._n + stage * nx + i]
                for other in range(STAGES):
                    weight = h * RADAU[stage * STAGES + other]
                    jacobian = flows.rate.result(other * flows.steps + k) + i * (1 + flows.nz) + 1
                    for j in range(nx):
                        row[other * nx + j] -= weight * jacobian[j]
                    kernel.add_scaled(
                        row + self._width, row + self._width, weight,
                        self._slopes + other * flows.size + i * flows.stride, flows.stride,
                    )

    cdef bint _solve_system(self) noexcept:
        """Gauss-Jordan elimination, with the pivots compared in the states' sizes."""
        cdef int i, j, best, done, n = self._n, nx = self.flows.nx, stride = self._width + self.flows.stride
        cdef const double* sizes = self.flows.rate.domain.sizes
        cdef double* M = self._system
        cdef double* pivot
        cdef double* row
        cdef double inverse
        for j in range(n):
            best, pivot, done = j, M + j * stride, j // BLOCK * BLOCK
            for i in range(j + 1, n):
                if fabs(M[i * stride + j]) * sizes[best % nx] > fabs(M[best * stride + j]) * sizes[i % nx]:
                    best = i
            if best != j:
                for i in range(stride):
                    pivot[i], M[best * stride + i] = M[best * stride + i], pivot[i]
            inverse = 1 / pivot[j]
            for i in range(done, stride):
                pivot[i] *= inverse
            for i in range(n):
                if i != j and M[i * stride + j] != 0:
                    row = M + i * stride + done
                    kernel.add_scaled(row, row, -M[i * stride + j], pivot + done, stride - done)
        return kernel.all_finite(M, n * stride)
