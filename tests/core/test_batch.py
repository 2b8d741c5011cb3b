import numpy as np
import pytest

import qpfast
from tests.support import assert_proven, slow_problem


@pytest.mark.parametrize("threads", [1, 2, 5])
@pytest.mark.parametrize("singular", [False, True])
def test_a_batch_gives_the_answers_of_single_solves(threads, singular):
    rng, qp = np.random.default_rng(0), slow_problem(12)
    qp["H"] *= not singular
    shifts = rng.choice([0.05, 3], (150, 1), p=[0.9, 0.1]) * rng.normal(size=(150, 24))
    stacks = {"g": qp["g"] + rng.normal(size=(150, 12)), "lbA": qp["lbA"] + shifts, "ubA": qp["ubA"] + shifts}
    results = qpfast.solve_batch(**(qp | stacks), threads=threads)
    assert {result.status for result in results} == {"optimal", "infeasible"}
    for k, result in enumerate(results):
        single = qp | {name: stack[k] for name, stack in stacks.items()}
        assert_proven(single, result)
        assert result.objective == pytest.approx(qpfast.solve(**single).objective)


def test_small_shapes():
    assert qpfast.solve_batch(np.eye(2), np.zeros((0, 2))) == []
    assert [r.x[0] for r in qpfast.solve_batch([[1]], [[1], [2], [3]], lb=-2)] == pytest.approx([-1, -2, -2])
    assert [r.x[0] for r in qpfast.solve_batch(None, [1, 1], lb=[[0, 0], [4, 4]])] == [0, 4]
    assert [list(r.x) for r in qpfast.solve_batch(None, lb=np.ones((3, 2)))] == [[1, 1]] * 3


def test_a_batch_keeps_to_the_chosen_method():
    with pytest.raises(qpfast.QPFastError, match="semidefinite"):
        qpfast.solve_batch([[1, 0], [0, 0]], [0, -1], [[1, 1]], lbA=1, ubA=[[1], [3]], method="dual", threads=1)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"g": [[0, 0], [0, np.nan]]}, r"g\[1, 1\] is NaN"),
        ({"g": np.zeros((3, 2)), "lb": np.zeros((4, 2))}, "same number of rows"),
        ({"g": np.zeros(2)}, "must be stacked"),
        ({"g": np.zeros((3, 4))}, r"g has shape \(3, 4\)"),
        ({"lb": [[0, 0], [0, 2]], "ub": 1}, r"lb\[1, 1\] is 2"),
        ({"g": np.zeros((3, 2)), "threads": 0}, "threads"),
    ],
)
def test_bad_batches_are_named(data, message):
    with pytest.raises(qpfast.QPFastError, match=message):
        qpfast.solve_batch(np.eye(2), **data)
