"""The interface of a path, and what one does unless it says otherwise."""


cdef class Path:
    def __cinit__(self, Point point not None, Certificate certificate not None, Monitor monitor not None, int method):
        self.problem, self.point, self.check, self.certificate = point.problem, point, certificate.check, certificate
        self.monitor, self.method = monitor, <Method>method

    cdef double offer_hessian(self, const double* H, Py_ssize_t stride) except -1 nogil:
        """Factor a matrix that is about to be stored. Return its least pivot, or zero if it is not safely definite."""
        return 0

    cdef bint is_plainly_convex(self, const double* H, Py_ssize_t stride) noexcept nogil:
        """Of a Hessian that has just been offered and found singular. False leaves it in doubt."""
        return False

    cdef int offer_pattern(self, SparseMatrix matrix, object order) except -1:
        """Make room for matrices that are about to be stored, or raise. `order`: for elimination, or None."""
        return 0

    cdef int expect_nodes(self, int depth) except -1:
        """From the next set-up on, have a node solver for trees of about this depth, if it has any. Zero for none."""
        return 0

    cdef bint is_prepared(self) noexcept nogil:
        return True

    cdef int prepare(self, bint ahead) except -1 nogil:
        """Set up for the present data. `ahead` asks also for what would otherwise be done on demand."""
        return 0

    cdef bint applies(self) noexcept nogil:
        """Ask once it is prepared."""
        return True

    cdef double start_work(self) noexcept nogil:
        """Return about the least work of its next run. It need not be prepared."""
        return 0

    cdef Outcome run(self, bint first) noexcept nogil:
        """Return the status that it claims, a pause or a failure. `first`: no solution came before."""
        return NOT_APPLICABLE

    cdef bint substitute(self, double* vector) except -1 nogil:
        """Solve the equations of its optimal point's working set, roughly and in place. False if it has no factors.

        The vector has the gradient's terms for the free variables and the changes of the working rows, and is zero
        elsewhere.
        It returns the changes of those variables and of those rows' multipliers.
        """
        return False

    cdef void forget(self) noexcept nogil:
        """Drop what earlier solves have taught it."""
