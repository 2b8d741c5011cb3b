cimport cython

from qpfast.core.point cimport Point
from qpfast.core.problem cimport Problem


@cython.final
cdef class Pricer:
    cdef Problem problem
    cdef Point point
    cdef double* weight         # per constraint; zero keeps it from being chosen
    cdef double* score          # per constraint: weighted violation when last priced

    cdef double* _seen          # x at the last pass over all rows
    cdef double* _drift         # per panel: a bound on the distance from `_seen` to where its values were formed
    cdef int* _uncertain
    cdef int _uncertain_count   # or -1 if x has moved since they were listed

    cdef bint _watching         # A is large enough for the watch list to pay
    cdef int* _watched          # panels that have held a working or violated row in this solve
    cdef int _watched_count
    cdef char* _is_watched

    cdef void forget_rows(self) noexcept nogil
    cdef void start(self, const double* weight) noexcept nogil
    cdef void watch(self, int j) noexcept nogil
    cdef void update_rows(self) noexcept nogil
    cdef int most_violated(self, double floor) noexcept nogil
    cdef int next_violated(self, double floor) noexcept nogil
    cdef void _evaluate(self, const int* panels, int count, double drift) noexcept nogil
    cdef int _price(self, const int* panels, int count, double floor) noexcept nogil
