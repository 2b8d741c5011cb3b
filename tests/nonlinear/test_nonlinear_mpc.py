import pickle

import numpy as np
import pytest
from scipy.optimize import minimize

import qpfast


def pendulum(x, u):
    return np.array([x[1], -np.sin(x[0]) - 0.1 * x[1] + u[0] * np.cos(0.5 * x[0])])


def pendulum_jacobians(x, u):
    return [[0, 1], [-np.cos(x[0]) - 0.5 * u[0] * np.sin(0.5 * x[0]), -0.1]], [[0], [np.cos(0.5 * x[0])]]


OPTIONS = {"nx": 2, "nu": 1, "horizon": 8, "continuous": True, "sample_time": 0.3, "Q": [1, 0.1], "R": 0.1}
LIMITS = {"u_min": -0.6, "u_max": 0.6, "y_min": [-np.inf, -1.1]}


@pytest.mark.parametrize("P", [None, "riccati"])
def test_a_linear_model_gives_the_inputs_of_mpc(P):
    A, B = np.array([[1.05, 0.1], [0, 0.9]]), np.array([[0, 0.1], [0.2, 0]])
    options = {
        "horizon": 10,
        "R": 0.1,
        "R_du": 0.5,
        "P": P,
        "u_min": -1,
        "u_max": 1,
        "du_max": 0.4,
        "blocks": [1, 2, 3],
    }
    controllers = (
        qpfast.MPC(A, B, offset=0.01, **options),
        qpfast.NonlinearMPC(lambda x, u: A @ x + B @ u + 0.01, 2, 2, **options),
    )
    linear, nonlinear = (qpfast.simulate(each, [1, -1], 30, y_ref=[0.5, 0]) for each in controllers)
    np.testing.assert_allclose(nonlinear.u, linear.u, atol=1e-7)


@pytest.mark.parametrize("jacobians", [None, pendulum_jacobians])
def test_a_converged_tick_matches_an_independent_solver(jacobians):
    controller = qpfast.NonlinearMPC(pendulum, **OPTIONS, **LIMITS, jacobians=jacobians, max_linearizations=60)
    controller.step([2, 0])
    advance = controller._nonlinear_model.advance

    def states(inputs):
        path = [np.array([2.0, 0])]
        for u in inputs:
            path.append(advance(path[-1], np.array([u])))
        return np.array(path[1:])

    peer = minimize(
        lambda inputs: (states(inputs) ** 2 @ [1, 0.1]).sum() + 0.1 * inputs @ inputs,
        np.zeros(8),
        bounds=[(-0.6, 0.6)] * 8,
        constraints={"type": "ineq", "fun": lambda inputs: states(inputs)[:, 1] + 1.1},
        method="SLSQP",
        tol=1e-13,
    )
    assert controller.converged and states(peer.x)[:, 1].min() == pytest.approx(-1.1)
    np.testing.assert_allclose(controller.prediction.inputs.ravel(), peer.x, atol=2e-5)


def test_feedback_after_preparation_does_not_touch_the_dynamics():
    calls = []
    prepared = qpfast.NonlinearMPC(lambda x, u: calls.append(1) or pendulum(x, u), **OPTIONS)
    plain = qpfast.NonlinearMPC(pendulum, **OPTIONS)
    for x in ([1, 0], [0.95, -0.3], [0.8, -0.6]):
        prepared.prepare()
        plain, count = pickle.loads(pickle.dumps(plain)), len(calls)
        assert prepared.step(x) == pytest.approx(plain.step(x))
        assert len(calls) == count or count == 0


def test_fallbacks_are_those_of_mpc():
    controller = qpfast.NonlinearMPC(pendulum, **OPTIONS, **LIMITS, fallback="plan")
    controller.step([0.5, 0])
    plan = controller.prediction.inputs
    assert [controller.step([0.5, -5])[0] for _ in range(2)] == pytest.approx(plan[1:3, 0])
    assert controller.fallback_used == "plan" and "y_min[1]" in controller.conflict[0]


def test_bad_dynamics_and_measurements_are_named():
    with pytest.raises(qpfast.QPFastError, match="dynamics returned NaN"):
        qpfast.NonlinearMPC(lambda x, u: np.sqrt(x) + u, 1, 1, 5).step([-1])
    with pytest.raises(qpfast.QPFastError, match=r"dynamics\(x, u\) has shape"):
        qpfast.NonlinearMPC(lambda x, u: u, 2, 1, 5).step([0, 0])
    controller = qpfast.NonlinearMPC(pendulum, **OPTIONS)
    with pytest.raises(qpfast.QPFastError, match=r"x\[0\] is NaN"):
        controller.step([np.nan, 0])
    assert controller.step([1, 0]) == qpfast.NonlinearMPC(pendulum, **OPTIONS).step([1, 0])
