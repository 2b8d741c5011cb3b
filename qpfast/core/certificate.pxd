cimport cython

from qpfast.core.problem cimport Problem

# How well a Farkas vector stands up, from worst to best.
cdef enum Proof:
    NO_PROOF
    WITHIN_TOLERANCE    # valid, but moving the rows by tol might remove the conflict
    NORMWISE            # A'y + z vanishes beside its largest term
    ENTRYWISE           # each entry of it vanishes beside its own terms


# The check behind the statuses "infeasible" and "unbounded", on the caller's data.
@cython.final
cdef class Certificate:
    cdef Problem problem
    cdef double* vector     # per constraint: the Farkas multipliers, or a ray and A times it
    cdef double margin      # how far the sides that a Farkas vector presses on sum below zero
    cdef double allowance   # how much of that moving its rows by tol would remove
    cdef double* magnitude  # (|x|, |A||x|) at the point last given
    cdef double* _sum
    cdef double* _terms

    cdef Proof judge_farkas(self, const double* x, double tol) noexcept nogil
    cdef void _sum_rows(self) noexcept nogil
    cdef bint proves_unbounded(self) noexcept nogil
    cdef bint _normalize(self, int count) noexcept nogil
