cimport cython

from qpfast.core.problem.compiled cimport Problem

ctypedef bint (*Question)(Equations) except -1 nogil


@cython.final
cdef class Equations:
    cdef Engine _engine
    cdef Problem _problem
    cdef object _solver, _arena, _matrices
    cdef long long _version     # of the matrices that the scales are for
    cdef long long _matrices_version
    cdef readonly int n, m
    cdef double* _scales        # per constraint: of its value
    cdef double* _probe         # per constraint: a factor on that, in no special direction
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

    cdef void follow_matrices(self) noexcept nogil
    cdef void _choose_scales(self, Problem problem) noexcept nogil
    cdef int _take(self, double* out, object vector, bint has_rows) except -1
    cdef void _pad(self, double* out, const double* vector, bint has_rows) noexcept nogil
    cdef object _plain(self, const double* vector)
    cdef bint _has_sparse_factor(self) noexcept nogil
    cdef void _form_product(self) noexcept nogil
    cdef (double, double) _sizes(self) noexcept nogil
    cdef void _add_floors(self, bint is_coupled) noexcept nogil
    cdef int _take_pair(self, object pair) except -1
    cdef void _find_noise(self, bint is_coupled, double share) noexcept nogil
    cdef bint _is_regular(self) noexcept nogil
    cdef double _blur(self) noexcept nogil
    cdef bint _is_clear(self, Problem problem, double blur) noexcept nogil
    cdef double _compliance(self, int j) noexcept nogil
    cdef bint _is_coupled(self) noexcept nogil
    cdef bint _ask(self, object states, Question question) except -1
    cdef bint _holds_every_direction(self) except -1 nogil
    cdef bint _has_dependent_rows(self) except -1 nogil
    cdef bint _refine(self) except -1 nogil
    cdef (double, double) _measure(self, bint is_coupled) noexcept nogil
