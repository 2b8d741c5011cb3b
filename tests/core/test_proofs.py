"""The check and the certificates take right answers and reject spoiled ones, in any units."""

import numpy as np
import pytest
from hypothesis import given
from numpy import inf

import qpfast
from qpfast.core.problem.compiled import is_ray, passes_check, proves_infeasible
from tests import support
from tests.support import complete, seeds


def judge_of(*arguments, **data):
    return qpfast.Solver(*arguments, **data)._parts()[0]


def passes(judge, x, multipliers):
    return passes_check(judge, x, multipliers, np.sign(multipliers))


@given(seed=seeds)
def test_one_spoiled_entry_is_rejected_in_any_units(simd, seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(3, 12)
    root, A, x, y = rng.normal(size=(n, n)), rng.normal(size=(2, n)), rng.uniform(1, 2, n), rng.uniform(1, 2, 2)
    H = root.T @ root + np.eye(n) if rng.random() < 0.5 else np.outer(root[0], root[0])
    qp = complete(H, -H @ x - y @ A, A, ubA=A @ x)
    cost, columns, rows = support.random_units(rng, qp)
    judge = judge_of(**support.rescaled(qp, cost, columns, rows))
    x, multipliers = x / columns, np.r_[np.zeros(n), cost * y / rows]
    assert passes(judge, x, multipliers)
    assert not passes(judge, x * (1 + 1e-4 * (np.arange(n) == rng.integers(n))), multipliers)
    assert not passes(judge, x, multipliers * (1 + 1e-4 * (np.arange(n + 2) == n + rng.integers(2))))


@pytest.mark.parametrize(
    ("data", "x", "multipliers"),
    [
        pytest.param({"H": np.ones((2, 2)), "g": [1, 0], "lb": [0, -inf]}, [1e15, -1e15], [0, 0], id="far and flat"),
        pytest.param({"H": None, "g": [1e15, -1], "lb": 0}, [0, 0], [-1e15, 0], id="a weak slope"),
        pytest.param({"H": None, "A": [[1, -1]], "lbA": 1}, [1e9, 1e9], [0, 0, 0], id="a row far from the origin"),
        pytest.param({"H": None, "A": [[1e-9]], "ubA": 1e-9}, [1.01], [0, 0], id="nanometres"),
        pytest.param({"H": [[1]], "A": [[1]], "ubA": 0}, [-1], [0, 1], id="a multiplier on a row with slack"),
        pytest.param({"H": [[1]], "A": [[1]], "ubA": 1}, [1], [0, -1], id="a multiplier of the wrong sign"),
        pytest.param({"H": [[1]]}, [np.nan], [0], id="NaN"),
    ],
)
def test_a_wrong_point_is_rejected(data, x, multipliers):
    assert not passes(judge_of(**data), x, multipliers)


def test_a_huge_entry_that_is_wrong_excuses_no_row():
    """Multipliers that cancel would excuse the second variable, and its size the violated last row."""
    judge = judge_of(np.eye(3), A=[[1, 0, 0], [1, 0, 0], [0, 0, 1]], lbA=[0, -inf, -inf], ubA=[inf, 0, 0])
    assert passes(judge, [0, 0, 0], [0, 0, 0, -1e67, 1e67, 0])
    assert not passes(judge, [0, 1e33, 5], [0, 0, 0, -1e67, 1e67, 0])


def test_a_huge_entry_does_not_excuse_a_miss_that_shows_in_the_side():
    judge = judge_of(np.eye(2), [-1e30, -5], [[0, 1]], ubA=1)
    assert passes(judge, [1e30, 1], [0, 0, 4])
    assert not passes(judge, [1e30, 5], [0, 0, 0])


def test_a_soft_row_may_not_press_harder_than_its_penalty():
    judge = judge_of([[1]], [-3], [[1]], ubA=1, soft_linear=0.5)
    assert passes_check(judge, [2.5], [0, 0.5], [0, 2])
    assert not passes_check(judge, [1], [0, 2], [0, 1])
    assert not passes_check(judge, [1], [0, 2], [0, 2])
    assert not passes_check(judge, [2.8], [0, 0.2], [0, 2])


def test_a_farkas_vector_must_cancel_in_every_entry():
    A, b = np.eye(42) - 2 * np.eye(42, k=-1), np.eye(42)[0]
    nearly = -(0.5 ** np.arange(42))  # all that is left of A'y is 5e-13, in the last entry
    assert not proves_infeasible(judge_of(None, A=A, lbA=b, ubA=b), nearly)
    assert proves_infeasible(judge_of(None, A=A, lbA=b, ubA=b, ub=2.0**40), nearly)


@pytest.mark.parametrize(("y", "valid"), [([-1, 1], True), ([-1, 1 + 1e-10], False), ([1, -1], False), ([0, 0], False)])
def test_spoiled_farkas_vectors(y, valid):
    assert proves_infeasible(judge_of(None, A=[[1, -1], [1, -1]], lbA=[1, -inf], ubA=[inf, 0]), y) == valid


@pytest.mark.parametrize(
    ("ray", "valid"),
    [([1, -1, 0, 1], True), ([1, -1, 1e-9, 1], False), ([1, -1, 0, 1 - 1e-10], False), ([-1, 1, 0, -1], False)],
)
def test_spoiled_rays(ray, valid):
    H = np.diag([0, 0, 1.0, 0])
    H[:2, :2] = 1e15
    assert is_ray(judge_of(H, [-1, 0, 0, 0], [[1, 0, 0, -1]], ubA=0), ray) == valid


@pytest.mark.parametrize("method", ["interior", "sparse"])
@given(seed=seeds)
def test_a_certificate_has_no_entries_whose_products_underflow(method, seed):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(12, 3)) * (rng.random((12, 3)) < 0.5)
    result = qpfast.solve(np.eye(3), None, A, lbA=rng.normal(size=12) + 1, method=method)
    entries = np.abs(np.concatenate(result.farkas)) if result.status == "infeasible" else np.ones(1)
    assert entries[entries > 0].min() > 1e-150
