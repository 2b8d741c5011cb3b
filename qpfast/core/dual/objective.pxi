"""The dual objective at a minimizer on the working set, which bounds the problem's objective from below.

From any point x₀ with the objective f₀, the gradient d₀ and the constraints' values v₀, it is

    f₀ + ½ d₀'(x - x₀) + ½ Σ λ (v₀ - b)

over the active constraints with their sides b, and a term for each soft row beyond its side. With the root of a search
as x₀, no large terms cancel.
"""


@cython.final
cdef class DualObjective:
    cdef DualSet working
    cdef Problem problem
    cdef Point point
    cdef double cutoff
    cdef Bound bound            # at the last minimizer
    cdef double size            # of the multipliers' terms there, which cancel in x
    cdef double _base           # f₀ - ½ d₀'x₀
    cdef double _base_rounding
    cdef double _rounding       # of a product with K, as a share of its terms
    cdef double* _gradient
    cdef double* _values

    def __cinit__(self, DualSet working not None):
        self.working, self.problem, self.point = working, working.problem, working.point
        self._gradient = working.arena.doubles(self.problem.width)
        self._values = working.arena.doubles(self.problem.capacity)

    cdef void start(self) noexcept nogil:
        """Take the point as x₀."""
        cdef int j, width = self.problem.width
        cdef const double* x = self.point.value
        cdef double terms = 0
        copy(self._values, x, width)
        self.problem.evaluate_rows(self._values)
        self.problem.hessian_product(self._gradient, x)
        kernel.add_scaled(self._gradient, self._gradient, 1, self.problem.g, width)
        for j in range(width):
            terms += (fabs(self.problem.g[j]) + fabs(self._gradient[j])) * fabs(x[j])
        self._base, self._base_rounding = 0.5 * kernel.dot(self.problem.g, x, width), EXACT * terms
        self._rounding = GATHERED * EXACT / self.working.inverse.least_pivot

    cdef inline bint is_cut_off(self) noexcept nogil:
        self.form_bound()
        return self.bound.value >= self.cutoff

    cdef inline void form_bound(self) noexcept nogil:
        cdef int i, j, width = self.problem.width
        cdef double y, size = 0, twice = kernel.dot(self._gradient, self.point.value, width)
        cdef const double* multiplier = self.point.multiplier
        cdef const int* active = self.working.gram.active
        cdef const double* norm = self.working.gram.norm
        for i in range(self.working.factor.size):
            j = active[i]
            y = multiplier[j]
            twice += y * (self._values[j] - self.problem.side(j, self.point.state[j]))
            size += fabs(y) * norm[j]
        if self.problem.soft_count:
            twice += self._of_soft_rows()
        self.size, self.bound.doubt = size, self._base_rounding + self._rounding * size * size
        self.bound.value = self._base + 0.5 * twice - self.bound.doubt

    cdef double _of_soft_rows(self) noexcept nogil:
        """Return twice their terms."""
        cdef int i, j
        cdef double linear, total = 0
        cdef const double* multiplier = self.point.multiplier
        for i in range(self.working.factor.size):
            j = self.working.gram.active[i]
            if self.working.softness(j):
                linear = self.problem.linear[j]
                total += linear * (fabs(multiplier[j]) - linear) / self.problem.quadratic[j]
        for i in range(self.working.pinned_count):
            j = self.working.pinned[i]
            total += multiplier[j] * (
                self.problem.normal_dot(j, self.point.value) + self._values[j]
                - 2 * self.problem.side(j, self.point.state[j])
            )
        return total
