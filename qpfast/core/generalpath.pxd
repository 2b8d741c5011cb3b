cimport cython

from qpfast.core.certificate cimport Certificate
from qpfast.core.check cimport Check
from qpfast.core.monitor cimport Monitor, Outcome
from qpfast.core.point cimport Point
from qpfast.core.primal cimport PrimalMethod
from qpfast.core.problem cimport Problem

# In the order of solver.METHODS.
cdef enum Method:
    AUTO
    DUAL_ONLY
    PRIMAL_ONLY
    INTERIOR_FIRST


@cython.final
cdef class GeneralPath:
    cdef Problem problem
    cdef Point point
    cdef Check check
    cdef Certificate certificate
    cdef Monitor monitor

    # Set by the caller before run().
    cdef Method method
    cdef double max_memory
    cdef bint definite          # H
    cdef bint polish            # refine to tol as an absolute bound too
    cdef bint scaled            # this path has seen the present matrices
    cdef bint in_step           # its factors describe the point's working set
    cdef bint unfinished        # a limit interrupted it, and the data has not changed since

    cdef PrimalMethod _primal
    cdef object _interior
    cdef GeneralPath _recession
    cdef GeneralPath _expanded  # for the problem with explicit slack variables

    cdef Outcome run(self) except? Outcome.INTERRUPTED
    cdef GeneralPath _for_other_problem(self, int n, int m, Method method)
    cdef Outcome _run_with_slacks(self) except? Outcome.INTERRUPTED
    cdef bint _interior_pays(self) noexcept
    cdef Outcome _run_interior(self) except? Outcome.INTERRUPTED
    cdef Outcome _run_primal(self) except? Outcome.INTERRUPTED
    cdef void _start_cold(self) noexcept
    cdef bint _may_hide_a_ray(self, Outcome outcome) noexcept
    cdef Outcome _search_for_ray(self, Outcome outcome) except? Outcome.INTERRUPTED
