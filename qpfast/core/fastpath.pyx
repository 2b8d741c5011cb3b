"""The path for a definite Hessian: the dual method, or block pivoting while most variables are at a bound."""

cimport cython
from libc.math cimport sqrt

from qpfast.core.certificate cimport Certificate
from qpfast.core.check cimport Check
from qpfast.core.dual cimport DualMethod
from qpfast.core.dualset cimport DualSet
from qpfast.core.monitor cimport INACCURATE, OPTIMAL, Monitor, Outcome
from qpfast.core.pivoting cimport BlockPivoting
from qpfast.core.point cimport Point
from qpfast.core.preparation cimport Preparation

from qpfast.core import tolerances

cdef double SUSPECT_PIVOT = tolerances.SUSPECT_PIVOT
cdef int SOFT_MEMBERS = 4096            # violated soft rows that the dual factor has room for
cdef double PIVOTING_FROM = 0.55        # share of the variables at a bound; the two cost the same near a half
cdef double PIVOTING_UNTIL = 0.3        # each switch costs a factorization, hence the gap
cdef int PIVOTING_WITH_ROWS_FROM = 48   # variables; with fewer it saves less than giving up on a row costs
cdef int SHORTEST_REST = 3              # solves; each failure doubles it
cdef int LONGEST_REST = 100


@cython.final
cdef class FastPath:
    def __cinit__(self, Point point not None, Check check not None, Certificate certificate not None,
                  Monitor monitor not None):
        self.problem, self.point = point.problem, point
        self.check, self.certificate, self.monitor = check, certificate, monitor
        self.preparation = Preparation.__new__(Preparation, self.problem)

    cdef int prepare(self, bint fill_ahead, bint may_pivot, double spare_memory) except -1:
        cdef int n = self.problem.n
        cdef double affordable = sqrt(<double>n * n + spare_memory / 8)
        cdef int capacity = <int>min(n + min(self.problem.soft_count, SOFT_MEMBERS), affordable)
        self.owner = NOBODY
        if self.dual is None or self.dual.gram.factor.capacity < capacity:
            self.dual = self._pivoting = None
            working = DualSet.__new__(DualSet, self.preparation.inverse, self.point, capacity)
            self.dual = DualMethod.__new__(DualMethod, working, self.check, self.certificate, self.monitor)
        if self._pivoting is None and may_pivot and (self.problem.m == 0 or self.problem.n >= PIVOTING_WITH_ROWS_FROM):
            self._pivoting = BlockPivoting.__new__(
                BlockPivoting, self.dual.working.pricer, self.check, self.monitor, self.dual.working.arena
            )
        return self.preparation.prepare(fill_ahead)

    cdef void forget(self) noexcept:
        self.owner, self._pivoting_rest, self._pivoting_backoff = NOBODY, 0, 0

    cdef Outcome run(self, bint first) noexcept nogil:
        """Solve from the point. `first` says that no solution came before it."""
        cdef Outcome outcome = self._pivot() if not first and self._pivoting_pays() else INACCURATE
        if outcome != INACCURATE:
            return outcome
        if self.owner != DUAL_METHOD:
            self.dual.working.invalidate()
            self.owner = DUAL_METHOD
        return self.dual.solve(first)

    cdef bint _pivoting_pays(self) noexcept nogil:
        cdef int i, count = self.point.support_count
        cdef bint pivoting = self.owner == BLOCK_PIVOTING
        if self._pivoting is None or count < self.problem.n * (PIVOTING_UNTIL if pivoting else PIVOTING_FROM):
            return False
        for i in range(0 if pivoting else count):
            if self.point.support[i] >= self.problem.width:
                self._pivoting_rest = max(self._pivoting_rest, SHORTEST_REST)
                break
        if self._pivoting_rest:
            self._pivoting_rest -= 1
            return False
        return self.preparation.definite and self.preparation.inverse.least_pivot > SUSPECT_PIVOT

    cdef Outcome _pivot(self) noexcept nogil:
        cdef Outcome outcome
        self._pivoting.stale = self.owner != BLOCK_PIVOTING
        self.owner = BLOCK_PIVOTING
        outcome = self._pivoting.solve()
        if outcome != OPTIMAL:
            self._pivoting_backoff = min(2 * self._pivoting_backoff + SHORTEST_REST, LONGEST_REST)
            self._pivoting_rest, self.owner = self._pivoting_backoff, NOBODY
            self.point.make_finite()
            self.point.list_support()
        return outcome
