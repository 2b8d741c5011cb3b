cimport cython


# The sides of hard rows, moved by no more than `feasibility_tol` to end a conflict. The problem holds the moved ones
# until its data change, so that a paused solve can go on, and the caller's are kept here.
@cython.final
cdef class Forgiveness:
    cdef Problem problem
    cdef double tol
    cdef bint has_moved
    cdef double* given      # per constraint: all lower sides, then all upper ones
    cdef const int* level   # per constraint, if there are priorities. Ranked rows do not move

    cdef int _rounds
    cdef double _common     # the distance by which all rows last moved

    cdef void _keep_sides(self) noexcept nogil
    cdef void restore(self) noexcept nogil
    cdef double room(self, int j, double sign) noexcept nogil
    cdef double _distance_out(self, int j, double sign) noexcept nogil
    cdef bint _move_out(self, int j, double sign, double distance) noexcept nogil
    cdef double shift(self, int j, double distance) noexcept nogil
    cdef bint widen(self, const double* farkas) noexcept nogil
    cdef bint widen_all(self, double distance) noexcept nogil
    cdef double largest_miss(self, const double* x) noexcept nogil
    cdef dict given_sides(self)
