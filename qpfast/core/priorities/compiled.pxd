cimport cython

from qpfast.core.problem.compiled cimport Problem


# The rows' priorities. The problem itself takes a ranked row for a hard one, so its solutions are those without any
# violation.
@cython.final
cdef class Priorities:
    cdef Problem problem
    # Per constraint, as the caller gave them.
    cdef double* given
    cdef double* quadratic      # the weight of a ranked row, and the penalty of any other

    cdef int count              # of the levels
    cdef int* level             # per constraint: from 1 to that, or 0
    cdef int* order             # the bounds, and then the rows by level
    cdef int* first             # per tier: its start in the order. Tier 0 is the bounds, and level k is tier k + 1
    cdef double* _scratch

    cdef int store(self, const double* given, const double* linear, const double* quadratic) except -1
    cdef void rank(self) noexcept nogil
    cdef void keep_rows(self, int m) noexcept nogil
    cdef dict as_dict(self)

    cdef inline double weight(self, int j) noexcept nogil:
        return self.quadratic[j] or 1

    cdef inline int tier(self, int j) noexcept nogil:
        return 0 if j < self.problem.width else self.level[j] + 1

    cdef inline int tiers(self) noexcept nogil:
        return self.count + 2
