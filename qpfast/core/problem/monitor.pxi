"""What watches a solve from outside: its limits, Ctrl-C and the trace."""

cdef double SIGNAL_INTERVAL = 0.05      # seconds
cdef double STEP_BYTES = 1200           # the Python objects of one step of a trace
cdef double SECONDS_PER_WORK = 1e-9


@cython.final
cdef class Monitor:
    def __cinit__(self):
        self.max_iter, self.time_limit, self.deadline, self.budget = LLONG_MAX, INFINITY, INFINITY, INFINITY

    cdef bint has_time_for(self, double work) noexcept nogil:
        """For work that cannot be interrupted."""
        return self.deadline == INFINITY or seconds() + SECONDS_PER_WORK * work <= self.deadline

    cdef bint can_afford_interior(self, double work) noexcept nogil:
        """An interior-point solve that a limit stops is of no use to the next tick, as an active set's progress is."""
        return self.max_iter - self.iterations >= 2 * INTERIOR_STEPS and self.has_time_for(work)

    cdef void go_on_from(self, Monitor other) noexcept nogil:
        """Take over a solve's counts and its deadline, for a part of it that another solver does."""
        self.iterations, self.work, self.deadline = other.iterations, other.work, other.deadline

    cdef Outcome _look_at_clock(self) noexcept nogil:
        cdef double now = seconds()
        self.last_look = self.work
        if now >= self.deadline:
            return TIME_LIMIT
        if self.next_signal_check == 0:
            self.next_signal_check = now + SIGNAL_INTERVAL
        elif now >= self.next_signal_check:
            self.next_signal_check = now + SIGNAL_INTERVAL
            return self._check_signals()
        return PROCEED

    cdef Outcome _check_signals(self) noexcept with gil:
        try:
            PyErr_CheckSignals()
            if self.cancelled:
                raise KeyboardInterrupt
        except BaseException as error:
            self.exception = error
        return PROCEED if self.exception is None else INTERRUPTED

    cdef void record(
        self, Phase phase, Action action, int constraint, int sign, double length, Point point
    ) noexcept with gil:
        problem = point.problem
        self.trace_memory -= STEP_BYTES + 8 * (2.0 * problem.n + problem.m)
        try:
            if self.trace_memory < 0:
                raise QPFastError(
                    f"the trace passes max_memory after {len(self.steps)} steps; raise that, or set max_iter to get "
                    "it in pieces. The next solve goes on from here"
                )
            self.steps.append((
                <int>phase,
                <int>action,
                plain_number(constraint, problem.n),
                sign,
                length,
                new_vector(point.value, problem.n),
                new_vector(point.multiplier + problem.width, problem.m),
                new_vector(point.multiplier, problem.n),
            ))
        except (MemoryError, QPFastError) as error:
            self.exception = error

    cdef int _raise(self) except -1:
        error, self.exception = self.exception, None
        raise error
