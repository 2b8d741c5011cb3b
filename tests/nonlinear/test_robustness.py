"""Outliers, edges of a model's domain, stiffness, units and deadlines."""

import copy
import math
import pickle
import time
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from scipy.linalg import expm

import qpfast
from tests.support import seeds


def fast_actuator(x, u):
    return [x[1] - x[0], (u[0] - x[1]) / 0.03]


def test_an_unstable_explicit_step_is_avoided_or_refused():
    exact = expm(0.1 * np.array([[-1, 1, 0], [0, -1 / 0.03, 1 / 0.03], [0, 0, 0]]))[:2]
    options = {"continuous": True, "sample_time": 0.1, "Q": [1, 0], "R_du": 0.01, "u_min": -2, "u_max": 2}
    controller = qpfast.NonlinearMPC(fast_actuator, 2, 1, 20, **options)
    run = qpfast.simulate(controller, 0, 60, y_ref=[1, 0], plant=lambda x, u: exact @ np.r_[x, u])
    assert run.y[-1, 0] == pytest.approx(1, abs=1e-6)
    with pytest.raises(qpfast.NoSolutionError, match=r"unstable.*2 substeps"):
        qpfast.NonlinearMPC(fast_actuator, 2, 1, 20, **options, integrator="explicit").step([0, 0])


MODELS = {
    "cubic": lambda x, u: [u[0] - x[0] ** 3],
    "root": lambda x, u: [u[0] - math.sqrt(x[0])],
    "complex": lambda x, u: [u[0] - float(x[0]) ** 1.5],
    "exponential": lambda x, u: [u[0] - math.exp(x[0] - 1)],
    "explosive": lambda x, u: [u[0] + x[0] ** 2 - 2],
}


@pytest.mark.parametrize("fallback", [None, ("relax", "plan")])
@pytest.mark.parametrize("prepares", [False, True])
@pytest.mark.parametrize("outlier", [3, 50, -7, 1e4, -1e12, 1e200])
@pytest.mark.parametrize("model", MODELS)
def test_the_measurement_after_an_outlier_gets_a_good_input(model, outlier, prepares, fallback):
    limits = {"u_min": -2, "u_max": 2, "y_max": 100, "fallback": fallback}
    controller = qpfast.NonlinearMPC(MODELS[model], 1, 1, 10, continuous=True, sample_time=0.1, R=0.1, **limits)
    for x in (1, 1, outlier):
        with suppress(*[qpfast.NoSolutionError] * (fallback is None)):
            assert abs(controller.step(x, 1, 1)) <= 2
        if prepares:
            controller.prepare()
    assert controller.step(1, 1, 1) == pytest.approx([1], abs=1e-3) and controller.status == "optimal"


def test_outside_the_domain_the_old_plan_serves():
    controller = qpfast.NonlinearMPC(MODELS["root"], 1, 1, 3, continuous=True, sample_time=0.1, fallback="plan")
    controller.step(2, 1)
    plan = controller.prediction.inputs
    assert [controller.step(-9, 1)[0] for _ in range(2)] == pytest.approx(plan[1:, 0])
    assert (controller.status, controller.fallback_used) == ("inaccurate", "plan")
    with pytest.raises(qpfast.NoSolutionError, match="the dynamics raised ValueError"):
        controller.step(-9, 1)


@pytest.mark.parametrize("power", [0.5, 1.5])
@pytest.mark.parametrize("vectorized", [False, True])
def test_differences_stay_within_the_limits(power, vectorized):
    seen = []

    def valve(x, u):
        seen.extend(np.ravel(u))
        return [u[0] ** power - x[0]]

    options = {"continuous": True, "sample_time": 0.5, "R_du": 1e-3, "u_min": 0, "u_max": 2, "vectorized": vectorized}
    controller, x = qpfast.NonlinearMPC(valve, 1, 1, 10, **options), 3.0
    for _ in range(30):
        x = np.exp(-0.5) * x + (1 - np.exp(-0.5)) * controller.step(x, 1)[0] ** power
    assert min(seen) == 0 and max(seen) <= 2 and x == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize("y_min", [0, None])
def test_a_plan_that_drains_a_tank(y_min):
    def tanks(x, u):
        return x + 0.5 * np.array([u[0] - 0.5 * np.sqrt(x[0]), 0.5 * np.sqrt(x[0]) - 0.4 * np.sqrt(x[1])])

    options = {"Q": [0, 1], "R_du": 0.01, "u_min": 0, "u_max": 1, "y_min": y_min, "fallback": "relax"}
    assert qpfast.NonlinearMPC(tanks, 2, 1, 10, **options).step([2, 2], [0, 1]) == pytest.approx([0], abs=1e-3)


def pendulum(x, u, d):
    return [x[1], u[0] - d[0] * np.sin(x[0])]


def height_and_power(x, u, d):
    return [1 - np.cos(x[0]), x[1], u[0] * x[1]]


@given(seeds)
def test_the_loop_is_the_same_in_any_units(seed):
    def loop(sx, su, sd, sy):
        controller = qpfast.NonlinearMPC(
            lambda x, u, d: sx * pendulum(x / sx, u / su, d / sd), 2, 1, 12, nd=1,
            outputs=lambda x, u, d: sy * height_and_power(x / sx, u / su, d / sd), continuous=True, sample_time=0.2,
            Q=np.array([5, 1, 0]) / sy**2, R_du=0.3 / su**2, u_min=-su, u_max=su, y_max=sy * [np.inf, np.inf, 0.05],
            y_soft_quadratic=100 / sy**2,
        )  # fmt: skip
        return qpfast.simulate(controller, sx * [0.5, 0.1], 15, y_ref=sy * [0.3, 0, 0], d=sd).u / su

    units = np.split(10 ** np.random.default_rng(seed).uniform(-6, 6, 7), [2, 3, 4])
    np.testing.assert_allclose(loop(*units), loop(*(unit**0 for unit in units)), atol=2e-2)


def test_a_parameter_that_jumps_between_preparation_and_feedback():
    options = {"nd": 1, "continuous": True, "sample_time": 0.2, "R": 0.1}
    controller, exact = (qpfast.NonlinearMPC(pendulum, 2, 1, 10, **options, max_linearizations=n) for n in (1, 50))
    controller.step([1, 0], d=1)
    controller.prepare()
    x = controller.prediction.states[1]
    twin = pickle.loads(pickle.dumps(controller))
    assert [controller.step(x, d=9)[0], twin.step(x, d=9)[0]] == pytest.approx([exact.step(x, d=9)[0]] * 2, abs=1e-2)


def test_the_time_limit_covers_the_calls_of_the_model():
    calls, pause = [], [0]

    def slow(x, u):
        calls.append(time.sleep(pause[0]))
        return [x[1], u[0] - np.sin(x[0])]

    options = {"continuous": True, "sample_time": 0.1, "fallback": "plan", "max_linearizations": 20}
    controller = qpfast.NonlinearMPC(slow, 2, 1, 20, **options)
    controller.step([1, 0])
    plan, controller.time_limit, pause[0] = controller.prediction, 0.02, 0.005
    calls.clear()
    assert controller.step(plan.states[1]) == pytest.approx(plan.inputs[1])
    assert (controller.status, controller.fallback_used) == ("time_limit", "plan") and len(calls) <= 5
    controller.time_limit, pause[0] = None, 0
    assert controller.step(plan.states[2]) == pytest.approx(plan.inputs[2], abs=0.05) and controller.converged


def test_simulate_runs_the_plant_that_it_was_given_and_times_both_phases():
    A, B = np.array([[1, 0.1], [0, 1]]), np.array([[0.005], [0.1]])
    controller = qpfast.NonlinearMPC(lambda x, u: x + 0.1 * np.array(pendulum(x, u, [1])), 2, 1, 10, R=0.1)
    for _ in range(2):
        run = qpfast.simulate(controller, [1.5, 0], 30, y_ref=[1.5, 0], plant=(A, B))
        np.testing.assert_allclose(run.x[1:], run.x[:-1] @ A.T + run.u @ B.T, atol=1e-12)
    assert (run.prepare_seconds[1:] > 0).all()


@pytest.mark.parametrize("call", ["step", "prepare", "reset", "update"])
def test_no_call_comes_between_the_parts_of_a_step(call):
    """The model's function runs between them, as another thread would."""
    waiting, errors = [], []

    def dynamics(x, u):
        if waiting:
            with pytest.raises(qpfast.QPFastError, match="already in use") as error:
                getattr(mpc, waiting.pop())(*[-5.0] * (call == "step"))
            errors.append(error)
        return 0.9 * x + u

    mpc = qpfast.NonlinearMPC(dynamics, 1, 1, 5)
    waiting.append(call)
    assert mpc.step(1.0) == pytest.approx(qpfast.MPC(0.9, 1, 5).step(1.0), rel=1e-6) and len(errors) == 1
    assert mpc.step(-2.0) == pytest.approx(qpfast.MPC(0.9, 1, 5).step(-2.0), rel=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_a_copy_judges_jumps_and_surprises_as_its_original_does(seed):
    def dynamics(x, u):
        return x + 0.1 * np.array([u[0] - np.sin(x[0]), x[0] - x[1] - x[1] ** 3])

    rng = np.random.default_rng(seed)
    options = {"C": [[0, 1]], "Q": 1.0, "R_du": 0.03, "u_min": -1, "u_max": 1, "y_max": 0.2, "y_soft_quadratic": 100}
    controller, x, y_ref = qpfast.NonlinearMPC(dynamics, 2, 1, 8, **options), np.zeros(2), 0.1 * rng.normal(size=1)
    for _ in range(60):
        twin, measured = copy.deepcopy(controller), x + rng.choice([0, 0, 0, 0.3, 1]) * rng.normal(size=2)
        u = controller.step(measured, y_ref)
        np.testing.assert_allclose(twin.step(measured, y_ref), u, atol=1e-6)
        x = dynamics(x, u)
