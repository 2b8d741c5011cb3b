import numpy as np
import pytest

from qpfast.interfaces.cvxpy import QPFAST

cp = pytest.importorskip("cvxpy")
RNG = np.random.default_rng(0)
M, TARGET = RNG.normal(size=(20, 12)), RNG.normal(size=20)


@pytest.mark.parametrize("kind", ["least squares", "maximized LP", "unconstrained"])
def test_values_and_duals_match_another_solver(kind):
    x = cp.Variable(12, bounds=None if kind == "unconstrained" else [-0.2, 0.4])
    constraints = [] if kind == "unconstrained" else [M[:3] @ x <= 0.1, cp.sum(x) == 1, x[:2] >= 0.1]
    objective = cp.Maximize(TARGET[:12] @ x + 3) if "LP" in kind else cp.Minimize(cp.sum_squares(M @ x - TARGET) + 3)
    problem, answers = cp.Problem(objective, constraints), []
    for solver, options in (
        (QPFAST(), {}),
        (cp.CLARABEL, dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-11)),
    ):
        value = problem.solve(solver=solver, **options)
        assert problem.status == cp.OPTIMAL
        answers.append(np.hstack([value, problem.solution.opt_val, x.value, *(c.dual_value for c in constraints)]))
    np.testing.assert_allclose(*answers, atol=1e-6)


def test_statuses():
    x = cp.Variable(3)
    for constraints, status in (([x >= 1, cp.sum(x) <= 0], cp.INFEASIBLE), ([x <= 0], cp.UNBOUNDED)):
        problem = cp.Problem(cp.Minimize(cp.sum(x)), constraints)
        problem.solve(solver=QPFAST())
        assert (problem.status, x.value) == (status, None)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x)), [x >= 1])
    with pytest.warns(UserWarning):
        problem.solve(solver=QPFAST(), max_iter=1)
    assert problem.status == cp.USER_LIMIT


def test_a_parametrized_problem_hot_starts_with_new_solver_objects():
    x, target, gain = cp.Variable(12), cp.Parameter(20, value=TARGET), cp.Parameter(value=1.0)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(M @ x - target)), [gain * x <= 0.05, x >= -0.05])
    problem.solve(solver=QPFAST())
    assert problem.solver_stats.num_iters > 5
    target.value, gain.value = 1.001 * TARGET, 1.001
    problem.solve(solver=QPFAST())
    assert problem.solver_stats.num_iters == 0
    assert x.value.max() == pytest.approx(0.05 / 1.001)
    problem.solve(solver=QPFAST(), warm_start=False)
    assert problem.solver_stats.num_iters > 5
