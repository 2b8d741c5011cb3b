"""A Solver through changes, refusals, outliers, pauses, copies, warm starts and changes of method and storage."""

import numpy as np
from scipy import sparse

import qpfast
from tests import support
from tests.stress import answers, problems
from tests.stress.hazards import PAUSED, VAST, assert_refused, copied, outlier_size, pick, spoiled
from tests.support import METHODS, gives_up

LAYOUTS = [np.array, np.asfortranarray, sparse.csr_array, sparse.csc_matrix, sparse.coo_array]


def methods_for(qp):
    return [*METHODS, "dual"] if np.linalg.eigvalsh(qp["H"])[0] > 1e-3 else METHODS


def dense(problem):
    return {name: value.toarray() if sparse.issparse(value) else value for name, value in problem.items()}


class Sequence:
    """A solver, and the data that it should have."""

    def __init__(self, rng, qp):
        self.rng, self.qp, self.result = rng, qp, None
        method, trace = pick(rng, methods_for(qp)), rng.random() < 0.1
        self.solver = qpfast.Solver(**self.laid_out(qp), method=method, trace=trace)

    def laid_out(self, data):
        return {name: pick(self.rng, LAYOUTS)(v) if v.ndim == 2 and v.size else v for name, v in data.items()}

    def solve(self, change):
        self.result = self.solver.solve(**self.laid_out(change))
        self.qp = self.qp | change
        return self.result

    def assert_data_kept(self):
        held = dense(self.solver.problem)
        for name, value in answers.as_read(self.qp).items():
            np.testing.assert_allclose(held.get(name, 0), value, rtol=1e-15, err_msg=name)

    def refuse(self):
        """The good part of the change must not stay either."""
        rng, qp, n = self.rng, self.qp, len(self.qp["g"])
        name = pick(rng, [name for name, value in qp.items() if value.size])
        bad = {name: spoiled(rng, qp[name], name not in ("H", "g", "A"))}
        others = [{"H": -np.eye(n)}, {"lb": np.ones(n), "ub": np.zeros(n)}, {"lb": np.full(n, np.inf)}]
        bad = pick(rng, others) if rng.random() < 0.3 else bad
        assert_refused(self.solver.solve, **problems.new_vectors(rng, qp) | problems.new_matrices(rng, qp) | bad)
        assert_refused(self.solver.warm_start, x=spoiled(rng, qp["g"], True))
        if rng.random() < 0.01:
            assert_refused(qpfast.Solver, H=np.broadcast_to(1.0, (round(VAST**0.5),) * 2))
        self.assert_data_kept()

    def meet_outlier(self):
        """Leave the solver with whatever the outlier did to it, and return the change that undoes it."""
        before, change = self.qp, problems.outlier(self.rng, self.qp)
        try:
            result = self.solve(change)
        except qpfast.QPFastError:
            result = None
            self.assert_data_kept()
        if not gives_up(result is None, "the outlier is refused", 0.4):
            answers.assert_right_with_outlier(self.qp, result)
        self.qp = before
        return {name: before[name] for name in change}

    def copy(self):
        self.solver = copied(self.rng, self.solver)

    def warm_start(self):
        rng, (m, n) = self.rng, self.qp["A"].shape
        x, working_set = rng.normal(size=n) * pick(rng, [1, 1, outlier_size(rng)]), rng.integers(-1, 2, n + m)
        self.solver.warm_start(
            **pick(rng, [{"x": x}, {"working_set": working_set}, {"x": x, "working_set": working_set}])
        )

    def reset(self):
        self.solver.reset()

    def change_method(self):
        self.solver = qpfast.Solver(**self.solver.problem, method=pick(self.rng, methods_for(self.qp)))
        if self.result is not None:
            self.solver.warm_start(working_set=self.result.working_set)

    def disturb(self):
        """Do what must not change the next answer."""
        for _ in range(self.rng.integers(3)):
            pick(self.rng, [self.refuse, self.copy, self.copy, self.warm_start, self.reset, self.change_method])()

    def pause(self, change):
        """Solve in pieces, and perhaps stop halfway."""
        rng, (option, limit) = self.rng, pick(self.rng, [("max_iter", 1), ("max_iter", 3), *[("time_limit", 0)] * 2])
        for piece in range(pick(rng, [1, 3, 100])):
            setattr(self.solver, option, limit)
            if self.solve({} if piece else change).status not in PAUSED:
                answers.assert_right(self.qp, self.result)
                break
            assert self.result.iterations <= max(limit, 1), (
                f"{self.result.iterations} iterations under {option}={limit}"
            )
            if rng.random() < 0.1:
                self.disturb()
        setattr(self.solver, option, None)


def run(family, rng):
    first = family(rng)
    sequence = Sequence(rng, first)
    for tick in range(8):
        sequence.disturb()
        change = sequence.meet_outlier() if rng.random() < 0.2 else {}
        if rng.random() < 0.2:  # so that a sequence does not stay infeasible
            change |= first
        elif tick:
            change |= problems.new_vectors(rng, sequence.qp)
            change |= problems.new_matrices(rng, sequence.qp) if rng.random() < 0.3 else {}
        if rng.random() < 0.4:
            sequence.pause(change)
            change = problems.new_vectors(rng, sequence.qp) if rng.random() < 0.3 else {}
        result = sequence.solve(change)
        answers.assert_right(sequence.qp, result, pick(rng, METHODS))
        sequence.assert_data_kept()


def run_in_pieces(rng):
    """Pauses fall on every step of a hot start, also while a copy or new matrices rebuild the factors."""
    first = support.planted(rng, rng.random() < 0.8, pick(rng, [4, 8]))[0]
    sequence = Sequence(rng, first)
    for _ in range(12):
        result = sequence.solve(first | {"g": 5 * rng.normal(size=len(first["g"]))})
        answers.assert_right(sequence.qp, result)
        pick(rng, [sequence.copy, sequence.copy, sequence.change_method, sequence.warm_start])()
        sequence.pause(pick(rng, [problems.new_vectors, problems.new_vectors, problems.new_matrices])(rng, first))
