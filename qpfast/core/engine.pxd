cimport cython

from qpfast.core.proof.compiled cimport Certificate, Check, Method, Monitor, Outcome, Path, Point, Problem


@cython.final
cdef class Engine:
    cdef Problem problem
    cdef Point point
    cdef Check check
    cdef Certificate certificate
    cdef Monitor monitor
    cdef Method method
    cdef Path leading           # the dual path, or the sparse one
    cdef Path twin              # what may follow it, in this order; either may be None
    cdef Path primal
    cdef Path convexified       # the last resort, once it has been needed
    cdef Result last_optimal    # the next solve starts here if this one finds no solution
    cdef Outcome failure        # the latest in this solve

    cdef bint _is_callers       # and no surrogate's, so it may have surrogates of its own
    cdef Result _spare          # the optimal result before that one, or a later one that was not optimal
    cdef long long _version     # of the matrices that the two counts below are about
    cdef int _failures     # in a row
    cdef int _rest         # solves left before the leading path is tried again

    cdef int prepare(self, bint ahead) except -1
    cdef int prepare_ahead(self, bint for_any_failure) except -1
    cdef void forget(self) noexcept
    cdef Result solve(self)
    cdef Outcome begin(self) except? Outcome.INTERRUPTED
    cdef bint leader_is_next(self) noexcept nogil
    cdef Outcome run_leader(self) noexcept nogil
    cdef Outcome _run(self, Path path) noexcept nogil
    cdef Outcome _verdict(self, Outcome claim) noexcept nogil
    cdef Outcome hand_over(self, Outcome outcome) noexcept
    cdef Result conclude(self, Outcome outcome)
    cdef bint _has_spare_result(self) noexcept
    cdef bint _twin_applies(self) noexcept nogil
    cdef bint _has_backup(self) noexcept nogil
    cdef bint _is_paused_in(self, Path path) noexcept nogil
    cdef Outcome _run_backups(self, bint after_failure) noexcept
    cdef Outcome _run_convexified(self, Outcome failure) noexcept
    cdef bint substitute(self, double* vector) except -1
    cdef void report(self, Outcome outcome, Result result) noexcept nogil
    cdef void remember(self, Result result) noexcept
