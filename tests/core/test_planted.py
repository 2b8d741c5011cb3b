"""Random problems whose answer is known by construction."""

import numpy as np
import pytest
from hypothesis import example, given

import qpfast
from tests import support
from tests.support import METHODS, assert_optimal, planted, seeds

every_method = pytest.mark.parametrize("method", METHODS)


@every_method
@given(seed=seeds)
def test_planted_optimum_is_found(simd, method, seed):
    qp, x = planted(np.random.default_rng(seed))
    result = qpfast.solve(**qp, method=method)
    assert_optimal(qp, result)
    assert result.objective == pytest.approx(support.objective(qp, x), rel=1e-7, abs=1e-7)


@given(seed=seeds)
def test_dual_method_alone_solves_definite_problems(simd, seed):
    qp, x = planted(np.random.default_rng(seed), definite=True)
    result = qpfast.Solver(**qp, method="dual").solve()
    assert_optimal(qp, result)
    np.testing.assert_allclose(result.x, x, atol=1e-7)


@every_method
@given(seed=seeds)
def test_infeasibility_is_proved(method, seed):
    qp = support.planted_infeasible(np.random.default_rng(seed))
    support.assert_infeasible(qp, qpfast.solve(**qp, method=method))


@every_method
@example(seed=145)  # long steps carry x out to where any point looks optimal
@example(seed=72386)  # the rounding of H stops x at 1e14
@example(seed=147772)  # and lets H pass as definite
@example(seed=11852)  # the recession LP's own solution is not exact enough
@given(seed=seeds)
def test_unboundedness_is_proved(method, seed):
    qp = support.planted_unbounded(np.random.default_rng(seed))
    support.assert_unbounded(qp, qpfast.solve(**qp, method=method))


@every_method
@example(seed=1475)  # Phase I is left with a violation that is rounding in x, but large in a row's units
@given(seed=seeds)
def test_rescaling_keeps_the_solution(method, seed):
    rng = np.random.default_rng(seed)
    definite = rng.random() < 0.5
    qp, x = planted(rng, definite)
    cost, columns, rows = support.random_units(rng, qp)
    scaled = support.rescaled(qp, cost, columns, rows)
    result = qpfast.solve(**scaled, method=method)
    assert_optimal(scaled, result)
    found = result.x * columns
    assert support.infeasibility(qp, found) < 1e-6
    assert support.objective(qp, found) == pytest.approx(support.objective(qp, x), rel=1e-6, abs=1e-6)
    if definite:
        np.testing.assert_allclose(found, x, atol=1e-6)


@every_method
@given(seed=seeds)
def test_rescaling_keeps_the_status(method, seed):
    rng = np.random.default_rng(seed)
    infeasible = rng.random() < 0.5
    qp = support.planted_infeasible(rng) if infeasible else support.planted_unbounded(rng)
    scaled = support.rescaled(qp, *support.random_units(rng, qp))
    (support.assert_infeasible if infeasible else support.assert_unbounded)(
        scaled, qpfast.solve(**scaled, method=method)
    )


@every_method
@given(seed=seeds)
def test_ill_conditioned_hessians(method, seed):
    qp, x = support.planted_ill_conditioned(np.random.default_rng(seed))
    result = qpfast.solve(**qp, method=method)
    if support.may_give_up(method, result, 0.1) and np.linalg.cond(qp["H"]) > 1e11:
        return
    assert_optimal(qp, result)
    assert result.objective == pytest.approx(support.objective(qp, x), rel=1e-6, abs=1e-6)


@every_method
@given(seed=seeds)
def test_sides_disturbed_well_within_tol_are_still_solved(method, seed):
    rng = np.random.default_rng(seed)
    qp, x = planted(rng)
    factor = 1 + rng.choice([1e-15, 1e-13, 1e-11]) * rng.uniform(-1, 1, len(qp["A"]))
    qp |= {"lbA": qp["lbA"] * factor, "ubA": qp["ubA"] * factor}
    result = qpfast.solve(**qp, method=method)
    assert_optimal(qp, result)
    assert result.objective == pytest.approx(support.objective(qp, x), rel=1e-6, abs=1e-6)


@every_method
@given(seed=seeds)
def test_a_bad_guess_changes_nothing(method, seed):
    rng = np.random.default_rng(seed)
    qp, x = planted(rng)
    solver = qpfast.Solver(**qp, method=method)
    guess = {
        "x": rng.normal(size=len(x)) * rng.choice([1, 1e3, 1e12, 1e300]),
        "working_set": rng.integers(-1, 2, len(x) + len(qp["A"])),
    }
    guess.pop(rng.choice(["x", "working_set", "neither"]), None)
    solver.warm_start(**guess)
    result = solver.solve()
    assert_optimal(qp, result)
    assert result.objective == pytest.approx(support.objective(qp, x), rel=1e-6, abs=1e-6)
