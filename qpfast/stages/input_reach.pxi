"""Input limits that the hard rate limits cannot reach, widened for one tick to what the full rate gives."""

cdef int LAGGING_STEPS = 2  # at the full rate, by which a given previous input may be behind the controller's own


@cython.final
cdef class InputReach:
    cdef Stages stages
    cdef Signals signals
    cdef double* _kept          # the inputs' lower limits, then their upper ones

    def __cinit__(self, Signals signals not None):
        self.stages, self.signals = signals.stages, signals
        self._kept = self.stages.arena.doubles(2 * self.stages.moves * self.stages.nu)

    cdef bint widen(self) noexcept:
        """Return whether any has moved. Then restore() must follow."""
        cdef int i, count = self.stages.moves * self.stages.nu
        cdef bint has_moved = False
        copy(self._kept, self.stages.sides, count)
        copy(self._kept + count, self.stages.sides + self.stages.places, count)
        for i in range(self.stages.nu):
            if not self.stages.is_soft(count + i) and self._is_credible(i):
                has_moved |= self._widen_input(i)
        self.stages.limit_version += has_moved
        return has_moved

    cdef bint _is_credible(self, int i) noexcept:
        """A previous input far outside both its limits and the last input is an outlier, and must not be followed."""
        cdef int rate = self.stages.moves * self.stages.nu + i
        cdef const double* lower = self.stages.sides
        cdef const double* upper = lower + self.stages.places
        cdef double own = self.signals.input[i], previous = self.signals.state[i]
        return (
            min(lower[i], own - LAGGING_STEPS * fabs(upper[rate])) <= previous
            and previous <= max(upper[i], own + LAGGING_STEPS * fabs(lower[rate]))
        )

    cdef bint _widen_input(self, int i) noexcept:
        cdef int j, move, count = self.stages.moves * self.stages.nu
        cdef double* lower = self.stages.sides
        cdef double* upper = lower + self.stages.places
        cdef double least = self.signals.state[i], most = least
        cdef bint has_moved = False
        for move in range(self.stages.moves):
            j = move * self.stages.nu + i
            least, most = least + lower[count + j], most + upper[count + j]
            if self.stages.is_integer[j]:
                least, most = ceil(least - NEARLY_WHOLE), floor(most + NEARLY_WHOLE)
            has_moved |= upper[j] < least or lower[j] > most
            lower[j], upper[j] = min(lower[j], most), max(upper[j], least)
            least, most = max(least, lower[j]), min(most, upper[j])
        return has_moved

    cdef void restore(self) noexcept:
        cdef int count = self.stages.moves * self.stages.nu
        copy(self.stages.sides, self._kept, count)
        copy(self.stages.sides + self.stages.places, self._kept + count, count)
        self.stages.limit_version += 1
