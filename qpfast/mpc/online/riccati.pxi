"""The discrete algebraic Riccati equation, by Newton's method (Hewer, 1971).

It solves  P = (A + B K)'P (A + B K) + Q + K'R K,  and then sets  K = -(R + B'P B)⁻¹ B'P A.  It starts from the last
gain, so a drifting model needs few steps.
"""

cdef enum:
    NEWTON_STEPS = 30
    LOOK_AHEAD = 4  # steps per state
    SQUARES = 9     # of memory

cdef double HEAVY_END = 1e4     # times the stage's weight


# All matrices have one stride, and as many rows as the state and the input together.
@cython.final
cdef class Riccati:
    cdef int ns, nu, nz, stride, size
    cdef double* next           # the next state, on (state, input) and on any further columns
    cdef double* weight         # the stage's cost as a quadratic form, likewise
    cdef double* policy         # (state, input) from the state
    cdef double* P
    cdef double* sum            # of the powers of the closed loop, or NULL
    cdef double* a              # scratch
    cdef double* b
    cdef double* c
    cdef double* _power
    cdef Arena _arena

    def __cinit__(self, int ns, int nu, int stride, bint sums_powers, Arena arena not None):
        cdef int i
        cdef Py_ssize_t size = <Py_ssize_t>(ns + nu) * stride
        cdef double* block = arena.doubles(SQUARES * size)
        self.ns, self.nu, self.nz, self.stride, self.size, self._arena = ns, nu, ns + nu, stride, ns * stride, arena
        self.next, self.weight, self.policy, self.P = block, block + size, block + 2 * size, block + 3 * size
        self.sum, self._power = block + 4 * size if sums_powers else NULL, block + 5 * size
        self.a, self.b, self.c = block + 6 * size, block + 7 * size, block + 8 * size
        for i in range(ns):
            self.policy[i * (stride + 1)] = 1

    cdef bint solve(self) noexcept:
        return self._converge() or self._stabilize() and self._converge()

    cdef tuple problem(self):
        return tuple([
            new_matrix(self.next, self.stride, self.ns, self.nz), new_matrix(self.weight, self.stride, self.nz, self.nz)
        ])

    cdef bint take_solution(self, object transition, object gain) except -1:
        """From SciPy, where the iteration does not converge. Return whether it is stable."""
        take_matrix(self.next, self.stride, transition, self.ns, self.nz)
        take_matrix(self.policy + self.size, self.stride, gain, self.nu, self.ns)
        return self._evaluate_policy()

    cdef bint _stabilize(self) noexcept:
        """A policy that looks far enough ahead, to a heavy weight on the state, is stable (Kleinman, 1974)."""
        cdef int i, _, ns = self.ns, nz = self.nz, stride = self.stride
        cdef double weight = HEAVY_END * kernel.largest(self.weight, nz * stride)
        set_zero(self.P, self.size)
        for i in range(ns):
            self.P[i * (stride + 1)] = weight
        for _ in range(LOOK_AHEAD * ns):
            if not self._improve_policy():
                return False
            self.form_one_step()
            multiply(self.a, self.b, self.policy, stride, nz, nz, False)
            multiply_transposed(self.P, self.policy, self.a, stride, ns, nz, False)
        return True

    cdef bint _converge(self) noexcept:
        cdef int i, _, stride = self.stride
        cdef double before, change
        if not self._evaluate_policy():
            return False
        for _ in range(NEWTON_STEPS):
            copy(self.c, self.P, self.size)
            if not (self._improve_policy() and self._evaluate_policy()):
                return False
            change = 0
            for i in range(self.ns):
                before = self.c[i * (stride + 1)]
                if before > 0:
                    change = max(change, fabs(self.P[i * (stride + 1)] - before) / before)
            if change <= RICCATI_CHANGE:
                return self._improve_policy() and self._evaluate_policy()
        return False

    cdef bint _evaluate_policy(self) noexcept:
        """Sum the policy's cost and the powers of its closed loop, by doubling. False unless it is clearly stable."""
        cdef int i, ns = self.ns, nz = self.nz, stride = self.stride
        cdef double steps = 1, size
        multiply(self._power, self.next, self.policy, stride, ns, nz, False)
        multiply(self.a, self.weight, self.policy, stride, nz, nz, False)
        multiply_transposed(self.P, self.policy, self.a, stride, ns, nz, False)
        if self.sum != NULL:
            set_zero(self.sum, self.size)
            for i in range(ns):
                self.sum[i * (stride + 1)] = 1
        while steps * STABILITY_MARGIN < 100:
            size = kernel.largest(self._power, self.size)
            if not size > ROUNDING * ROUNDING:
                return size >= 0
            multiply(self.a, self.P, self._power, stride, ns, ns, False)
            multiply_transposed(self.P, self._power, self.a, stride, ns, ns, True)
            if self.sum != NULL:
                multiply(self.a, self.sum, self._power, stride, ns, ns, False)
                kernel.add_scaled(self.sum, self.sum, 1, self.a, self.size)
            multiply(self.a, self._power, self._power, stride, ns, ns, False)
            self._power, self.a = self.a, self._power
            steps *= 2
        return False

    cdef void form_one_step(self) noexcept:
        """b = the cost of one step and all after it, as a form like `weight`."""
        multiply(self.a, self.P, self.next, self.stride, self.ns, self.ns, False)
        copy(self.b, self.weight, self.nz * self.stride)
        multiply_transposed(self.b, self.next, self.a, self.stride, self.nz, self.ns, True)

    cdef bint _improve_policy(self) noexcept:
        self.form_one_step()
        if not solve_definite(self.b + self.size, self.nu, self.ns, self.stride):
            return False
        copy_block(self.policy + self.size, self.stride, self.b + self.size, self.stride, self.nu, self.ns, -1)
        return True


cdef bint solve_definite(double* rows, int count, int first, int stride) noexcept:
    """Multiply the rows by the inverse of their square from column `first` on. Return whether that is definite."""
    cdef int i, j
    cdef double* row
    for i in range(count):
        row = rows + i * stride
        if not row[first + i] > 0:
            return False
        copy_block(row, stride, row, stride, 1, stride, 1 / row[first + i])
        for j in range(count):
            if j != i:
                kernel.add_scaled(rows + j * stride, rows + j * stride, -rows[j * stride + first + i], row, stride)
    return True
