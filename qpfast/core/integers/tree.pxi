"""The tree of a depth-first search, in fixed memory, and the sides that it gives the problem."""

cdef int SPARE_DEPTH = 2000         # a general integer may be split many times on one path
cdef int DEPTH_PER_INTEGER = 10


@cython.final
cdef class Tree:
    def __cinit__(self, Problem problem not None, int count, Arena arena not None):
        self.problem, self.count, self._capacity = problem, count, SPARE_DEPTH + DEPTH_PER_INTEGER * count
        self.constraints, self._given = arena.ints(count), arena.doubles(2 * count)
        self.lower, self.upper = arena.doubles(count), arena.doubles(count)
        self._changes = <Change*>arena.take(self._capacity * sizeof(Change))
        self.open = <OpenNode*>arena.take(self._capacity * sizeof(OpenNode))

    cdef bint plant(self, double tol) noexcept nogil:
        """Start at the root, with the sides rounded inwards. Return whether each range holds a whole number."""
        cdef int i
        cdef double lower, upper, offset
        cdef bint has_numbers = True
        self.open_count = self._change_count = 0
        for i in range(self.count):
            lower = self._given[2 * i] = self.problem.lower[self.constraints[i]]
            upper = self._given[2 * i + 1] = self.problem.upper[self.constraints[i]]
            offset = self.offset(i)
            self.lower[i] = -rounded_down(-lower - offset, tol + ROUNDING * fabs(offset))
            self.upper[i] = rounded_down(upper + offset, tol + ROUNDING * fabs(offset))
            has_numbers &= self.lower[i] <= self.upper[i]
        return has_numbers

    cdef inline void _set_sides(self, int i, double lower, double upper) noexcept nogil:
        cdef int j = self.constraints[i]
        self.problem.lower[j], self.problem.upper[j] = lower - self.offset(i), upper - self.offset(i)

    cdef inline void _announce(self) noexcept nogil:
        self.problem.vector_version += 1
        self.problem.kinds_version = max(self.problem.kinds_version, self.problem.vector_version)

    cdef void impose_all(self) noexcept nogil:
        """Give the problem the present node's sides."""
        cdef int i
        for i in range(self.count):
            self._set_sides(i, self.lower[i], self.upper[i])
        self._announce()

    cdef void impose_values(self, const double* values) noexcept nogil:
        """Fix each at the nearest number in its range, until impose_all()."""
        cdef int i
        cdef double value
        for i in range(self.count):
            value = clamp(nearest_whole(values[i]), self.lower[i], self.upper[i])
            self._set_sides(i, value, value)
        self._announce()

    cdef void withdraw(self) noexcept nogil:
        """Give the problem its own sides back."""
        cdef int i
        for i in range(self.count):
            self.problem.lower[self.constraints[i]] = self._given[2 * i]
            self.problem.upper[self.constraints[i]] = self._given[2 * i + 1]
        self._announce()

    cdef inline void tighten(self, int i, int sign, double limit) noexcept nogil:
        self._changes[self._change_count] = Change(i, self.lower[i], self.upper[i])
        self._change_count += 1
        (self.upper if sign > 0 else self.lower)[i] = limit
        self._set_sides(i, self.lower[i], self.upper[i])
        self._announce()

    cdef inline void push(self, const Child* child, Py_ssize_t saved) noexcept nogil:
        """Leave a child of the present node open."""
        cdef OpenNode* node = &self.open[self.open_count]
        node.child = child[0]
        node.changes, node.saved = self._change_count, saved
        self.open_count += 1

    cdef inline void go_back_to(self, const OpenNode* node) noexcept nogil:
        """To its parent."""
        cdef Change change
        while self._change_count > node.changes:
            self._change_count -= 1
            change = self._changes[self._change_count]
            self.lower[change.which], self.upper[change.which] = change.lower, change.upper
            self._set_sides(change.which, change.lower, change.upper)

    cdef double least_open_bound(self) noexcept nogil:
        cdef int i
        cdef double least = INFINITY
        for i in range(self.open_count):
            least = min(least, self.open[i].child.bound)
        return least


cdef inline double nearest_whole(double value) noexcept nogil:
    """Never -0. libm's rounding is a call on older processors."""
    return value if not fabs(value) < 2.0 ** 52 else <double><long long>(value + (0.5 if value > 0 else -0.5))


cdef inline double rounded_down(double value, double tol) noexcept nogil:
    """A limit that was meant to be whole may be just below it."""
    cdef double whole = nearest_whole(value)
    return whole - 1 if whole - value > min(tol + ROUNDING * fabs(value), NEARLY_WHOLE) else whole
