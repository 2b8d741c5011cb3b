"""Pseudo-cost branching: split where both children are expected to raise the bound most.

The gains of earlier splits are kept from solve to solve. Reference: Achterberg, Koch and Martin, Branching rules
revisited (2005).
"""


@cython.final
cdef class Branching:
    def __cinit__(self, Tree tree not None, Arena arena not None):
        self.tree, self._gains, self._counts = tree, arena.doubles(2 * tree.count), arena.doubles(2 * tree.count)

    cdef void forget(self) noexcept nogil:
        set_zero(self._gains, 2 * self.tree.count)
        set_zero(self._counts, 2 * self.tree.count)
        self._all_gains = self._all_counts = 0

    cdef inline void learn(self, const Child* child, double bound) noexcept nogil:
        cdef int at = 2 * child.which + (child.sign < 0)
        cdef double gain = (bound - child.parents_bound) / child.distance
        if not self.is_in_order and child.distance > NEARLY_WHOLE and fabs(gain) < INFINITY:
            self._gains[at] += max(gain, 0.0)
            self._counts[at] += 1
            self._all_gains += max(gain, 0.0)
            self._all_counts += 1

    cdef inline double _expected(self, int at, double usual) noexcept nogil:
        return self._gains[at] / self._counts[at] if self._counts[at] else usual

    cdef inline int choose(self, const double* values) noexcept nogil:
        """Return one that is clearly fractional, or -1."""
        cdef int i, best = -1
        cdef double part, down, up, score, most = -1
        cdef double usual = self._all_gains / self._all_counts if self._all_gains else 1
        for i in range(self.tree.count):
            part = values[i] - nearest_whole(values[i])
            if fabs(part) > NEARLY_WHOLE:
                if self.is_in_order:
                    return i
                part += part < 0
                down, up = part * self._expected(2 * i, usual), (1 - part) * self._expected(2 * i + 1, usual)
                score = max(down, LEAST_GAIN * up) * max(up, LEAST_GAIN * down)
                if score > most or best < 0:
                    best, most = i, score
        return best

    cdef int choose_unfixed(self, const double* values) noexcept nogil:
        """Return the one that is furthest from a whole number, or -1 if all are fixed."""
        cdef int i, best = -1
        cdef double part, most = -1
        for i in range(self.tree.count):
            part = fabs(values[i] - nearest_whole(values[i]))
            if part > most and not self.tree.is_fixed(i):
                best, most = i, part
        return best
