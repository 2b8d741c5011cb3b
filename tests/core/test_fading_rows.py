"""Rows whose entries fade over dozens of decades, as a fast mode's response does. Balancing gives them wild units."""

import numpy as np
import pytest
from hypothesis import example, given
from scipy import linalg

import qpfast
from tests.support import METHODS, complete, optimality_error, seeds


@pytest.mark.parametrize("method", METHODS)
@example(seed=0)
@given(seed=seeds)
def test_an_optimal_least_violation_is_optimal_in_the_callers_units(method, seed):
    rng = np.random.default_rng(seed)
    n, pole = int(rng.integers(20, 40)), -(10 ** rng.uniform(-3, -1.5))

    def response(now, later):
        return linalg.toeplitz(np.r_[now, later * pole ** np.arange(n - 1)], np.zeros(n))

    A = np.vstack([response(-0.2, -0.08), response(rng.uniform(0.3, 1), rng.uniform(-1, 1))])
    lbA, ubA = np.repeat([-3, -np.inf], n), np.r_[np.full(n, 3), rng.normal(size=n) * rng.choice([1, 10])]
    soft = np.repeat([0.0, 1.0], n)
    result = qpfast.solve(None, np.zeros(n), A, lbA=lbA, ubA=ubA, soft_quadratic=soft, method=method)
    assert result.status == "optimal"
    with_slacks = complete(np.diag(soft), np.zeros(2 * n), np.c_[A, -np.eye(2 * n, n, -n)], lbA=lbA, ubA=ubA)
    assert optimality_error(with_slacks, np.r_[result.x, result.y[n:]], result.y, np.zeros(2 * n)) <= 1e-9


@pytest.mark.parametrize("method", ["auto", "primal", "interior"])
@pytest.mark.parametrize("zero", [6, 15, 40])
def test_violations_that_fade_along_a_direction_of_no_measurable_curvature(method, zero):
    """The outputs u[k] - zero u[k-1], from u[-1] = 1. Each passes on 1 / zero of its violation to the next."""
    A, start = np.eye(24) - zero * np.eye(24, k=-1), zero * np.eye(24)[0]
    result = qpfast.solve(None, None, A, lb=-3, ub=3, lbA=start - 1, ubA=start + 1, soft_quadratic=1, method=method)
    resting = 1 / (zero - 1)
    first = (zero - 1 - resting) * (1 - zero**-2)
    assert result.status == "optimal" and result.y[:6] == pytest.approx(-first / zero ** np.arange(6), rel=1e-8)
