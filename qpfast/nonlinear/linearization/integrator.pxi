"""One sample of a continuous model from each of several points, with its derivatives, by the Runge-Kutta method."""

cdef double[4] ADVANCES = [0, 0.5, 0.5, 1]
cdef double[4] SHARES = [1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6]


# A flow is one step's state beside its derivatives by the step's z: nx rows of (value, derivatives), padded.
@cython.final
cdef class Flows:
    cdef Function rate
    cdef Arena arena
    cdef int steps, nx, nz, stride, size
    cdef const double* path     # z per step
    cdef double* flows
    cdef double* stiffness      # per step: the most that the substep times an eigenvalue has been, if that matters

    cdef double* _trials
    cdef double* _slopes
    cdef double* _sums
    cdef double* _powers

    cdef int set_up(self, Function rate, const double* path, int steps) except -1:
        cdef Arena arena = Arena.__new__(Arena)
        self.arena = arena
        self.rate, self.path, self.steps, self.nx, self.nz = rate, path, steps, rate.domain.nx, rate.domain.nz
        self.stride = padded(1 + self.nz)
        self.size = self.nx * self.stride
        cdef Py_ssize_t capacity = <Py_ssize_t>steps * self.size
        self.flows, self._trials, self._sums = arena.doubles(capacity), arena.doubles(capacity), arena.doubles(capacity)
        self._slopes, self._powers = arena.doubles(capacity), arena.doubles(2 * self.size)
        self.stiffness = arena.doubles(steps)
        return 0

    cdef inline double* at(self, int k) noexcept:
        return self.flows + <Py_ssize_t>k * self.size

    cdef void start(self) noexcept:
        cdef int i, k
        set_zero(self.flows, <Py_ssize_t>self.steps * self.size)
        set_zero(self.stiffness, self.steps)
        for k in range(self.steps):
            for i in range(self.nx):
                self.at(k)[i * self.stride], self.at(k)[i * self.stride + 1 + i] = self.path[k * self.nz + i], 1

    cdef void set_point(self, int p, int k, const double* flow) noexcept:
        cdef int i
        cdef double* point = self.rate.points + p * self.nz
        for i in range(self.nx):
            point[i] = flow[i * self.stride]
        for i in range(self.nx, self.nz):
            point[i] = self.path[k * self.nz + i]

    cdef void chain(self, double* slope, int p, const double* flow) noexcept:
        """Write the function's value at point p, and its derivatives by z, given those of that point's state."""
        cdef int i, j, width = 1 + self.nz
        cdef const double* result = self.rate.result(p)
        kernel.multiply_rows(
            slope, self.stride, result + 1, width, 1, flow, self.stride, self.nx, self.nx, self.stride, False
        )
        for i in range(self.nx):
            slope[i * self.stride] = result[i * width]
            for j in range(1 + self.nx, width):
                slope[i * self.stride + j] += result[i * width + j]

    cdef int take_discrete_step(self) except -1:
        cdef int i, k
        copy(self.rate.points, self.path, self.steps * self.nz)
        self.rate.evaluate(self.steps, self.steps)
        for k in range(self.steps):
            for i in range(self.nx):
                copy(self.at(k) + i * self.stride, self.rate.result(k) + i * (1 + self.nz), 1 + self.nz)
        return 0

    cdef bint take_explicit_step(self, double h, double most_stiffness) except -1:
        """Return False at once if a step is stiffer than that."""
        cdef int k, stage, capacity = self.steps * self.size
        cdef const double* trials = self.flows
        for stage in range(4):
            if stage:
                trials = self._trials
                kernel.add_scaled(self._trials, self.flows, h * ADVANCES[stage], self._slopes, capacity)
            for k in range(self.steps):
                self.set_point(k, k, trials + k * self.size)
            self.rate.evaluate(self.steps, self.steps)
            if stage % 3 == 0 and self.measure_stiffness(h) > most_stiffness:
                return False
            for k in range(self.steps):
                self.chain(self._slopes + k * self.size, k, trials + k * self.size)
            kernel.add_scaled(
                self._sums, self._sums if stage else self.flows, h * SHARES[stage], self._slopes, capacity
            )
        self.flows, self._sums = self._sums, self.flows
        return True

    cdef double measure_stiffness(self, double h) noexcept:
        """At the first point of each step. Return the most."""
        cdef int k
        cdef double most = 0
        for k in range(self.steps):
            self.stiffness[k] = max(self.stiffness[k], self._radius(self.rate.result(k) + 1, h))
            most = max(most, self.stiffness[k])
        return most

    cdef double _radius(self, const double* jacobian, double h) noexcept:
        """Return about the spectral radius of h J, or zero if it is plainly small or J is not finite.

        The traces of high powers give it in any units. Two in a row, since complex eigenvalues can cancel in one.
        """
        cdef int i, j, _, nx = self.nx, stride = self.stride
        cdef double even = 0, odd = 0, small = EXPLICIT_ACCURATE
        cdef double* power = self._powers
        cdef double* other = power + self.size
        if not kernel.all_finite(jacobian, nx * (1 + self.nz) - 1):
            return 0
        set_zero(power, self.size)
        for i in range(nx):
            for j in range(nx):
                power[i * stride + j] = h * jacobian[i * (1 + self.nz) + j]
        for _ in range(4):
            if not nx * kernel.largest(power, self.size) > small:
                return 0
            kernel.multiply_rows(other, stride, power, stride, 1, power, stride, nx, nx, padded(nx), False)
            power, other, small = other, power, small * small
        for i in range(nx):
            even += power[i * (stride + 1)]
            for j in range(nx):
                odd += power[i * stride + j] * h * jacobian[j * (1 + self.nz) + i]
        if not kernel.all_finite(power, self.size):
            return INFINITY
        return max(pow(fabs(even), 1.0 / 16), pow(fabs(odd), 1.0 / 17))
