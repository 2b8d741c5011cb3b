"""The check of an input in the user's terms.

With a feedback the QP's variables are differences, u = K x + M v, and the engine's check measures the limits beside
K x. So here u itself must meet the hard limits of step 0, and must not be what is left of vast terms. In the other
forms u is a variable, and the engine's check is already this one.
"""


@cython.final
cdef class FirstStep:
    cdef Stages stages
    cdef Signals signals
    cdef double* _w
    cdef double* _rounding      # per input
    cdef int* _places           # those of step 0
    cdef int _count
    cdef long long _place_version

    def __cinit__(self, Signals signals not None):
        self.stages = stages = signals.stages
        self.signals, self._place_version = signals, -1
        self._w, self._rounding = stages.arena.doubles(stages.stride), stages.arena.doubles(stages.nu)
        self._places = stages.arena.ints(stages.row_count)

    cdef bint holds(self, const double* decisions, int count, Feedback feedback, double tol) noexcept nogil:
        cdef int i
        if self._place_version != self.stages.place_version:
            self._list_places()
        set_zero(self._w, self.stages.stride)
        copy(self._w, self.signals.state, self.stages.ns)
        self.signals.write(self._w, 1, 0)
        feedback.write_input(self._w + self.stages.ns, 0, self._w, decisions)
        self._find_rounding(feedback, kernel.largest(decisions, count))
        for i in range(self._count):
            if self.stages.is_hard(self._places[i]) and not self._meets(self._places[i], tol):
                return False
        return kernel.all_finite(self._w, self.stages.nz)

    cdef void _list_places(self) noexcept nogil:
        cdef int i
        self._place_version, self._count = self.stages.place_version, 0
        for i in range(self.stages.places):
            if self.stages.step_of[i] == 0:
                self._places[self._count] = i
                self._count += 1

    cdef void _find_rounding(self, Feedback feedback, double largest_decision) noexcept nogil:
        """H is about the identity, so each decision is as uncertain as the largest."""
        cdef int i, j, ns = self.stages.ns, nz = self.stages.nz
        cdef double terms
        for i in range(self.stages.nu):
            terms = 0
            for j in range(nz):
                terms += fabs(feedback.gain(0)[i * nz + j] * (self._w[j] if j < ns else largest_decision))
            self._rounding[i] = EXACT * terms

    cdef bint _meets(self, int place, double tol) noexcept nogil:
        cdef int j
        cdef const double* row = self.stages.row(0, self.stages.row_of[place])
        cdef double lower = self.stages.sides[place], upper = self.stages.sides[self.stages.places + place]
        cdef double miss, size, value = 0, terms = 0, rounding = 0
        for j in range(self.stages.nw):
            value += row[j] * self._w[j]
            terms += fabs(row[j] * self._w[j])
        for j in range(self.stages.nu):
            rounding += fabs(row[self.stages.ns + j]) * self._rounding[j]
        miss, size = max(lower - value, value - upper), max(fabs(lower), fabs(upper))
        if isfinite(size) and size > 0:
            miss = max(miss, 0.0)
        else:  # one limit, or one of zero, does not tell the units
            size = max(min(fabs(lower), fabs(upper)), 1.0)
        return miss + rounding <= FIRST_STEP_SHARE * size + 2 * tol * (size + terms)
