"""The working set of the sparse method.

A constraint's value and its multiplier rise together along a broken line, and its state says on which piece they are.
On each piece one of the two is fixed, or follows from the other. That other one is the constraint's coordinate: the
node's unknown if it is on, else its entry of the KKT product. The state is right while the coordinate is within the
piece.
"""


@cython.final
cdef class SparseSet:
    cdef System system
    cdef Scaling scaling
    cdef Problem problem
    cdef int size, width
    cdef signed char* state
    cdef double* low            # the ends of each piece
    cdef double* high
    cdef double* held           # the unknown of a node that is off; the product that one that is on must have ...
    cdef double* compliance     # ... plus this times its unknown

    def __cinit__(self, System system not None):
        arena, size = system.arena, system.size
        self.system, self.problem, self.size, self.width = system, system.problem, size, system.width
        self.scaling = self.system.scaling
        self.state, self.low, self.high = <signed char*>arena.take(size), arena.scratch(size), arena.scratch(size)
        self.held, self.compliance = arena.scratch(size), arena.scratch(size)

    cdef void take(self, const signed char* states) noexcept nogil:
        """Take the nearest states that the present data allow."""
        cdef int j, state, sign
        for j in range(self.size):
            state = states[j]
            if state == INACTIVE and not self.system.is_equality(j):
                self.set_state(j, INACTIVE)
                continue
            sign = 1 if state > 0 else -1
            if fabs(self.system.side(j, sign)) == INFINITY:
                state = INACTIVE
            elif not self.problem.is_soft(j):
                state = sign
            else:
                state = sign * BEYOND_SIDE if self.problem.linear[j] == 0 else state or sign
            self.set_state(j, state)

    cdef inline void set_state(self, int j, int state) noexcept nogil:
        cdef bint is_on = (state == INACTIVE) == (j < self.width)
        self.state[j], self.compliance[j] = state, 0
        self.system.diagonal[j] = self.system.regularization[j] if is_on else INFINITY
        if state == INACTIVE:
            self.low[j], self.high[j], self.held[j] = self.system.lower[j], self.system.upper[j], 0
        elif self.problem.is_soft(j):
            self._set_soft_state(j, state)
        else:
            self._set_at_side(j, state, INFINITY)

    cdef inline void _set_at_side(self, int j, int sign, double most) noexcept nogil:
        cdef bint is_equality = self.system.is_equality(j)
        self.held[j] = self.system.side(j, sign)
        self.low[j], self.high[j] = -most if sign < 0 or is_equality else 0, most if sign > 0 or is_equality else 0

    cdef void _set_soft_state(self, int j, int state) noexcept nogil:
        cdef int sign = 1 if state > 0 else -1
        cdef double linear = self.problem.linear[j], quadratic = self.problem.quadratic[j], start = sign * linear
        if state == sign * AT_SIDE:
            self._set_at_side(j, sign, linear)
            return
        if quadratic == 0:
            self.system.diagonal[j], self.held[j], start = INFINITY, start, self.system.side(j, sign)
        else:
            self.compliance[j], self.held[j] = 1 / quadratic, self.system.side(j, sign) - start / quadratic
            self.system.diagonal[j] = self.system.regularization[j] + self.compliance[j]
            if linear == 0 and self.system.is_equality(j):
                start = -sign * INFINITY
        self.low[j], self.high[j] = start if sign > 0 else -INFINITY, INFINITY if sign > 0 else start

    cdef int state_after(self, int j, int direction) noexcept nogil:
        """Return the next piece up or down that has any length."""
        cdef int state = self.state[j] + direction
        if self.system.is_equality(j):
            return direction * BEYOND_SIDE if state == INACTIVE or abs(state) == BEYOND_SIDE else state
        if abs(state) == AT_SIDE and self.problem.is_soft(j) and self.problem.linear[j] == 0:
            return state + direction
        return state

    cdef inline double coordinate(self, int j, const double* unknowns, const double* product) noexcept nogil:
        return unknowns[j] if self.system.is_on(j) else -product[j] if j < self.width else product[j]

    cdef inline double coordinate_scale(self, int j) noexcept nogil:
        """Return that of the coordinate."""
        return self.scaling.scale[j] if self.system.is_on(j) else self.scaling.reciprocal[j]

    cdef void publish(self, Point point, const double* unknowns, const double* product) noexcept nogil:
        cdef int j, state, width = self.width
        cdef double multiplier
        copy(point.value, unknowns, width)
        copy(point.value + width, product + width, self.size - width)
        point.support_count = 0
        for j in range(self.size):
            state, multiplier = self.state[j], 0
            if state != INACTIVE:
                multiplier = -product[j] if j < width else unknowns[j]
                if j < width or self.system.is_on(j):
                    multiplier = clamp(multiplier, self.low[j], self.high[j])
                state = -state if state * multiplier < 0 else state
                point.extend_support(j)
            point.state[j], point.multiplier[j] = state, multiplier
