cimport cython
from libc.math cimport INFINITY

from qpfast.linalg.platform cimport seconds

# How a step or a whole solve ended. The first six are the statuses, in the order of status.Status.
cdef enum Outcome:
    OPTIMAL
    INFEASIBLE
    UNBOUNDED
    ITERATION_LIMIT
    TIME_LIMIT
    INACCURATE
    INTERRUPTED     # a Python exception is waiting
    OVER_BUDGET     # the method has spent its share of the work. No caller sees this
    OUT_OF_RANGE    # the vectors that a controller would pose count as infinite
    PROCEED
    CONFIRMED_CONFLICT  # a claim of INFEASIBLE for which a method has found that the tolerances do not suffice
    # The ways in which a method can fail, in the order of status.FAILURES. The caller sees INACCURATE.
    NOT_APPLICABLE
    FACTOR_FULL         # more soft rows are violated than the factor has room for
    FACTOR_SINGULAR     # a pivot that the step needs is rounding
    CYCLING
    OVERFLOWED
    CHECK_FAILED
    DOUBTFUL            # the point passes, but may owe that to its size or its scales
    CURVING_DOWN        # H has a negative eigenvalue, and neither a minimum nor a ray has been found
    UNPROVEN_CONFLICT
    CANCELLED_INPUT     # a controller's own check has rejected the answer
    NOT_THE_BEST        # the ranked rows have their least violations, but the objective has not been minimized
    UNSOLVED_NODE       # of branch and bound, which may hold a better whole point
    MARGINAL_CONFLICT   # a proven one that the tolerance should have absorbed; it is reported if nothing else succeeds

cdef enum:
    WORK_PER_CLOCK_LOOK = 1000000
    VECTOR_SPEED = 5        # multiplications that a product of a matrix and a vector does for one unit of work
    BLOCKED_SPEED = 12      # likewise a product of matrices, or a dense factorization
    INTERIOR_STEPS = 16     # the usual number, with the finish

# For the trace, in the order of trace.PHASES and trace.ACTIONS.
cdef enum Phase:
    DUAL
    REPAIR
    FEASIBILITY
    OPTIMALITY

cdef enum Action:
    ADD
    DROP
    STEP


@cython.final
cdef class Monitor:
    cdef long long max_iter
    cdef double time_limit      # infinite if there is none
    cdef double max_memory
    cdef double workspace       # the part of it that is spoken for
    cdef long long iterations
    cdef double work            # of this solve, in multiplications of scalar code. One takes about a nanosecond
    cdef double budget          # the work at which the running method must stop
    cdef double last_look       # the work at the last look at the clock
    cdef double deadline
    cdef double next_signal_check
    cdef object exception       # raised by a signal handler or while tracing
    cdef bint cancelled         # by another thread, since signals reach only the main one
    cdef list steps             # None unless tracing
    cdef double trace_memory    # bytes left for them

    cdef Outcome _look_at_clock(self) noexcept nogil
    cdef bint has_time_for(self, double work) noexcept nogil
    cdef bint can_afford_interior(self, double work) noexcept nogil
    cdef void go_on_from(self, Monitor other) noexcept nogil
    cdef Outcome _check_signals(self) noexcept with gil
    cdef void record(
        self, Phase phase, Action action, int constraint, int sign, double length, Point point
    ) noexcept with gil
    cdef int _raise(self) except -1

    cdef inline int raise_pending(self) except -1:
        return 0 if self.exception is None else self._raise()

    cdef inline void start(self) noexcept nogil:
        self.iterations, self.budget = 0, INFINITY
        self.work = self.last_look = self.next_signal_check = 0
        self.deadline = seconds() + self.time_limit if self.time_limit < INFINITY else INFINITY

    cdef inline double spare_memory(self) noexcept nogil:
        return self.max_memory - self.workspace

    cdef inline bint tracing(self) noexcept nogil:
        return self.steps is not None

    cdef inline Outcome keep_going(self, double work) noexcept nogil:
        """Ask before each piece of work. The first is always allowed, so that a resumed solve gets on."""
        cdef double before = self.work
        self.work += work
        if self.trace_memory < 0:
            return INTERRUPTED
        if before > self.budget:
            return OVER_BUDGET
        if before == 0 or (self.deadline == INFINITY and before < self.last_look + WORK_PER_CLOCK_LOOK):
            return PROCEED
        return self._look_at_clock()

    cdef inline Outcome begin_iteration(self, double work) noexcept nogil:
        cdef Outcome outcome = ITERATION_LIMIT if self.iterations >= self.max_iter else self.keep_going(work)
        self.iterations += outcome == PROCEED
        return outcome


cdef inline bint is_failure(Outcome outcome) noexcept nogil:
    return outcome >= NOT_APPLICABLE


cdef inline bint is_pause(Outcome outcome) noexcept nogil:
    """Whether a solve stopped in a way that the next one can go on from."""
    return outcome == ITERATION_LIMIT or outcome == TIME_LIMIT or outcome == INTERRUPTED or outcome == OVER_BUDGET
