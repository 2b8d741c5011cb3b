import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize, rosen, rosen_der, rosen_hess

import qpfast
from bench.hock_schittkowski import PROBLEMS

# 13 has no multipliers at its solution, and the start of 55 leads to another local minimum.
REACHED = sorted(PROBLEMS.keys() - {13, 55})


def run(fun, x0, **arguments):
    return minimize(fun, x0, method=qpfast.sqp, **arguments)


@pytest.mark.parametrize("number", REACHED)
def test_hock_schittkowski(number):
    result = run(**PROBLEMS[number].arguments())
    assert result.success
    assert PROBLEMS[number].error(result.x) <= 1e-6


@pytest.mark.parametrize("number", REACHED)
def test_hock_schittkowski_in_any_units(number):
    for seed in range(3):
        arguments, units = PROBLEMS[number].in_units(np.random.default_rng([number, seed]), 8)
        result = run(**arguments)
        assert result.success and PROBLEMS[number].error(result.x / units) <= 1e-6


def test_a_cusp_is_not_taken_for_the_optimum():
    result = run(**PROBLEMS[13].arguments(), options={"maxiter": 60})
    assert not result.success or PROBLEMS[13].error(result.x) <= 1e-6


SHARES = np.array([0.2, 0.8])
BUDGET = {"jac": lambda x: -SHARES / x, "bounds": [(1, 1e7)] * 2, "constraints": LinearConstraint([[1, 1]], 1e7, 1e7)}


@pytest.mark.parametrize(
    ("fun", "x0", "arguments", "expected"),
    [
        (lambda x: (x[0] / 1e9 - 1) ** 2, [5e8], {"jac": lambda x: 2 * (x / 1e9 - 1) / 1e9}, [1e9]),
        (lambda x: -SHARES @ np.log(x), [5e6, 5e6], BUDGET, [2e6, 8e6]),
        (lambda x: -1e10 * np.exp(-(x[0] ** 2)), [0.5], {"jac": lambda x: 2e10 * x * np.exp(-(x**2))}, [0]),
        (lambda x: 1e5 * (np.exp(x[0]) - 2) ** 2, [1], {}, [np.log(2)]),
        (lambda x: (x[0] - 1e6 - 1) ** 2 + (x[1] - 2) ** 2, [0, 0], {}, [1e6 + 1, 2]),
        (lambda x: (x[0] - 1e3) ** 2 + (x[1] - 2) ** 2, [1e-12, 1e-6], {}, [1e3, 2]),
        (lambda x: (x[0] - 1) ** 2 + (x[1] - 2) ** 2 + x[0] * x[1] / 2, [1e9, -1e9], {}, [8 / 15, 28 / 15]),
        (lambda x: (x[0] - 1) ** 4 + (x[0] - 1) ** 2, [1e5], {}, [1]),
        (lambda x: x[0] - np.log(x[0] - 1000), [1000.5], {}, [1001]),
        (rosen, [1e-9, 1e-3, 0], {}, [1, 1, 1]),
        (lambda x: 1 - np.cos(x[0]) + x[1] ** 2, [1, 1], {}, [0, 0]),
        (lambda x: -1e-9 * x[0] - x[1], [0, 0], {"constraints": LinearConstraint(np.eye(2), 0, [1e9, 2])}, [1e9, 2]),
    ],
)
def test_sizes_far_from_one(fun, x0, arguments, expected):
    result = run(fun, x0, **arguments)
    assert result.success and result.x == pytest.approx(expected, rel=1e-6, abs=1e-6)


def test_dependent_rows_end_at_a_local_minimum():
    result = run(**PROBLEMS[55].arguments())
    assert result.success and result.fun == pytest.approx(20 / 3)
    circles = [lambda x: x @ x - 2, lambda x: (x @ x) ** 2 - 4, lambda x: 3 * (x @ x) - 6]
    result = run(np.sum, [1, 0.5], constraints=[{"type": "eq", "fun": circle} for circle in circles])
    assert result.success and result.x == pytest.approx([-1, -1], abs=1e-6)


@pytest.mark.parametrize(
    "derivatives",
    [
        {},
        {"jac": "3-point"},
        {"jac": rosen_der},
        {"jac": rosen_der, "hess": rosen_hess},
        {"jac": rosen_der, "hessp": lambda x, p: rosen_hess(x) @ p},
    ],
)
@pytest.mark.parametrize("known", [{}, {"jac": lambda x: 2 * x, "hess": lambda x, v: 2 * v[0] * np.eye(3)}])
def test_scipy_forms_and_multipliers(derivatives, known):
    constraints = [NonlinearConstraint(lambda x: x @ x, -np.inf, 1, **known), LinearConstraint([[1, -1, 0]], 0.3, 5)]
    result = run(rosen, [0, 0, 0.5], bounds=Bounds([-1, -1, 0.35], 1), constraints=constraints, **derivatives)
    same = {"type": "ineq", "fun": lambda x: [1 - x @ x, x[0] - x[1] - 0.3]}
    peer = minimize(rosen, result.x + 0.01, bounds=Bounds([-1, -1, 0.35], 1), constraints=same, tol=1e-13)
    (ball,), (plane,) = result.multipliers
    assert result.success and result.x == pytest.approx(peer.x, abs=1e-5)
    assert ball >= 0 >= plane and result.bound_multipliers[2] < 0
    forces = 2 * ball * result.x + plane * np.array([1, -1, 0]) + result.bound_multipliers
    assert rosen_der(result.x) + forces == pytest.approx(np.zeros(3), abs=1e-5)


def test_arguments_pairs_and_a_combined_gradient():
    constraint = {"type": "ineq", "fun": lambda x, top: top - x[0], "jac": lambda x, top: [-1, 0], "args": (1,)}
    result = run(
        lambda x, c: ((x - c) @ (x - c), 2 * (x - c)), [0, 0], args=(3,), jac=True, constraints=constraint,
        bounds=[(None, None), (None, 2)],
    )  # fmt: skip
    assert result.x == pytest.approx([1, 2])
    assert (result.multipliers[0], result.bound_multipliers) == (pytest.approx([-4]), pytest.approx([0, 2]))


def test_functions_are_evaluated_only_within_the_bounds():
    seen = []
    result = run(lambda x: seen.append(x) or x[0] ** 1.5 + x[0] - x[1], [-3, 0.5], bounds=[(0, 1), (0, 1)])
    assert result.x == pytest.approx([0, 1])
    assert np.min(seen) >= 0 and np.max(seen) <= 1 and result.nfev == len(seen)


def test_callbacks_and_the_iteration_limit():
    points = []
    assert run(rosen, [0, 0], callback=points.append).nit == len(points)

    def stop(intermediate_result):
        if intermediate_result.fun < 0.5:
            raise StopIteration

    stopped = run(rosen, [0, 0], callback=stop)
    assert (stopped.success, stopped.status) == (False, 99) and 1e-3 < stopped.fun < 0.5
    assert run(rosen, [0, 0], options={"maxiter": 2}).status == 1


@pytest.mark.parametrize(
    "constraints",
    [
        [("eq", lambda x: x @ x + 1)],
        [("ineq", lambda x: 1 - x @ x), ("eq", lambda x: x.sum() - 3)],
        [("ineq", lambda x: x[0] - 1), ("ineq", lambda x: -x[0])],
    ],
)
def test_local_infeasibility_is_reported(constraints):
    result = run(lambda x: x @ x + x[0], [0.3, 2], constraints=[{"type": kind, "fun": f} for kind, f in constraints])
    assert not result.success and "locally infeasible" in result.message


def test_a_start_at_the_maximum_of_the_violation_is_not_called_infeasible():
    assert run(lambda x: x @ x, [0, 0], constraints={"type": "eq", "fun": lambda x: x @ x - 1}).fun == pytest.approx(1)


def test_nan_is_stepped_around_or_reported():
    assert run(lambda x: x[0] - np.log(x[0]), [10]).x == pytest.approx([1], abs=1e-6)
    result = run(rosen, [0, 0], constraints=[LinearConstraint([1, 1], 0), {"type": "eq", "fun": lambda x: np.nan}])
    assert not result.success and "NaN" in result.message and "constraints[1]" in result.message


def test_an_unbounded_problem_is_not_a_success():
    assert "unbounded" in run(lambda x: x[0], [1]).message


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": [(1, 0), (0, 1)]}, "crossed"),
        ({"constraints": {"type": "le", "fun": np.sum}}, r"constraints\[0\]"),
        ({"jac": lambda x: [1, 2, 3]}, "derivative of the objective"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(qpfast.QPFastError, match=message):
        run(rosen, [0, 0], **arguments)


@pytest.mark.parametrize("start", [1e3, 1e8, 1e10, 1e14, 1e30, 1e125])
def test_a_far_start_does_not_loosen_the_verdict(start):
    disc = NonlinearConstraint(lambda x: x @ x, -np.inf, 1)

    def cost(x):
        return (x[0] - 2) ** 2 + (x[1] - 1) ** 2 + x[0] * x[1]

    found = minimize(cost, [start, 1], method=qpfast.sqp, constraints=disc)
    assert found.success or start > 1e20
    if found.success:
        assert found.x == pytest.approx(minimize(cost, [0, 0], constraints=disc, tol=1e-12).x, abs=1e-5)
