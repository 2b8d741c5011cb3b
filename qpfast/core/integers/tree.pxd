cimport cython

from qpfast.core.problem.compiled cimport Bound, NodeSolver, Problem


cdef struct Change:     # of an integer's range, with what it was before
    int which
    double lower, upper


cdef struct Child:
    int which           # the integer that its parent was split on
    int sign            # of the side that it tightens
    double limit        # the new value of that side
    double distance     # of the parent's value from that
    double bound, parents_bound


cdef struct OpenNode:
    Child child
    int changes         # on the way to its parent
    Py_ssize_t saved    # the parent, in the node solver; or -1


# The path from the root to the present node, and the siblings along it that are still open.
# An integer is a constraint whose value, plus an offset for a row, must be whole.
@cython.final
cdef class Tree:
    cdef Problem problem
    cdef int count
    cdef int* constraints
    cdef const double* offsets  # per constraint; only those of rows are read
    cdef double* lower          # per integer: its whole range at the present node
    cdef double* upper
    cdef OpenNode* open
    cdef int open_count

    cdef double* _given         # per integer: the problem's own two sides
    cdef Change* _changes
    cdef int _change_count, _capacity

    cdef bint plant(self, double tol) noexcept nogil
    cdef void impose_all(self) noexcept nogil
    cdef void impose_values(self, const double* values) noexcept nogil
    cdef void withdraw(self) noexcept nogil
    cdef void tighten(self, int i, int sign, double limit) noexcept nogil
    cdef void push(self, const Child* child, Py_ssize_t saved) noexcept nogil
    cdef void go_back_to(self, const OpenNode* node) noexcept nogil
    cdef double least_open_bound(self) noexcept nogil
    cdef void _set_sides(self, int i, double lower, double upper) noexcept nogil
    cdef void _announce(self) noexcept nogil

    cdef inline double offset(self, int i) noexcept nogil:
        return 0 if self.constraints[i] < self.problem.width else self.offsets[self.constraints[i]]

    cdef inline bint is_fixed(self, int i) noexcept nogil:
        return self.lower[i] >= self.upper[i]

    cdef inline bint has_room(self) noexcept nogil:
        """For one more split, and for fixing all."""
        return self._change_count + self.count < self._capacity
