"""Soft rows equal the formulation with explicit slack variables."""

import numpy as np
import pytest
from hypothesis import given
from scipy.linalg import block_diag

import qpfast
from tests.support import assert_proven, complete, optimality_error, planted, seeds


def with_slacks(qp, linear, quadratic):
    soft = np.flatnonzero((linear + quadratic > 0) & np.isfinite(linear + quadratic))
    columns, count = np.eye(len(linear))[:, soft], 2 * len(soft)
    return complete(
        block_diag(qp["H"], np.diag(np.tile(quadratic[soft], 2))),
        np.r_[qp["g"], np.tile(linear[soft], 2)],
        np.hstack([qp["A"], -columns, columns]),
        *(np.r_[qp["lb"], np.zeros(count)], np.r_[qp["ub"], np.full(count, np.inf)], qp["lbA"], qp["ubA"]),
    ), soft


@pytest.mark.parametrize("method", ["auto", "dual", "primal", "interior", "sparse"])
@given(seed=seeds)
def test_soft_rows_equal_explicit_slacks(method, seed):
    rng = np.random.default_rng(seed)
    qp, _ = planted(rng, definite=method == "dual" or None, largest=12)
    n, m = len(qp["g"]), len(qp["A"])
    solver = qpfast.Solver(**qp, method=method)
    for tick in range(6):
        shift = rng.choice([0.01, 1]) * rng.normal(size=m)
        change = {"g": qp["g"] + rng.normal(size=n), "lbA": qp["lbA"] + shift, "ubA": qp["ubA"] + shift}
        qp |= change
        if tick % 3 == 0:
            linear, quadratic = rng.choice([0, 0.3, 5], m), rng.choice([0, 0, 1, 1e3], m)
            linear[(linear + quadratic == 0) & (rng.random() < 0.7)] = 2
            change |= {"soft_linear": linear, "soft_quadratic": quadratic}
        result = solver.solve(**change)
        explicit, soft = with_slacks(qp, linear, quadratic)
        expected = qpfast.solve(**explicit, method="primal")
        assert_proven(explicit, expected)
        assert result.status == expected.status
        assert result.objective == pytest.approx(expected.objective, rel=1e-7, abs=1e-7)
        if result.status == "optimal":
            y, excess = result.y[soft], result.violations[soft]
            slacks = np.r_[excess * (y > 0), excess * (y < 0)]
            forces = np.minimum(np.r_[y, -y] - explicit["g"][n:] - explicit["H"].diagonal()[n:] * slacks, 0)
            assert optimality_error(explicit, np.r_[result.x, slacks], result.y, np.r_[result.z, forces]) < 2e-9
            assert not np.delete(result.violations, soft).any()


@pytest.mark.parametrize("method", ["dual", "primal"])
@pytest.mark.parametrize(
    ("linear", "quadratic", "x"), [(0, 0, 1), (np.inf, 1, 1), (5, 0, 1), (0.5, 0, 2.5), (0, 1, 2), (1, 1, 1.5)]
)
def test_one_soft_row_by_hand(method, linear, quadratic, x):
    result = qpfast.solve([[1]], [-3], [[1]], ubA=1, soft_linear=linear, soft_quadratic=quadratic, method=method)
    assert result.x == pytest.approx([x])
    assert result.violations == pytest.approx([x - 1])
    assert result.y == pytest.approx([3 - x])


def test_soft_rows_take_no_part_in_a_certificate():
    result = qpfast.solve([[1]], [0], [[1], [1]], lbA=[5, 2], ub=1, soft_quadratic=[1, 0])
    assert result.status == "infeasible"
    assert list(result.farkas[0]) == [0, -1]


def test_a_negative_penalty_is_refused():
    with pytest.raises(qpfast.QPFastError, match=r"soft_linear\[1\] is -1"):
        qpfast.solve([[1]], [0], [[1], [1]], soft_linear=[1, -1])
