"""Whether a nonlinear controller's last plan was made for references that are no longer wanted."""


@cython.final
cdef class ReferenceWatch:
    cdef Signals signals
    cdef Option _weight
    cdef Signal _before

    def __cinit__(self, Signals signals not None, Option weight not None):
        self.signals, self._weight, self._before = signals, weight, signals.each[OUTPUT_REFERENCE]
        self._before.values = signals.stages.arena.doubles(self._before.longest * self._before.count)

    cdef void note(self) noexcept:
        """Before a tick's signals replace the last ones."""
        cdef const Signal* present = &self.signals.each[OUTPUT_REFERENCE]
        self._before.steps = present.steps
        copy(self._before.values, present.values, present.steps * present.count)

    cdef bint has_misled(self, const double* outputs, int steps) noexcept:
        """Whether a jump of the references has left the planned outputs far worse than the first of them, held."""
        cdef int i, k, ny = self._before.count
        cdef double weight, wanted, planned = 0, held = 0, jump = 0
        for k in range(steps):
            for i in range(ny):
                weight = self._weight.at(k)[i * (ny + 1)]
                wanted = entry_at(&self.signals.each[OUTPUT_REFERENCE], k + 1, i)
                planned += weight * (outputs[k * ny + i] - wanted) ** 2
                held += weight * (outputs[i] - wanted) ** 2
                jump += weight * (entry_at(&self._before, k + 1, i) - wanted) ** 2
        return planned > MISLED_COST * held and MISLED_COST * jump > planned


cdef inline double entry_at(const Signal* signal, int k, int i) noexcept:
    return signal_at(signal, k)[i] if signal.steps else 0
