"""The dead time of each entry of B and E. It follows from the outputs' dead times and from the model's zeros."""


@cython.final
cdef class EntryDelays:
    cdef Option A, B, C, E, delay
    cdef double* values         # per state and line

    cdef list _columns          # per line: its column in `delay`
    cdef double* _causes        # the dead times, and a one for each entry of the model that is ever other than zero
    cdef double* _old_causes    # those of `values`
    cdef Py_ssize_t _size

    def __cinit__(self, dict options not None, list columns not None, Arena arena not None):
        self.A, self.B, self.C, self.E, self.delay = [options[name] for name in (*"ABCE", "delay")]
        self._columns, self._size = columns, self.A.size + self.B.size + self.C.size + self.E.size + self.delay.size
        self.values = arena.doubles(self.A.rows * len(columns))
        self._causes, self._old_causes = arena.doubles(self._size), arena.doubles(self._size)

    cdef int refresh(self) except -1:
        cdef int line, count = self.delay.columns
        cdef const double* delays = self.delay.data
        if memcmp(delays, delays + count, (self.delay.size - count) * sizeof(double)) == 0:  # alike for all outputs
            for line in range(count):
                copy_block(self.values + line, count, delays + <int>self._columns[line], 0, self.A.rows, 1, 1)
            set_zero(self._old_causes, self._size)
        elif self._find_causes():
            A, B, C, E = self.A.as_array(), self.B.as_array(), self.C.as_array(), self.E.as_array()
            enters = np.c_[B.any(axis=0), E.any(axis=0)][None, :, :count]
            values = dead_time.entry_delays(A, enters, C, self.delay.as_array()[0], self._columns)
            take_matrix(self.values, count, values, self.A.rows, count)
            self._causes, self._old_causes = self._old_causes, self._causes
        return 0

    cdef bint _find_causes(self) noexcept:
        """Return whether they are new."""
        copy(self._causes, self.delay.data, self.delay.size)
        cdef double* marks = mark_entries(mark_entries(self._causes + self.delay.size, self.A), self.B)
        mark_entries(mark_entries(marks, self.C), self.E)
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
