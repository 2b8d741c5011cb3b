"""The check's H x while most variables stay at their bounds. Nothing is updated, so no rounding builds up."""

cdef enum:
    PART_WIDTH = 16         # variables; narrower parts take longer to add up than they save
    STEADY_FROM = 64        # variables


@cython.final
cdef class SteadyProduct:
    def __cinit__(self, Problem problem not None):
        self.problem, self._blocks, self._version = problem, (problem.n - 1) // PART_WIDTH + 1, -1
        self._parts = problem.arena.doubles(<Py_ssize_t>self._blocks * problem.width)
        self._formed_at, self._ones = problem.arena.doubles(problem.width), problem.arena.doubles(self._blocks)
        fill(self._ones, 1, self._blocks)

    cdef bint form(self, double* out, Point point) noexcept nogil:
        """Return False where the whole product is the quicker way."""
        cdef int block, first, count, width = self.problem.width
        cdef Py_ssize_t stride = self.problem.stride
        cdef const double* x = point.value
        if not self._pays(point):
            return False
        if self._version != self.problem.matrix_version:
            self._version = self.problem.matrix_version
            fill(self._formed_at, NAN, width)
        for block in range(self._blocks):
            first = block * PART_WIDTH
            count = min(PART_WIDTH, self.problem.n - first)
            if memcmp(self._formed_at + first, x + first, count * sizeof(double)):
                copy(self._formed_at + first, x + first, count)
                kernel.combine(
                    self._parts + <Py_ssize_t>block * width, NULL, self.problem.H + first * stride, stride, NULL,
                    x + first, count, width,
                )
        kernel.combine(out, NULL, self._parts, width, NULL, self._ones, self._blocks, width)
        return True

    cdef bint _pays(self, Point point) noexcept nogil:
        """The whole product reads half of H, and less of a banded one."""
        cdef int block, first, moving = 0, n = self.problem.n
        if 2 * point.support_count < n or self.problem.reach[0] < self.problem.width:
            return False
        for block in range(self._blocks):
            first = block * PART_WIDTH
            moving += memchr(point.state + first, INACTIVE, min(PART_WIDTH, n - first)) != NULL
        return 2 * moving <= self._blocks
