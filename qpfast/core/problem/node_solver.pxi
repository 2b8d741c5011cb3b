"""The interface of a node solver."""


cdef class NodeSolver:
    cdef bint start(self) noexcept nogil:
        """Begin a tree at the point, which solves its root. Return whether it serves for that."""
        return False

    cdef Outcome solve(self, int changed, int sign, double cutoff, Bound* bound) noexcept nogil:
        """Solve a node whose constraint `changed` has a tighter side of this sign than the last one's.

        OPTIMAL comes with a bound and, unless that has reached the cutoff, with an x that has not been checked.
        INFEASIBLE has been proved.
        """
        return NOT_APPLICABLE

    cdef void unsettle(self) noexcept nogil:
        """Somebody else has changed the point, or more than one side."""

    # The next four are for a node that it has just solved.

    cdef void follow_fixing(self, int j) noexcept nogil:
        """An active constraint's other side has moved onto the active one."""

    cdef double least_curvature(self, int j) noexcept nogil:
        """Of the objective, along the value of an active constraint."""
        return 0

    cdef void bound_children(self, int j, const double* distances, double* gains) noexcept nogil:
        """Write what it costs at least to move a constraint's value so far down, and so far up."""

    cdef Py_ssize_t save(self) noexcept nogil:
        """Put the node on a stack. Return its place, or -1 if there is no room."""
        return -1

    cdef void restore(self, Py_ssize_t saved) noexcept nogil:
        """Go back to the last one, whose sides are back already, and take it off the stack."""

    cdef void drop(self, Py_ssize_t saved) noexcept nogil:
        """Take it off the stack unused."""
