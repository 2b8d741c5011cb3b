"""The ticks after an outlier are those of a controller that never saw it."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import example, given, strategies
from scipy.optimize import minimize

import qpfast


def van_der_pol(x, u):
    return [x[0] + 0.1 * x[1], x[1] + 0.1 * ((1 - x[0] ** 2) * x[1] - x[0] + u[0])]


def cubic(x, u):
    return [x[0] + 0.1 * (x[0] ** 3 + u[0]), 0.9 * x[1] + 0.1 * x[0]]


def reactor(x, u):
    rate = (1 - x[0]) * np.exp(x[1])
    return [x[0] + 0.1 * (0.1 * rate - x[0]), x[1] + 0.1 * (0.8 * rate - 1.3 * x[1] + u[0])]


def best_input(dynamics, x, horizon):
    def cost(inputs):
        state, total = np.array(x, float), 0.1 * inputs @ inputs
        for u in inputs:
            state = np.array(dynamics(state, [u]))
            total += state @ state
        return total

    return minimize(cost, np.zeros(horizon), bounds=[(-2, 2)] * horizon, tol=1e-12).x[0]


entries = strategies.floats(-60, 60) | strategies.sampled_from([1e3, -1e6, 1e12, 1e100])


@pytest.mark.parametrize("dynamics", [van_der_pol, cubic, reactor])
@pytest.mark.parametrize("limits", [{}, {"y_max": 5, "du_min": -1, "du_max": 1}])
@given(strategies.tuples(entries, entries))
@example((35, -23))
@example((-6, 14))
@example((0, 4))
def test_the_ticks_after_an_outlier_are_optimal(simd, dynamics, limits, outlier):
    controller = qpfast.NonlinearMPC(dynamics, 2, 1, 5, R=0.1, u_min=-2, u_max=2, **limits)
    x, best = [0.1, 0.1], best_input(dynamics, [0.1, 0.1], 5)
    controller.step(x)
    with suppress(qpfast.QPFastError):
        controller.step(outlier)
    for _ in range(3):
        assert controller.step(x, u_prev=0) == pytest.approx([best], abs=0.1)


@pytest.mark.parametrize("dynamics", [van_der_pol, cubic, reactor])
@given(strategies.tuples(entries, entries))
@example((5, 26))
def test_also_if_the_first_measurement_is_the_outlier(dynamics, outlier):
    controller = qpfast.NonlinearMPC(dynamics, 2, 1, 5, R=0.1, u_min=-2, u_max=2, y_max=5, fallback="relax")
    with suppress(qpfast.QPFastError):
        controller.step(outlier)
    assert controller.step([0.1, 0.1]) == pytest.approx([best_input(dynamics, [0.1, 0.1], 5)], abs=0.1)


def test_a_plan_for_an_outlying_reference_is_dropped():
    """It turns the car round, which is a local minimum for the true reference too."""

    def car(x, u):
        return [20 * np.sin(x[1]), 20 * np.tan(u[0]) / 2.7]

    controller = qpfast.NonlinearMPC(car, 2, 1, 15, continuous=True, sample_time=0.1, R=10, u_min=-0.5, u_max=0.5)
    run = qpfast.simulate(controller, [0, 0], 40, y_ref=[[0, 0]] * 5 + [[100, 0], [0, 0]])
    assert run.u[5] == 0.5 and run.u[6] < 0 and abs(run.x[:, 0]).max() < 1


@pytest.mark.parametrize("option", ["delay", "u_op", "offset"])
def test_an_option_of_linear_models_cannot_be_assigned(option):
    with pytest.raises(qpfast.QPFastError, match="the dynamics define"):
        setattr(qpfast.NonlinearMPC(cubic, 2, 1, 5), option, 3)
