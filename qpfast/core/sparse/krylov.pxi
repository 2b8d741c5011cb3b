"""Solve with the unregularized matrix where the factor alone is too slow: generalized conjugate residuals.

Reference: Eisenstat, Elman and Schultz, Variational iterative methods for nonsymmetric systems (1983).
"""

cdef enum:
    KRYLOV_STEPS = 12


@cython.final
cdef class Krylov:
    cdef System system
    cdef SparseSet working
    cdef double* _directions
    cdef double* _images        # their products, weighted and orthonormal
    cdef double* _left          # of the residual, weighted
    cdef double* _terms

    def __cinit__(self, SparseSet working not None):
        arena, size = working.system.arena, <Py_ssize_t>working.size
        self.system, self.working = working.system, working
        self._directions, self._images = arena.scratch(KRYLOV_STEPS * size), arena.scratch(KRYLOV_STEPS * size)
        self._left, self._terms = arena.scratch(size), arena.scratch(size)

    cdef void solve(self, double* vector, const double* weight) noexcept nogil:
        """Replace a residual by the step that leaves the least of it, so weighted, or else by the proximal step."""
        cdef int j, k, size = self.system.size, idle = 0
        cdef double* direction
        cdef double* image
        cdef double along, first, before, left
        for j in range(size):
            self._left[j] = vector[j] * weight[j]
        first = left = sqrt(kernel.dot(self._left, self._left, size))
        set_zero(vector, size)
        for k in range(KRYLOV_STEPS):
            direction, image = self._directions + <Py_ssize_t>k * size, self._images + <Py_ssize_t>k * size
            self._write_proximal_step(direction, weight)
            if not self._extend(k, weight):
                break
            along = kernel.dot(image, self._left, size)
            kernel.add_scaled(self._left, self._left, -along, image, size)
            kernel.add_scaled(vector, vector, along, direction, size)
            before, left = left, sqrt(kernel.dot(self._left, self._left, size))
            idle = idle + 1 if left > 0.99 * before else 0
            if left <= STEP_NOISE * first or idle == 3:
                break
        if not left <= STEP_NOISE * first:
            self._write_proximal_step(self._terms, weight)
            kernel.add_scaled(vector, vector, 1, self._terms, size)

    cdef void _write_proximal_step(self, double* step, const double* weight) noexcept nogil:
        cdef int j
        for j in range(self.system.size):
            step[j] = self._left[j] / weight[j]
        self.system.solve(step)

    cdef bint _extend(self, int k, const double* weight) noexcept nogil:
        """Form the image of direction k. Return False if the matrix all but annuls what is new in it."""
        cdef int i, j, size = self.system.size
        cdef double* direction = self._directions + <Py_ssize_t>k * size
        cdef double* image = self._images + <Py_ssize_t>k * size
        cdef double along, length
        self.system.multiply(image, self._terms, direction, NULL, True)
        for j in range(size):
            image[j] = (image[j] - self.working.compliance[j] * direction[j]) * weight[j] if self.system.is_on(j) else 0
        for i in range(k):
            along = kernel.dot(image, self._images + <Py_ssize_t>i * size, size)
            kernel.add_scaled(image, image, -along, self._images + <Py_ssize_t>i * size, size)
            kernel.add_scaled(direction, direction, -along, self._directions + <Py_ssize_t>i * size, size)
        length = sqrt(kernel.dot(image, image, size))
        if not length > EXACT * kernel.largest_product(self._terms, weight, size):
            return False
        for j in range(size):
            image[j], direction[j] = image[j] / length, direction[j] / length
        return True
