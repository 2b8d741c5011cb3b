"""What watches a solve from outside: its limits, Ctrl-C and the trace."""

cimport cython
from cpython.exc cimport PyErr_CheckSignals
from libc.limits cimport LLONG_MAX
from libc.math cimport INFINITY

from qpfast.core.input.arrays cimport new_vector
from qpfast.core.linalg.platform cimport seconds

from qpfast.core.errors import QPFastError

cdef double SIGNAL_INTERVAL = 0.05      # seconds
cdef double STEP_BYTES = 1200           # the Python objects of one step of a trace
cdef double WORK_PER_CLOCK_LOOK = 1e6   # multiplications


@cython.final
cdef class Monitor:
    def __cinit__(self, double work_per_iteration):
        self.max_iter, self.time_limit = LLONG_MAX, INFINITY
        self.clock_period = 1 + <long long>(WORK_PER_CLOCK_LOOK / work_per_iteration)

    cdef Outcome keep_going(self) noexcept nogil:
        """Ask before each piece of work. The first is always allowed, so that a resumed solve gets on."""
        cdef double now
        self.work += 1
        if self.trace_memory < 0:
            return INTERRUPTED
        if self.work == 1 or (self.deadline == INFINITY and self.work % self.clock_period):
            return PROCEED
        now = seconds()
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
