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

# What is tried, in this order, until something is proved.
cdef enum Attempt:
    HOT
    COLD
    NEWTON
    RAY_SEARCH
    FEASIBLE_FIRST      # cold, and through Phase I even if H is definite
    CONVEXIFIED
    OTHER_SCALES
    THIRD_SCALES
    FIRST_SCALES_AGAIN  # now taking the answers that the earlier attempts passed over as doubtful
    EXHAUSTED

cdef enum Scales:
    USUAL
    BALANCED
    UNSCALED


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
    cdef Attempt _attempt
    cdef bint _under_way        # that attempt
    cdef Scales _scales
    cdef bint _scales_chosen    # other scales have been tried on these matrices
    cdef bint _passed_over      # an answer, in this solve
    cdef bint _is_auxiliary
    cdef object _interior
    cdef object _candidates
    cdef GeneralPath _auxiliary     # for the recession LP or the convexified problem, while it is being solved
    cdef GeneralPath _expanded  # for the problem with explicit slack variables

    cdef int prepare(self) except -1
    cdef void touch(self) noexcept
    cdef Outcome run(self) except? Outcome.INTERRUPTED
    cdef GeneralPath _for_other_problem(self, int n, int m, Method method)
    cdef Outcome _run_with_slacks(self) except? Outcome.INTERRUPTED
    cdef bint _interior_pays(self) noexcept
    cdef Outcome _run_interior(self) except? Outcome.INTERRUPTED
    cdef Outcome _run_attempts(self) except? Outcome.INTERRUPTED
    cdef Outcome _run_attempt(self) except? Outcome.INTERRUPTED
    cdef bint _is_doubtful(self) noexcept
    cdef Outcome _run_primal(self) except? Outcome.INTERRUPTED
    cdef int _start_primal(self) except -1
    cdef int _change_scales(self) except -1
    cdef void _start_cold(self) noexcept
    cdef Outcome _search_for_ray(self) except? Outcome.INTERRUPTED
    cdef Outcome _run_newton(self) except? Outcome.INTERRUPTED
    cdef Outcome _run_convexified(self) except? Outcome.INTERRUPTED
