"""The updated factorizations, the check and the certificates, reachable from Python so that tests can judge them.

Constraints are numbered bounds first, without padding.
"""

cimport numpy as cnp

from qpfast.core.arena cimport Arena
from qpfast.core.arrays cimport data_of, new_matrix, new_vector
from qpfast.core.certificate cimport PROVEN
from qpfast.core.gram cimport Gram
from qpfast.core.nullspace cimport NullSpace
from qpfast.core.point cimport Point
from qpfast.core.problem cimport Problem
from qpfast.core.solver cimport Solver
from qpfast.core.triangle cimport Triangle
from qpfast.core.vectors cimport copy

import numpy as np

from qpfast.core import tolerances
from qpfast.core.conversion import to_vector

cnp.import_array()


cdef int padded_number(Problem problem, int j) except -1:
    if not 0 <= j < problem.n + problem.m:
        raise IndexError(j)
    return j if j < problem.n else j - problem.n + problem.width


cdef list plain_numbers(Problem problem, const int* numbers, int count):
    return [j if j < problem.width else j - problem.width + problem.n for j in numbers[:count]]


cdef object dense(Triangle triangle):
    return new_matrix(triangle.data, triangle.stride, triangle.size, triangle.size)


cdef void extend_fully(NullSpace factor) noexcept:
    cdef int i = 0
    while i < factor.nullity:
        i = factor.extend_if_curved(i)


cdef class GramProbe:
    cdef Gram gram

    def __cinit__(self, Solver solver not None):
        engine = solver.idle_engine()
        if not (engine.preparation.current and engine.preparation.applies):
            raise ValueError("the dual method is not set up")
        self.gram = Gram.__new__(Gram, engine.preparation.inverse, engine.problem.n, Arena.__new__(Arena))

    def append(self, int j, double error):
        return self.gram.append(padded_number(self.gram.problem, j), 0, error)

    def remove(self, int j):
        self.gram.remove(self.state()["members"].index(j))

    def state(self):
        return {
            "members": plain_numbers(self.gram.problem, self.gram.members, self.gram.factor.size),
            "U": dense(self.gram.factor),
            "forward": new_vector(self.gram.forward, self.gram.factor.size),
        }


cdef class NullSpaceProbe:
    cdef NullSpace factor
    cdef set members

    def __cinit__(self, Solver solver not None):
        cdef Problem problem = solver.idle_engine().problem
        cdef const signed char[::1] all_free = np.zeros(problem.n, np.int8)
        self.factor, self.members = NullSpace.__new__(NullSpace, problem), set()
        self.factor.reset(&all_free[0])
        extend_fully(self.factor)

    def toggle(self, int j):
        """Drop a working constraint, or add one that is independent."""
        if j in self.members:
            self.members.remove(j)
            self.factor.drop(padded_number(self.factor.problem, j))
        elif self.factor.add(padded_number(self.factor.problem, j), tolerances.GUESS_PIVOT):
            self.members.add(j)
        extend_fully(self.factor)

    def state(self):
        cdef NullSpace factor = self.factor
        basis = new_matrix(factor.basis, factor.problem.stride, factor.problem.n, factor.free_count)
        return {
            "free": plain_numbers(factor.problem, factor.variables, factor.free_count),
            "rows": plain_numbers(factor.problem, factor.rows, factor.T.size),
            "Y": basis[plain_numbers(factor.problem, factor.Y, factor.T.size)].T,
            "Z": basis[plain_numbers(factor.problem, factor.Z, factor.nullity)].T,
            "T": dense(factor.T),
            "R": dense(factor.R),
        }


def passes_check(Solver solver not None, x, multipliers, states):
    """States are as in `Result.working_set`, but twice that for a soft row beyond its side."""
    engine = solver.idle_engine()
    cdef int n = engine.problem.n, m = engine.problem.m
    cdef Point point = Point.__new__(Point, engine.problem)
    x, multipliers, states = to_vector(x, "x", n), to_vector(multipliers, "y", n + m), to_vector(states, "s", n + m)
    point.take_guess(data_of(x), data_of(states))
    point.take_multipliers(data_of(multipliers))
    return engine.check.evaluate(point, False)


def proves_infeasible(Solver solver not None, y):
    engine = solver.idle_engine()
    y = to_vector(y, "y", engine.problem.m)
    copy(engine.certificate.farkas + engine.problem.width, data_of(y), engine.problem.m)
    return engine.certificate.judge_farkas() == PROVEN


def is_ray(Solver solver not None, ray):
    engine = solver.idle_engine()
    ray = to_vector(ray, "ray", engine.problem.n)
    copy(engine.certificate.ray, data_of(ray), engine.problem.n)
    return engine.certificate.judge_ray()
