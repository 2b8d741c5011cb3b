cimport cython

# In the order of solver.METHODS.
cdef enum Method:
    AUTO
    DUAL_ONLY
    PRIMAL_ONLY
    INTERIOR_FIRST
    SPARSE_ONLY


# All that the engine knows of a way to solve the problem. A path starts from the point and leaves its answer there.
# It only claims a status: the engine asks the check and the certificate.
cdef class Path:
    cdef Problem problem
    cdef Point point
    cdef Check check
    cdef Certificate certificate
    cdef Monitor monitor
    cdef Method method
    cdef Method method_used     # in its last run
    cdef bint is_judged         # its claims are another engine's verdicts, on the same problem in another form
    cdef NodeSolver node_solver  # or None

    cdef double offer_hessian(self, const double* H, Py_ssize_t stride) except -1 nogil
    cdef bint is_plainly_convex(self, const double* H, Py_ssize_t stride) noexcept nogil
    cdef int offer_pattern(self, SparseMatrix matrix, object order) except -1
    cdef int expect_nodes(self, int depth) except -1
    cdef bint is_prepared(self) noexcept nogil
    cdef int prepare(self, bint ahead) except -1 nogil
    cdef bint applies(self) noexcept nogil
    cdef double start_work(self) noexcept nogil
    cdef Outcome run(self, bint first) noexcept nogil
    cdef bint substitute(self, double* vector) except -1 nogil
    cdef void forget(self) noexcept nogil

    @cython.final
    cdef inline bint is_paused(self) noexcept nogil:
        """Whether a limit stopped it on the present data."""
        return self.point.is_paused_in(<void*>self)
