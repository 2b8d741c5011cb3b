cdef struct Bound:
    double value    # below the objective of every point of a node
    double doubt    # the rounding that has been taken off it


# A quick way through the nodes of branch and bound, for a path that can bound a node without solving it exactly.
# The nodes differ from the root only in the sides of hard constraints. It works on the path's point.
cdef class NodeSolver:
    cdef bint start(self) noexcept nogil
    cdef Outcome solve(self, int changed, int sign, double cutoff, Bound* bound) noexcept nogil
    cdef void unsettle(self) noexcept nogil
    cdef void follow_fixing(self, int j) noexcept nogil
    cdef double least_curvature(self, int j) noexcept nogil
    cdef void bound_children(self, int j, const double* distances, double* gains) noexcept nogil
    cdef Py_ssize_t save(self) noexcept nogil
    cdef void restore(self, Py_ssize_t saved) noexcept nogil
    cdef void drop(self, Py_ssize_t saved) noexcept nogil
