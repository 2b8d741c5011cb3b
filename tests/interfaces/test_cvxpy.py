import inspect
import pickle

import numpy as np
import pytest
from hypothesis import example, given, settings
from scipy import sparse

import qpfast
from qpfast.interfaces import cvxpy as adapter
from qpfast.interfaces.cvxpy import QPFAST
from tests.support import seeds

cp = pytest.importorskip("cvxpy")
# CVXPY 1.8 finds the shape of a sum by summing uninitialized memory.
pytestmark = pytest.mark.filterwarnings("ignore:(invalid value|overflow) encountered in reduce:RuntimeWarning")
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


def test_a_hinge_loss_fit():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(40, 3))
    labels, w, intercept = np.sign(features[:, 0] + rng.normal(size=40)), cp.Variable(3), cp.Variable()
    losses = cp.pos(1 - cp.multiply(labels, features @ w + intercept))
    problem = cp.Problem(cp.Minimize(cp.sum(losses) / 40 + 0.01 * cp.sum_squares(w)))
    assert problem.solve(solver=QPFAST()) == pytest.approx(problem.solve(solver=cp.CLARABEL), rel=1e-6)


LOSSES = [
    lambda r: cp.sum(cp.pos(r)),
    lambda r: cp.sum(cp.neg(r)),
    lambda r: cp.sum(cp.maximum(r, -2 * r, 0.3)),
    lambda r: -cp.sum(cp.minimum(r, 1)),
    lambda r: cp.sum(cp.huber(r, 0.5)),
    lambda r: cp.sum_largest(cp.abs(r), 3),
    lambda r: cp.sum(cp.square(cp.pos(r))),
    lambda r: cp.max(r) - cp.min(r),
    cp.norm1,
    cp.norm_inf,
    cp.tv,
]
ATTRIBUTES = [{}, {"nonneg": True}, {"nonpos": True}, {"bounds": [-0.3, 0.2]}, {"bounds": [None, np.arange(4.0)]}]


@given(seed=seeds)
def test_atoms_of_scaled_residuals_and_variables_with_attributes(seed):
    rng = np.random.default_rng(seed)
    x, target = cp.Variable(4, **rng.choice(ATTRIBUTES)), cp.Parameter(9)
    residual = cp.multiply(rng.normal(size=9), rng.normal(size=(9, 4)) @ x + cp.Variable(bounds=[-9, 9])) - target
    objective = sum(loss(residual) for loss in rng.choice(LOSSES, 2)) + 0.1 * cp.sum_squares(x)
    mine, peer = (cp.Problem(cp.Minimize(objective)) for _ in range(2))
    for _ in range(2):
        target.value = rng.normal(size=9)
        assert mine.solve(solver=QPFAST()) == pytest.approx(peer.solve(solver=cp.CLARABEL), rel=1e-6, abs=1e-6)
        assert mine.status == cp.OPTIMAL


@settings(max_examples=15)
@given(seed=seeds)
def test_the_duals_of_rows_with_one_entry(seed):
    """Such rows are scaled, repeated, absent by an infinite side, or crossed, and that changes between solves."""
    rng = np.random.default_rng(seed)
    F = np.r_[rng.choice([-3, -1, 0, 0.5, 1], (10, 1)) * np.eye(4)[rng.integers(4, size=10)], rng.normal(size=(2, 4))]
    x, h, target = cp.Variable(4), cp.Parameter(12), 3 * rng.normal(size=4)
    rows, total = F @ x <= h, cp.sum(x) == 0
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x) / 2 - target @ x), [rows, total])
    for _ in range(6):
        h.value = rng.choice([-0.5, 0, 1, 1, 1, 2, 1e30], 12)
        problem.solve(solver=QPFAST())
        if problem.status == cp.INFEASIBLE and cp.__version__.startswith("1.8."):
            continue
        y, shift = (problem.solution.dual_vars[constraint.id] for constraint in (rows, total))
        assert y.min() >= 0
        if problem.status == cp.INFEASIBLE:
            assert np.abs(F.T @ y + shift).max() < 1e-9 and h.value @ y < -1e-6
        else:
            slack = h.value - F @ x.value
            assert np.abs(np.r_[x.value - target + F.T @ y + shift, y * slack, slack.clip(max=0)]).max() < 1e-9


def test_rows_with_one_entry_reach_the_solver_as_bounds():
    x = cp.Variable(3, nonneg=True)
    problem = cp.Problem(cp.Maximize(x @ [1, 2, 3]), [2 * x <= 1, cp.sum(x) <= 0.75])
    assert problem.solve(solver=QPFAST()) == pytest.approx(2)
    assert list(problem.solver_stats.extra_stats.working_set) == [-1, 0, 1, 1]


def test_a_problem_that_was_stored_with_its_bounds_apart_keeps_them(monkeypatch):
    problem = cp.Problem(cp.Minimize(cp.sum_squares(cp.Variable(2, bounds=[0, 1]) - [3, -3])))
    with monkeypatch.context() as as_released:
        as_released.setattr(type(QPFAST()), "BOUNDED_VARIABLES", True)
        problem.get_problem_data(QPFAST(), canon_backend="SCIPY")  # CVXPY 1.10 cannot pickle its default one
    with pytest.warns(UserWarning, match="older qpfast"):
        assert pickle.loads(pickle.dumps(problem)).solve(solver=QPFAST(), canon_backend="SCIPY") == pytest.approx(13)


def test_a_finite_side_does_not_become_an_infinite_bound():
    x = cp.Variable()
    assert cp.Problem(cp.Maximize(x), [1e-9 * x <= 1e12]).solve(solver=QPFAST()) == pytest.approx(1e21)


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


def test_the_asymmetry_that_quad_form_accepts():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, np.array([[2, 1 + 1e-7], [1, 2]]))), [cp.sum(x) == 1])
    assert problem.solve(solver=QPFAST()) == pytest.approx(1.5)


def covariance(decimals, seed=0):
    """Of twenty assets over eight days, so singular before it is rounded."""
    return np.cov(0.01 * np.random.default_rng(seed).normal(size=(8, 20)).T).round(decimals)


def portfolio(risk, weight=1, gains=0):
    x = cp.Variable(risk.shape[0])
    return cp.Problem(
        cp.Minimize(weight * cp.quad_form(x, risk) - cp.sum(cp.multiply(gains, x))), [cp.sum(x) == 1, x >= 0]
    )


@pytest.mark.parametrize("weight", [1, 1e4])
@pytest.mark.parametrize("risk", [np.diag([1, -1e-12]), np.diag([1e-4, -1e-14]), [[1, 5e-6], [5e-6, -5e-11]]])
def test_a_matrix_within_the_tolerance_of_cvxpy(risk, weight):
    problem = portfolio(np.array(risk), weight)
    assert problem.solve(solver=QPFAST()) == pytest.approx(0, abs=1e-10 * weight) and problem.status == cp.OPTIMAL


@settings(max_examples=10)
@given(seed=seeds)
@example(seed=0)
def test_a_rounded_covariance(seed):
    problem = portfolio(cp.psd_wrap(covariance(8, seed)))
    expected = problem.solve(solver=cp.CLARABEL)
    assert problem.solve(solver=QPFAST()) == pytest.approx(expected, abs=3e-8) and problem.status == cp.OPTIMAL


def test_a_coarsely_rounded_covariance_is_not_called_optimal_on_any_solve():
    problem = portfolio(cp.psd_wrap(covariance(6)))
    for _ in range(2):
        with pytest.warns(UserWarning, match="inaccurate"):
            assert problem.solve(solver=QPFAST()) == pytest.approx(0, abs=1e-5)
        assert problem.status == cp.OPTIMAL_INACCURATE


@pytest.mark.parametrize(
    "risk",
    [np.diag([1, -1e-3]), np.diag([1e7, 1, -1]), [[1, 1.1], [1.1, 1]], [[1e6, 2e3], [2e3, 1]], [[0, 1e-6], [1e-6, 0]]],
)
def test_a_wrapped_matrix_that_is_indefinite_is_refused(risk):
    with pytest.raises(cp.SolverError, match="not convex"):
        portfolio(cp.psd_wrap(np.array(risk))).solve(solver=QPFAST())


def test_a_negative_zero_is_no_curvature():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, np.diag([1, -1e-12])) + x[1]))
    assert problem.solve(solver=QPFAST()) == -np.inf


def test_a_rounded_matrix_that_a_parameter_weights():
    weight, gains = cp.Parameter(nonneg=True), np.linspace(0, 1e-4, 20)
    mine, peer = (portfolio(cp.psd_wrap(covariance(8)), weight, gains) for _ in range(2))
    for weight.value in (0, 1, 1, 3, 0):
        assert mine.solve(solver=QPFAST()) == pytest.approx(peer.solve(solver=cp.CLARABEL), abs=3e-8)


def test_only_the_refused_block_is_made_dense():
    n = 5000
    x, chain = cp.Variable(n + 1), sparse.diags([1, -4, 6.01, -4, 1], range(-2, 3), (n, n), dtype=float)
    P = cp.psd_wrap(sparse.block_diag([chain, [[-1e-12]]], format="csc"))
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, P) / 2 - cp.sum(x)), [x[n] <= 1])
    problem.solve(solver=QPFAST(), max_memory=2**26)
    assert np.r_[chain @ x.value[:n], x.value[n]] == pytest.approx(1)


def test_crossed_bounds_are_a_status():
    lower = cp.Parameter(value=3.0)
    try:
        problem = cp.Problem(cp.Minimize(cp.square(cp.Variable(bounds=[lower, 2]))))
    except (TypeError, ValueError):
        pytest.skip("this CVXPY has no parametric bounds")
    assert problem.solve(solver=QPFAST()) == np.inf and problem.status == cp.INFEASIBLE
    lower.value = 1.5
    assert problem.solve(solver=QPFAST()) == pytest.approx(2.25)


@pytest.mark.skipif(cp.__version__.startswith("1.8."), reason="CVXPY passes them on from 1.9")
def test_the_duals_of_an_infeasible_problem_are_a_certificate():
    x = cp.Variable()
    limits = [x <= 0, x >= 1]
    problem = cp.Problem(cp.Minimize(cp.square(x)), limits)
    problem.solve(solver=QPFAST())
    assert [problem.solution.dual_vars[limit.id] for limit in limits] == [1, 1]


def test_refusals_are_errors_of_both_libraries():
    x = cp.Variable(200)
    for options, message in (({"max_memory": 1000}, "max_memory"), ({"eps_abs": 1}, "no option eps_abs")):
        with pytest.raises(cp.SolverError, match=message) as raised:
            cp.Problem(cp.Minimize(cp.sum_squares(x)), [x >= 1]).solve(solver=QPFAST(), **options)
        assert isinstance(raised.value, qpfast.QPFastError)


def test_the_method_reaches_the_solver():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, np.eye(2))), [cp.sum(x) >= 1])
    for method, phase in (("dual", "dual"), ("primal", "repair")):
        problem.solve(solver=pickle.loads(pickle.dumps(QPFAST(method=method))), trace=True)
        assert problem.solver_stats.extra_stats.trace[0].phase == phase


def test_an_interrupted_solve_leaves_no_stale_cache(monkeypatch):
    class Interrupted(qpfast.Solver):
        def solve(self, **changes):
            result = super().solve(**changes)
            if gain.value == 2:
                raise KeyboardInterrupt
            return result

    monkeypatch.setattr(adapter, "Solver", Interrupted)
    x, gain = cp.Variable(), cp.Parameter(value=1.0)
    problem = cp.Problem(cp.Maximize(x), [gain * x <= 1])
    problem.solve(solver=QPFAST())
    gain.value = 2
    with pytest.raises(KeyboardInterrupt):
        problem.solve(solver=QPFAST())
    gain.value = 1
    assert problem.solve(solver=QPFAST()) == pytest.approx(1)


def test_the_qp_tests_that_ship_with_cvxpy():
    shipped = pytest.importorskip("cvxpy.tests.test_qp_solvers")
    if hasattr(shipped, "TestQp"):  # before CVXPY 1.10
        case = shipped.TestQp()
        case.setUp()
        case.solvers = [QPFAST()]
        for name in ("all_solvers", "parametric", "square_param"):
            getattr(case, f"test_{name}")()
        return
    tests = [test for name, test in vars(shipped).items() if name.startswith("test_")]
    tests = [test for test in tests if list(inspect.signature(test).parameters) == ["solver", "use_quad_obj"]]
    for test in tests:
        test(QPFAST(), False)
    shipped.test_parametric(QPFAST())
    assert len(tests) >= 15


def test_the_standard_problems_that_ship_with_cvxpy():
    helpers, ran = pytest.importorskip("cvxpy.tests.solver_test_helpers"), 0
    for_other_solvers = "test_lp_7", "test_lp_bound_attr", "test_qp_bound_attr"  # the last two inspect CVXPY's bounds
    for group in ("StandardTestLPs", "StandardTestQPs", "StandardTestInfeasibleProblems"):
        for name in dir(getattr(helpers, group, None)):
            if name.startswith(("test_lp", "test_qp")) and name not in for_other_solvers:
                getattr(getattr(helpers, group), name)(QPFAST())
                ran += 1
    assert ran >= 8


@pytest.mark.parametrize("seed", range(4))
def test_boolean_and_integer_variables_match_highs(seed):
    rng, opened, amounts, rest = (
        np.random.default_rng(seed),
        cp.Variable(4, boolean=True),
        cp.Variable(4, integer=True),
        cp.Variable(),
    )
    demand = cp.Parameter()
    constraints = [amounts >= 0, amounts <= 7 * opened, rest >= 0, rng.uniform(1, 2, 4) @ amounts + rest >= demand]
    problem = cp.Problem(
        cp.Minimize(rng.uniform(3, 9, 4) @ opened + rng.uniform(1, 2, 4) @ amounts + 9 * rest), constraints
    )
    for demand.value in (5.5, 17.2, 17.9):
        best = problem.solve(solver=cp.SCIPY)
        assert problem.solve(solver=QPFAST()) == pytest.approx(best, rel=1e-4) and problem.status == "optimal"
        assert set(opened.value) <= {0, 1} and (amounts.value == amounts.value.round()).all()


@pytest.mark.filterwarnings("error:this problem was compiled")
def test_a_quadratic_cost_with_booleans_and_their_conflicts():
    x = cp.Variable(2, boolean=True)
    cost = cp.Minimize(cp.sum_squares(x - [7, 0.4]))
    assert cp.Problem(cost).solve(solver=QPFAST()) == pytest.approx(36.16) and x.value.tolist() == [1, 0]
    for conflict in (x[0] >= 2, x[1] <= -1, cp.sum(x) == 1.5):
        assert cp.Problem(cost, [conflict]).solve(solver=QPFAST()) == np.inf
