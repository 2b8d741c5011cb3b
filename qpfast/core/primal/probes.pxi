"""The updated factors, reachable from Python so that tests can compare them with fresh ones."""


cdef class NullSpaceProbe:
    """Constraints are numbered bounds first, without padding."""

    cdef NullSpace factor
    cdef set active

    def __cinit__(self, Certificate certificate not None):
        cdef bytes all_free = bytes(certificate.problem.n)
        self.factor, self.active = NullSpace.__new__(NullSpace, certificate.problem), set()
        self.factor.reset(<const signed char*><const char*>all_free)

    def toggle(self, int j):
        """Drop a working constraint, or add one that is independent. Then extend R as far as it goes."""
        problem = self.factor.problem
        cdef int i = 0, number = padded_number(range(problem.n + problem.m)[j], problem.n)
        if j in self.active:
            self.active.remove(j)
            self.factor.drop(number)
        elif self.factor.add(number, GUESS_PIVOT):
            self.active.add(j)
        while i < self.factor.nullity:
            i = self.factor.extend_if_curved(i)

    def state(self):
        factor, problem = self.factor, self.factor.problem
        basis = new_matrix(factor.basis, problem.stride, problem.n, factor.free_count)
        return {
            "free": problem.plain_numbers(factor.variables, factor.free_count),
            "rows": problem.plain_numbers(factor.rows, factor.T.size),
            "Y": basis[problem.plain_numbers(factor.Y, factor.T.size)].T,
            "Z": basis[problem.plain_numbers(factor.Z, factor.nullity)].T,
            "T": new_matrix(factor.T.data, factor.T.stride, factor.T.size, factor.T.size),
            "R": new_matrix(factor.R.data, factor.R.stride, factor.R.size, factor.R.size),
        }
