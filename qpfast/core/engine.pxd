cimport cython

from qpfast.core.priorities.compiled cimport Priorities
from qpfast.core.problem.compiled cimport Certificate, Check, Method, Monitor, Outcome, Path, Point, Problem

# The paths, in the order in which they are tried.
cdef enum Stage:
    LEADING
    PRIMAL
    INTERIOR
    LAST_RESORTS


@cython.final
cdef class Engine:
    cdef Problem problem
    cdef Point point
    cdef Check check
    cdef Certificate certificate
    cdef Monitor monitor
    cdef Method method
    cdef Path leading           # the dual path, or the sparse one
    cdef Path primal            # these two are None for a sparse problem, and where the method rules them out
    cdef Path interior          # the sparse path, on a copy of the matrices or on a better form that the owner has
    cdef bint has_own_interior  # from its owner
    cdef Path last_resorts      # once they have been needed
    cdef Priorities priorities  # these two once there have been any
    cdef Hierarchy hierarchy    # it takes the place of all paths after the leading one
    cdef Search search          # None without integers
    cdef object order           # of elimination, if the owner of a sparse problem knows one
    cdef Stage stage            # that ran last
    cdef Method method_used
    cdef Result last_optimal    # the next solve starts here if this one finds no solution
    cdef bint follows_solve     # its start is a solution that somebody else has kept
    cdef Outcome failure        # the latest in this solve
    cdef bint stops_at_conflict  # even an unproven one, where later paths might find a solution far out

    cdef bint _has_backups      # the last two paths
    cdef Result _spare          # the optimal result before that one, or a later one that was not optimal
    cdef long long _version     # of the matrices that the rest is about
    cdef double _budget         # the work that the active-set methods may spend on one problem
    cdef double _spent          # on this one, in earlier calls
    cdef long long _paused_at   # the version of the vectors on which a limit stopped the last solve, or -1
    cdef int _rest, _backoff    # solves that are to start at the stage that last succeeded; and that number next time

    cdef int prepare(self, bint ahead) except -1 nogil
    cdef int prepare_ahead(self, bint for_any_failure) except -1
    cdef void take_interior(self, Path path) noexcept
    cdef void forget(self) noexcept nogil
    cdef Result solve(self, bint may_hand_over)
    cdef Outcome run_released(self, bint may_hand_over) noexcept
    cdef Outcome run(self, bint may_hand_over) noexcept nogil
    cdef bint is_prepared(self) noexcept nogil
    cdef bint _begin(self) noexcept with gil
    cdef Stage _first_stage(self) noexcept nogil
    cdef Outcome _run_search(self) noexcept nogil
    cdef Outcome _run_forgiving(self, bint may_hand_over) noexcept nogil
    cdef void _start_over(self) noexcept nogil
    cdef Outcome _run_once(self, bint may_hand_over) noexcept nogil
    cdef Outcome _run_ranked(self, bint may_hand_over) noexcept nogil
    cdef Outcome _run_as_hard(self) noexcept nogil
    cdef Outcome _run_hierarchy(self, bint may_hand_over) noexcept nogil
    cdef Outcome _run_leader(self) noexcept nogil
    cdef Outcome _run_within_budget(self, Path path) noexcept nogil
    cdef Outcome _run(self, Path path) noexcept nogil
    cdef Outcome _verdict(self, Outcome claim) noexcept nogil
    cdef Outcome hand_over(self, Outcome outcome) noexcept nogil
    cdef Outcome _run_stage(self, bint is_first) noexcept nogil
    cdef Outcome _run_last_resorts(self, bint is_resumed) noexcept with gil
    cdef Result conclude(self, Outcome outcome)
    cdef bint _has_spare_result(self) noexcept
    cdef bint substitute(self, double* vector) except -1 nogil
    cdef void report(self, Outcome outcome, Result result) noexcept nogil
    cdef void remember(self, Result result) noexcept

    cdef inline bint is_ranked(self) noexcept nogil:
        return self.priorities is not None and self.priorities.count > 0

    cdef inline bint has_incumbent(self) noexcept nogil:
        """Whether the last solve has left a whole point that passes the check, whatever its outcome."""
        return self.search is not None and self.search.incumbent.exists

    cdef inline void withdraw(self, Outcome failure) noexcept nogil:
        """Its owner has rejected the answer."""
        self.failure = failure
        if self.search is not None:
            self.search.incumbent.exists = False

    cdef inline bint has_violations(self) noexcept nogil:
        return self.problem.soft_count > 0 or self.is_ranked()
