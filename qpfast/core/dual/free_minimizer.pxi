"""The minimizer without constraints, -K g, from a few stored rows, where g is made of as many."""

cdef int REST_AFTER_CANCELLING = 15     # solves; a loop that has settled on a reference cancels on every tick


@cython.final
cdef class FreeMinimizer:
    cdef Problem problem
    cdef Inverse inverse
    cdef double* _rows          # -K times each row of the problem's g_parts, and then times its base
    cdef double* _sizes         # of those, in the metric of H
    cdef int _built
    cdef int _rest              # solves left before it is tried again
    cdef bint _base_changed     # for the last solve
    cdef long long _matrix_version, _base_version, _base_seen

    def __cinit__(self, Inverse inverse not None, Arena arena not None):
        cdef Py_ssize_t height = inverse.problem.g_parts.capacity + 1
        self.problem, self.inverse, self._matrix_version = inverse.problem, inverse, -1
        self._rows, self._sizes = arena.doubles(height * self.problem.width), arena.doubles(height)

    cdef inline bint _pays(self, int working_bounds) noexcept nogil:
        """Each row and each bound's multiplier costs a pass over x, and K itself about 2n / 3."""
        cdef int count = self.problem.g_parts.count
        cdef bint is_plain = self.inverse.eliminated_count == 0 and self.inverse.augmentation is None
        return count and 3 * (count + working_bounds) <= 2 * self.problem.n and is_plain

    cdef void build_ahead(self) noexcept nogil:
        while self._pays(0) and self._build_a_row():
            pass

    cdef inline bint write(self, double* x, int working_bounds) noexcept nogil:
        """Write it to x, or return False where K g is the better way."""
        cdef const Combination* parts = &self.problem.g_parts
        cdef int i, width = self.problem.width
        cdef double size
        if self._rest:
            self._rest -= 1
            return False
        if not self._pays(working_bounds) or self._build_a_row() or not self._has_base():
            return False
        kernel.combine(x, self._rows + parts.count * width, self._rows, width, NULL, parts.factors, parts.count, width)
        size = self._sizes[parts.count]
        for i in range(parts.count):
            size += fabs(parts.factors[i]) * self._sizes[i]
        if -kernel.dot(x, self.problem.g, width) >= UNCANCELLED * UNCANCELLED * size * size:
            return True
        self._rest = REST_AFTER_CANCELLING
        return False

    cdef inline bint _build_a_row(self) noexcept nogil:
        """One to a solve, so that none waits for all of them. Return whether one was missing."""
        cdef const Combination* parts = &self.problem.g_parts
        if self._matrix_version != self.problem.matrix_version:
            self._matrix_version, self._built, self._base_version = self.problem.matrix_version, 0, -1
        if self._built == parts.count:
            return False
        self._store(self._built, parts.rows + self._built * parts.stride)
        self._built += 1
        return True

    cdef inline bint _has_base(self) noexcept nogil:
        """One that changes with each solve is not worth storing."""
        cdef const Combination* parts = &self.problem.g_parts
        cdef bint changed_before = self._base_changed
        self._base_changed, self._base_seen = self._base_seen != parts.base_version, parts.base_version
        if self._base_version != parts.base_version:
            if self._base_changed and changed_before:
                return False
            self._store(parts.count, parts.base)
            self._base_version = parts.base_version
        return True

    cdef void _store(self, int i, const double* gradient) noexcept nogil:
        cdef double* row = self._rows + i * self.problem.width
        self.inverse.apply(row, gradient)
        self._sizes[i] = sqrt(fabs(kernel.dot(row, gradient, self.problem.width)))
        negate(row, self.problem.width)
