"""A semidefinite H that was stored to a few digits, and so curves down a little."""

import numpy as np
import pytest
from hypothesis import given
from scipy import sparse

import qpfast
from qpfast.core import convexity
from tests.support import METHODS, seeds

H = np.array([[2.38948, -1.89432, -0.61673], [-1.89432, 1.50177, 0.48893], [-0.61673, 0.48893, 0.15918]])
G = np.array([-1.46904, 1.16461, 0.37916])


def scaled_eigenvalues(H):
    return np.linalg.eigvalsh(H / np.sqrt(np.outer(H.diagonal(), H.diagonal())))


def assert_within_the_stated_bound(H, g, result):
    assert result.status == "optimal"
    x, residual = result.x, H @ result.x + g + result.z
    terms = abs(H) @ abs(x) + abs(g) + abs(result.z)
    assert (abs(residual) <= 2e-9 * terms + 3 * max(-scaled_eigenvalues(H)[0], 0) * H.diagonal() * abs(x)).all()
    assert result.residuals.dual == pytest.approx(abs(residual).max(), abs=1e-14 * terms.max())


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("limit", [{}, {"max_iter": 1}])
def test_an_answer_for_a_raised_diagonal_is_judged_on_the_given_one(method, limit):
    solver = qpfast.Solver(H, G, lb=[-np.inf, 0, -np.inf], method=method, **limit)
    result = next(each for each in (solver.solve() for _ in range(2000)) if each.status != "iteration_limit")
    assert_within_the_stated_bound(H, G, result)


@pytest.mark.parametrize("method", METHODS)
@given(seeds)
def test_rounded_least_squares_reach_the_unrounded_minimum(method, seed):
    rng = np.random.default_rng(seed)
    root, x = rng.uniform(0.5, 2, (2, 6)) * rng.choice([-1, 1], (2, 6)), rng.random(6)
    H, g = np.round(root.T @ root, 6), np.round(-root.T @ root @ x, 6)
    result = qpfast.solve(H, g, lb=np.where(rng.random(6) < 0.5, 0, -np.inf), method=method)
    if result.status == "unbounded":  # which is true of the rounded data
        assert result.ray @ H @ result.ray <= 0 and g @ result.ray < 0
    else:
        assert_within_the_stated_bound(H, g, result)
        assert root @ result.x == pytest.approx(root @ x, abs=0.02)


@given(seeds)
def test_both_storages_follow_one_rule(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(3, 30)
    root = rng.normal(size=(rng.integers(2, n), n))
    H = root.T @ root
    H -= 10 ** rng.uniform(-9, -3) * np.diag(H.diagonal())
    least, largest = scaled_eigenvalues(H)[[0, -1]]
    for stored in (H, sparse.csr_array(H)):
        if least < -1.01e-5 * largest:
            with pytest.raises(qpfast.QPFastError, match="not convex"):
                convexity.require_convex(stored)
        elif least > -0.99e-5 * largest:
            assert convexity.require_convex(stored)
        share = convexity.missing_curvature(stored, 1e9) / H.diagonal() / -least
        assert (share > 1.49).all() and (share < 3.01).all()
    assert not convexity.require_convex(root.T @ root) and convexity.missing_curvature(root.T @ root, 1e9) is None


@pytest.mark.parametrize("method", METHODS)
def test_a_raised_diagonal_swamps_no_variable_in_other_units(method):
    units = np.array([1e30, 1, 1e-5])
    rescaled = H * np.outer(units, units), G * units
    assert_within_the_stated_bound(*rescaled, qpfast.solve(*rescaled, lb=[-np.inf, 1, -np.inf], method=method))
