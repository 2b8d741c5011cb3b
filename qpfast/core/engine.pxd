cimport cython

from qpfast.core.certificate cimport Certificate
from qpfast.core.check cimport Check
from qpfast.core.dual cimport DualMethod
from qpfast.core.monitor cimport Monitor, Outcome
from qpfast.core.pivoting cimport BlockPivoting
from qpfast.core.point cimport Point
from qpfast.core.preparation cimport Preparation
from qpfast.core.primal cimport PrimalMethod
from qpfast.core.problem cimport Problem
from qpfast.core.result cimport Result

# In the order of solver.METHODS.
cdef enum Method:
    AUTO
    DUAL_ONLY
    PRIMAL_ONLY
    INTERIOR_FIRST

# Whose factors describe the point's working set.
cdef enum Owner:
    NOBODY
    DUAL_METHOD
    BLOCK_PIVOTING
    GENERAL_METHOD


@cython.final
cdef class Engine:
    cdef Problem problem
    cdef Point point
    cdef Check check
    cdef Certificate certificate
    cdef Monitor monitor
    cdef Preparation preparation
    cdef Method method
    cdef double max_memory
    cdef Result last_optimal    # the next solve starts here if this one finds no solution
    cdef bint data_changed      # since the last solve

    cdef DualMethod _dual
    cdef BlockPivoting _pivoting
    cdef PrimalMethod _primal
    cdef object _interior       # an interior-point run that a limit interrupted
    cdef Engine _expanded       # the problem with explicit slack variables
    cdef Engine _recession      # a search for a ray that a limit interrupted
    cdef Owner _owner
    cdef bint _has_guess        # the point holds a start, from the caller or an earlier solve
    cdef bint _scaled           # the general method has seen the present matrices
    cdef bint _unfinished       # a limit interrupted the general method
    cdef bint _worth_releasing_gil
    cdef int _dual_failures     # in a row
    cdef int _dual_rest         # solves left before the dual method is tried again
    cdef int _pivoting_rest     # and before block pivoting is
    cdef int _pivoting_backoff

    cdef int matrices_changed(self) except -1
    cdef int prepare(self, bint fill_ahead) except -1
    cdef void forget(self) noexcept
    cdef void take_guess(self, const double* x, const double* states) noexcept
    cdef Result solve(self)
    cdef bint dual_is_next(self) noexcept nogil
    cdef Outcome run_dual(self) noexcept nogil
    cdef bint _pivoting_pays(self) noexcept nogil
    cdef Result conclude(self, Outcome outcome)
    cdef Outcome _run_general(self, bint after_dual) except? Outcome.INTERRUPTED
    cdef Outcome _run_with_slacks(self) except? Outcome.INTERRUPTED
    cdef bint _interior_pays(self) noexcept
    cdef Outcome _run_interior(self) except? Outcome.INTERRUPTED
    cdef Outcome _run_primal(self) except? Outcome.INTERRUPTED
    cdef bint _may_hide_a_ray(self, Outcome outcome) noexcept
    cdef Outcome _search_for_ray(self, Outcome outcome) except? Outcome.INTERRUPTED
    cdef void _start_cold(self) noexcept
    cdef Result _report(self, Outcome outcome)


cdef int require_memory(double n, double m, double max_memory, str what) except -1
