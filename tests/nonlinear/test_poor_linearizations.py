"""Ticks whose first linearization is infeasible, flat or undefined."""

from contextlib import suppress

import numpy as np
import pytest

import qpfast

casadi = pytest.importorskip("casadi")
inf = np.inf


def symbolic(function, nx, nu):
    x, u = casadi.SX.sym("x", nx), casadi.SX.sym("u", nu)
    return casadi.Function("f", [x, u], [casadi.vertcat(*function(x, u))])


def car(x, u):
    return [x[3] * np.cos(x[2]), x[3] * np.sin(x[2]), x[3] * np.tan(u[1]) / 2.7, u[0]]


def driver(side, linearizations, steering=0.4):
    outputs = symbolic(lambda x, u: [x[1], x[3], (x[0] - 20) ** 2 + (x[1] - side) ** 2], 4, 2)
    options = {"Q": [1, 2, 0], "R": [1, 50], "R_du": [1, 500], "u_min": [-4, -steering], "u_max": [2, steering]}
    options |= {"continuous": True, "sample_time": 0.1, "y_min": [-inf, 0, 2.5**2]}
    return qpfast.NonlinearMPC(
        symbolic(car, 4, 2), 4, 2, 25, outputs=outputs, max_linearizations=linearizations, **options
    )


@pytest.mark.parametrize("linearizations", [1, 20])
@pytest.mark.parametrize("side", [0, 0.3, -1])
def test_a_car_that_cannot_stop_steers_round(side, linearizations):
    run = qpfast.simulate(driver(side, linearizations), [0, 0, 0, 15], 40, y_ref=[0, 15, 0])
    assert run.y[:, 2].min() > 2.49**2 and run.x[-1, 0] > 40


def test_one_that_can_neither_stop_nor_steer_is_infeasible():
    controller = driver(0.3, 20, steering=1e-3)
    with pytest.raises(qpfast.NoSolutionError):
        controller.step([0, 0, 0, 15], [0, 15, 0])
    assert controller.status == "infeasible"


def test_a_terminal_limit_that_the_first_linearization_cannot_reach():
    """At rest, the steering has no effect."""
    options = {"terminal_x": np.eye(4)[1], "terminal_min": 2, "u_min": [-3, -0.5], "u_max": [3, 0.5], "R": 0.1}
    controller = qpfast.NonlinearMPC(car, 4, 2, 20, continuous=True, sample_time=0.2, max_linearizations=40, **options)
    x = np.zeros(4)
    controller.step(x, [8, 2, 0, 0])
    for u in controller.prediction.inputs:
        x = controller._nonlinear_model.advance(x, u)
    assert x[1] > 1.99


def test_a_reactor_whose_first_step_leads_into_a_runaway():
    def reactor(x, u):
        burn = 7.2e10 * casadi.exp(-8750 / x[1]) * x[0]
        return [1 - x[0] - burn, 350 - x[1] + 5e4 / 239 * burn + 500 / 239 * (u[0] - x[1])]

    options = {"Q": [0, 1], "R_du": 0.01, "u_prev": 300, "u_min": 250, "u_max": 350, "y_max": [inf, 400]}
    timing = {"continuous": True, "sample_time": 0.05, "substeps": 5, "max_linearizations": 30}
    run = qpfast.simulate(
        qpfast.NonlinearMPC(symbolic(reactor, 2, 1), 2, 1, 20, **options, **timing), [0.877, 324.5], 40, y_ref=[0, 370]
    )
    assert run.y[:, 1].max() < 400.1 and run.y[-1, 1] == pytest.approx(370, abs=0.01)


def drone(x, u):
    return [x[1], 2e-5 * u[0] ** 2 - 9.81]


@pytest.mark.parametrize("linearizations", [1, 30])
@pytest.mark.parametrize("is_symbolic", [False, True])
def test_a_drone_takes_off_from_rotors_at_rest_and_again_after_a_dive(is_symbolic, linearizations):
    options = {"Q": [1, 0.1], "R_du": 1e-6, "u_min": 0, "u_max": 1000, "max_linearizations": linearizations}
    dynamics = symbolic(drone, 2, 1) if is_symbolic else drone
    controller = qpfast.NonlinearMPC(dynamics, 2, 1, 30, continuous=True, sample_time=0.05, **options)
    run = qpfast.simulate(controller, 0, 300, y_ref=np.repeat([[1, 0], [-20, 0]], [100, 1], axis=0))
    assert run.y[:100, 0].min() > -0.3 and run.y[[99, -1], 0] == pytest.approx([1, -20], abs=0.01)


def test_a_heater_that_should_be_off_stays_off():
    options = {"continuous": True, "sample_time": 10, "R_du": 1e-3, "u_min": 0, "u_max": 230, "max_linearizations": 30}
    controller = qpfast.NonlinearMPC(lambda x, u: (u**2 / 50 - 5 * (x - 20)) / 500, 1, 1, 20, **options)
    assert controller.step(60, 20) == [0] and controller.converged


def test_differences_stand_in_for_a_derivative_that_a_formula_lacks():
    options = {"continuous": True, "sample_time": 0.2, "R": 0.1, "u_min": -1, "u_max": 1}
    exact = symbolic(lambda x, u: [x[2:], u - 0.3 * casadi.norm_2(x[2:]) * x[2:]], 4, 2)
    models = exact, lambda x, u: np.r_[x[2:], u - 0.3 * np.linalg.norm(x[2:]) * x[2:]]
    inputs = [qpfast.NonlinearMPC(model, 4, 2, 15, **options).step(np.zeros(4), [0.1, 0.2, 0, 0]) for model in models]
    np.testing.assert_allclose(*inputs, atol=1e-5)


def test_the_message_says_when_it_is_only_the_derivative():
    controller = qpfast.NonlinearMPC(np.add, 1, 1, 5, jacobians=lambda x, u: ([[np.nan]], [[1]]))
    with pytest.raises(qpfast.NoSolutionError, match="the derivative of the dynamics"):
        controller.step(0)


@pytest.mark.parametrize("linearizations", [1, 20, 200])
def test_a_limit_that_only_a_linearization_can_meet_is_infeasible(linearizations):
    """The tangent at 200 V promises a negative power. Switched off, the oven still has 347.8 K after a step."""
    options = {"continuous": True, "sample_time": 10, "R_du": 0.01, "u_min": 0, "u_max": 230, "u_prev": 200}
    options |= {"y_max": 346, "fallback": "relax", "max_linearizations": linearizations}
    controller = qpfast.NonlinearMPC(lambda x, u: (u**2 / 50 - 2 * (x - 293)) / 500, 1, 1, 20, **options)
    assert controller.step(350, 350) < 1 and controller.status == "infeasible"


@pytest.mark.parametrize("linearizations", [1, 50])
@pytest.mark.parametrize(("distance", "status"), [(3, "optimal"), (4.5, "infeasible")])
def test_a_goal_is_infeasible_only_if_it_is_too_far(distance, status, linearizations):
    goal, timing = [distance, distance, 0], {"continuous": True, "sample_time": 0.2}
    options = {"R": 0.1, "u_min": -1, "u_max": 1, "terminal_x": np.eye(3), "terminal_min": goal, "terminal_max": goal}
    unicycle = symbolic(lambda x, u: [u[0] * np.cos(x[2]), u[0] * np.sin(x[2]), u[1]], 3, 2)
    controller = qpfast.NonlinearMPC(unicycle, 3, 2, 30, max_linearizations=linearizations, **timing, **options)
    with suppress(qpfast.NoSolutionError):
        controller.step(np.zeros(3), goal)
    assert controller.status == status
