cimport cython

from qpfast.core.point cimport Point
from qpfast.core.problem cimport Problem


@cython.final
cdef class Pricer:
    cdef Problem problem
    cdef Point point
    cdef double* weight         # per constraint; zero keeps it from being chosen
    cdef double* score          # per constraint: weighted violation when last priced
    cdef bint rows_current      # the point holds A x for its present x

    cdef bint _watching         # A is large enough for the watch list to pay
    cdef int* _watched          # panels that have held a working or violated row in this solve
    cdef int _watched_count
    cdef char* _is_watched

    cdef void start(self, const double* weight) noexcept nogil
    cdef void watch(self, int j) noexcept nogil
    cdef int most_violated(self, double floor) noexcept nogil
    cdef int next_violated(self, double floor) noexcept nogil
    cdef int _price_watched(self, double floor) noexcept nogil
    cdef int _price(self, int first, int length, double floor) noexcept nogil
