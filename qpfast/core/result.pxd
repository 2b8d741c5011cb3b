cimport cython

from qpfast.core.problem.compiled cimport Check, Method, Monitor, Outcome, Point


# One allocation in the solver's padded layout. Arrays are made from it only when they are read.
@cython.final
@cython.no_gc
cdef class Result:
    cdef Outcome outcome
    cdef int n, m, width
    cdef Method method          # that ran last; AUTO if none did
    cdef long long count
    cdef double work
    cdef double cost, primal, dual, duality_gap
    cdef long long node_count
    cdef double search_gap
    cdef bint is_whole          # the point is a search's incumbent
    cdef bint has_point, has_certificate  # where the status has any; a search may end without
    cdef double least_move      # of a row, to end the conflict of an infeasible problem
    cdef double* point          # x, or the ray; owns the allocation
    cdef double* multiplier     # per constraint; or the Farkas vector
    cdef double* excess         # per row, or NULL without soft rows
    cdef signed char* state     # per constraint
    cdef object steps
    cdef str why                # if it is inaccurate

    cdef void store(self, Outcome outcome, Point point, Check check, Monitor monitor, Method method) noexcept nogil
    cdef void store_search(self, long long nodes, double gap, bint has_point, bint has_certificate) noexcept nogil
    cdef void copy_scalars(self, Result other) noexcept
    cdef void restore_into(self, Point point) noexcept nogil
    cdef object states(self)
    cdef object multipliers(self)
    cdef int require_point(self, str field) except -1

cdef Result new_result(int n, int m, bint soft)
cdef Result unsolved(int n, int m, str why)
