"""Find out whether a problem has a solution at all, through the LPs of questions.py."""

cimport cython
from libc.math cimport fabs

from qpfast.core.input.arrays cimport data_of, new_vector
from qpfast.core.linalg.compiled cimport kernel
from qpfast.core.linalg.vectors cimport copy
from qpfast.core.proof.compiled cimport (
    BEYOND_SIDE, HIDDEN_SIDE, INFEASIBLE, INTERRUPTED, NOT_APPLICABLE, PROVEN, SPARSE_ONLY, UNBOUNDED, WITHIN_TOLERANCE,
    Certificate, Check, Monitor, Outcome, Point, Problem, Scrutiny, is_pause, new_sparse_matrix,
)

from qpfast.core.errors import QPFastError
from qpfast.core.sparse import questions


@cython.final
cdef class Diagnosis:
    cdef Problem problem
    cdef Point point
    cdef Certificate certificate
    cdef Monitor monitor
    cdef bint has_sought_conflict, has_sought_ray

    cdef SparsePath _question   # while it is being answered

    def __cinit__(self, Point point not None, Certificate certificate not None, Monitor monitor not None):
        self.problem, self.point, self.certificate, self.monitor = point.problem, point, certificate, monitor

    cdef inline void start(self) noexcept nogil:
        self.has_sought_conflict = self.has_sought_ray = False
        if self._question is not None:
            with gil:
                self._drop_question()

    cdef void _drop_question(self) noexcept:
        self._question.system.use_plain_factor()
        self.monitor.workspace -= self._question.memory
        self._question = None

    cdef Outcome run(self, Units units, bint seeks_ray) noexcept with gil:
        """Return a status, a pause, or NOT_APPLICABLE if the problem seems to have a solution."""
        cdef Outcome outcome = NOT_APPLICABLE
        try:
            if not self.has_sought_conflict:
                outcome = self._seek_conflict(units)
                self.has_sought_conflict = not is_pause(outcome)
            if seeks_ray and self.certificate.has_point and not (self.has_sought_ray or self.certificate.has_ray):
                outcome = self._seek_ray(units)
                self.has_sought_ray = not is_pause(outcome)
        except QPFastError:  # there is no room for it
            self.has_sought_conflict = self.has_sought_ray = True
        except BaseException as error:
            self.monitor.exception = error
            return INTERRUPTED
        return UNBOUNDED if self.certificate.has_point and self.certificate.has_ray else outcome

    cdef Outcome _seek_conflict(self, Units units) except? Outcome.INTERRUPTED:
        cdef int width = self.problem.width
        cdef Outcome outcome
        if self._question is None:
            row_scale = new_vector(units.scale + width, self.problem.m)
            self._ask(questions.least_violation(self.problem.as_dict(), row_scale))
        outcome = self._question.run(True)
        if is_pause(outcome):
            return outcome
        answer = self._question.point
        self._drop_question()
        for level in NOISE_LEVELS:
            write_without_noise(self.certificate.farkas, answer.multiplier, units.reciprocal, self.problem.size, level)
            proof = self.certificate.judge_farkas()
            if proof == PROVEN:
                return INFEASIBLE
            if proof == WITHIN_TOLERANCE:
                break
        self.point.clear()
        copy(self.point.value, answer.value, width)
        self._free_soft_rows()
        self.certificate.check.evaluate(self.point, False, Scrutiny(units.of_value, False))
        self.certificate.judge_point(HIDDEN_SIDE)
        return NOT_APPLICABLE

    cdef void _free_soft_rows(self) noexcept:
        """Give each the state and the multiplier that its violation calls for."""
        cdef int j
        self.problem.evaluate_rows(self.point.value)
        for j in range(self.problem.width, self.problem.size):
            if self.problem.is_soft(j) and self.point.violation(j) > 0:
                self.point.state[j] = self.point.violated_side(j) * BEYOND_SIDE
                self.point.multiplier[j] = self.point.violated_side(j) * (
                    self.problem.linear[j] + self.problem.quadratic[j] * self.point.violation(j)
                )
        self.point.list_support()

    cdef Outcome _seek_ray(self, Units units) except? Outcome.INTERRUPTED:
        cdef Outcome outcome
        if self._question is None:
            self._ask(questions.steepest_ray(self.problem.as_dict(), new_vector(units.scale, self.problem.n)))
        outcome = self._question.run(True)
        if is_pause(outcome):
            return outcome
        answer = self._question.point
        self._drop_question()
        for level in NOISE_LEVELS:
            write_without_noise(self.certificate.ray, answer.value, units.reciprocal, self.problem.width, level)
            if self.certificate.judge_ray():
                break
        return NOT_APPLICABLE

    cdef int _ask(self, dict data) except -1:
        cdef int n = self.problem.n, m = len(data["lbA"])
        cdef Problem problem = Problem.__new__(Problem, n, m, new_sparse_matrix(data["H"], data["A"]))
        cdef Check check = Check.__new__(Check, problem)
        check.set_tol(self.certificate.check.tol)
        copy(problem.g, data_of(data["g"]), n)
        copy(problem.lower, data_of(data["lb"]), n)
        copy(problem.upper, data_of(data["ub"]), n)
        copy(problem.lower + problem.width, data_of(data["lbA"]), m)
        copy(problem.upper + problem.width, data_of(data["ubA"]), m)
        if "soft_linear" in data:
            problem.set_penalties(data_of(data["soft_linear"]), NULL)
            check.allow_soft_rows()
        cdef SparsePath question = SparsePath(
            Point.__new__(Point, problem), Certificate.__new__(Certificate, check), self.monitor, SPARSE_ONLY
        )
        question.is_question = True
        question.prepare(False)
        self._question = question
        return 0


cdef void write_without_noise(
    double* out, const double* vector, const double* reciprocal, int length, double level
) noexcept nogil:
    cdef int j
    cdef double noise = level * kernel.largest_product(vector, reciprocal, length)
    for j in range(length):
        out[j] = vector[j] if fabs(vector[j]) * reciprocal[j] > noise else 0
