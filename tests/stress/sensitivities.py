"""Derivatives, gradients and paths from the factors that any history has left, against differences of fresh solves."""

import numpy as np
from scipy import sparse

import qpfast
from tests.core.test_path import between, cost_and_violation, random_end
from tests.core.test_sensitivity import moved, random_rates, regular, stacked
from tests.stress import answers
from tests.stress.hazards import assert_refused, pick, spoiled
from tests.stress.solver import Sequence
from tests.support import gives_up

STEP = 1e-6


def check_derivative(rng, solver, qp):
    rates = random_rates(rng, qp)
    assert_refused(solver.derivative, g=spoiled(rng, qp["g"]))
    change, ahead, behind = solver.derivative(**rates), moved(qp, rates, STEP), moved(qp, rates, -STEP)
    fresh = stacked(qpfast.Solver(**qp).derivative(**rates))
    size = 1 + abs(fresh).max()
    is_smooth = ahead.status == behind.status == "optimal" and (ahead.working_set == behind.working_set).all()
    is_smooth = is_smooth and ((ahead.violations > 1e-10) == (behind.violations > 1e-10)).all() and size < 1e3
    if gives_up(not is_smooth, "the solution bends within the difference", 0.05):
        return
    np.testing.assert_allclose(stacked(change), fresh, atol=1e-6 * size)
    np.testing.assert_allclose(stacked(change), (stacked(ahead) - stacked(behind)) / (2 * STEP), atol=1e-4 * size)
    weights = [rng.normal(size=len(part)) for part in (change.x, change.y, change.z)]
    gradient = solver.gradient(*weights)
    total = sum(
        (by.multiply(rates[name]) if sparse.issparse(by) else by * rates[name]).sum() for name, by in gradient.items()
    )
    np.testing.assert_allclose(total, np.concatenate(weights) @ stacked(change), atol=1e-6 * size)


def check_path(rng, solver, qp):
    end = random_end(rng, qp)
    t, x, status = solver.path(**end)
    if gives_up(status == "inaccurate", "the path is inaccurate", 0.02):
        return
    assert t[0] == 0 and (np.diff(t) >= 0).all() and (t[-1] == 1 or status == "infeasible"), (t, status)
    for piece in rng.integers(len(t) - 1, size=3) if len(t) > 1 else ():
        there = between(qp, end, t[piece : piece + 2].mean())
        (cost, violation), best = cost_and_violation(there, x[piece : piece + 2].mean(axis=0)), qpfast.solve(**there)
        assert violation < 1e-8, f"the path misses a side by {violation:.1e}"
        if not gives_up(best.status != "optimal", "the path is at the edge of the feasible problems", 0.02):
            np.testing.assert_allclose(cost, best.objective, rtol=1e-6, atol=1e-6)


def run(rng):
    sequence = Sequence(rng, regular(rng))
    for _ in range(4):
        change = sequence.meet_outlier() if rng.random() < 0.2 else {}
        change |= {"g": 3 * rng.normal(size=len(sequence.qp["g"]))}
        (sequence.pause if rng.random() < 0.4 else sequence.solve)(change)
        sequence.disturb()
        pick(rng, [check_derivative, check_path])(rng, sequence.solver, sequence.qp)
        sequence.assert_data_kept()
        answers.assert_right(sequence.qp, sequence.solve({}))
