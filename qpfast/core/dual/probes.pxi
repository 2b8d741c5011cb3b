"""The updated factor, reachable from Python so that tests can compare it with a fresh one."""


cdef class GramProbe:
    """Constraints are numbered bounds first, without padding."""

    cdef Gram gram

    def __cinit__(self, DualPath path not None):
        if not (path.is_prepared() and path.applies()):
            raise ValueError("the dual method is not set up")
        self.gram = Gram.__new__(Gram, path.inverse, path.problem.n, Arena.__new__(Arena))

    def append(self, int j, double error):
        problem = self.gram.problem
        return self.gram.append(padded_number(range(problem.n + problem.m)[j], problem.n), 0, error)

    def remove(self, int j):
        self.gram.remove(self.state()["members"].index(j))

    def state(self):
        problem, factor = self.gram.problem, self.gram.factor
        return {
            "members": problem.plain_numbers(self.gram.active, factor.size),
            "U": new_matrix(factor.data, factor.stride, factor.size, factor.size),
            "forward": new_vector(self.gram.forward, factor.size),
        }
