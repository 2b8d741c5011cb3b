cimport cython

from qpfast.core.problem.compiled cimport Problem


@cython.final
cdef class Equations:
    cdef Engine _engine
    cdef Problem _problem
    cdef object _solver, _arena, _matrices
    cdef long long _version     # of the matrices that the scales are for
    cdef readonly int n, m
    cdef double* _scales        # per constraint: of its value
    cdef double* _x             # the pair that is being judged
    cdef double* _multipliers
    cdef double* _states
    cdef double* _gradient_term  # H x + A'y + z should equal it
    cdef double* _target
    cdef double* _residual      # per variable, and then per row
    cdef double* _low
    cdef double* _kkt_product   # the magnitudes in each entry of stationarity, and in each constraint's value
    cdef double* _values
    cdef double* _pull

    cdef void follow_matrices(self) noexcept
    cdef int _take(self, double* out, object vector, bint has_rows) except -1
    cdef object _plain(self, const double* vector)
    cdef void _form_product(self) noexcept
    cdef (double, double) _sizes(self) noexcept
    cdef void _add_floors(self, bint is_coupled) noexcept
    cdef int _find_noise(self, object pair, object gradient_term, bint is_coupled, double share) except -1
    cdef double _compliance(self, int j) noexcept
    cdef (double, double) _measure(self, bint is_coupled) noexcept
    cdef bint _refine(self, bint is_coupled) except -1
