"""The dead time of each entry of B. It follows from the outputs' dead times and from where the model has zeros."""


@cython.final
cdef class EntryDelays:
    cdef Option A, B, C, delay
    cdef double* values

    cdef double* _causes        # the dead times, and a one for each entry of the model that is ever other than zero
    cdef double* _old_causes    # those of `values`
    cdef Py_ssize_t _size

    def __cinit__(self, Option A not None, Option B not None, Option C not None, Option delay not None,
                  Arena arena not None):
        self.A, self.B, self.C, self.delay, self._size = A, B, C, delay, A.size + B.size + C.size + delay.size
        self.values = arena.doubles(B.size)
        self._causes, self._old_causes = arena.doubles(self._size), arena.doubles(self._size)

    cdef int refresh(self) except -1:
        cdef int nu = self.B.columns
        cdef const double* delays = self.delay.data
        if memcmp(delays, delays + nu, (self.delay.size - nu) * sizeof(double)) == 0:  # alike for all outputs
            copy_block(self.values, nu, delays, 0, self.B.rows, nu, 1)
            set_zero(self._old_causes, self._size)
        elif self._find_causes():
            model = self.A.as_array(), self.B.as_array(), self.C.as_array()
            values = conversion.to_real(dead_time.entry_delays(*model, self.delay.as_array()[0]), "delay")
            copy(self.values, data_of(values), self.B.size)
            self._causes, self._old_causes = self._old_causes, self._causes
        return 0

    cdef bint _find_causes(self) noexcept:
        """Return whether they are new."""
        copy(self._causes, self.delay.data, self.delay.size)
        mark_entries(mark_entries(mark_entries(self._causes + self.delay.size, self.A), self.B), self.C)
        return memcmp(self._causes, self._old_causes, self._size * sizeof(double)) != 0


cdef double* mark_entries(double* marks, Option option) noexcept:
    """Return the end of the marks."""
    cdef Py_ssize_t i, k
    set_zero(marks, option.size)
    for k in range(option.count):
        for i in range(option.size):
            if option.at(k)[i] != 0:
                marks[i] = 1
    return marks + option.size
