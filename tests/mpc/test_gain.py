"""The local feedback and the costs of the limits, against the regulator and against differences."""

import numpy as np
import pytest
from hypothesis import given
from scipy import linalg

import qpfast
from tests.mpc.forms import FORMS, method_for
from tests.mpc.test_combinations import random_options, random_signals
from tests.support import gives_up, seeds

CART = {"A": [[1, 0.1], [0, 1]], "B": [[0.005], [0.1]], "horizon": 20, "Q": [1, 0.1], "R": 0.01}


@pytest.mark.parametrize("method", ["dense", "sparse"])
@pytest.mark.parametrize("growth", [0.9, 3])
def test_without_binding_limits_it_is_the_regulator(method, growth):
    A, B, Q, R = growth * np.array([[1, 0.2, 0], [0, 1, 0.3], [0.1, 0, 0.5]]), np.eye(3, 2, -1), np.eye(3), np.eye(2)
    P = linalg.solve_discrete_are(A, B, Q, R)
    mpc = qpfast.MPC(A, B, 25, P="riccati", u_min=-99, u_max=99, method=method)
    mpc.step([0.1, 0, 0])
    assert mpc.gain == pytest.approx(-np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A), rel=1e-8) and mpc.binding == ()


@pytest.mark.parametrize("form", FORMS)
@given(seed=seeds)
def test_against_differences_with_every_option(form, seed):
    rng = np.random.default_rng(seed)
    sizes = nx, nu, ny, nd, N = rng.integers([1, 1, 1, 0, 2], [4, 3, 3, 2, 7]).tolist()
    with method_for(form) as method:
        mpc = qpfast.MPC(**random_options(rng, *sizes), horizon=N, method=method)
    x, direction, signals = 0.5 * rng.normal(size=nx), rng.normal(size=nx), random_signals(rng, nu, ny, nd, N, False)

    def step(length):
        mpc.reset()
        return mpc.step(x + length * direction, **signals)

    try:
        ahead, behind, _ = step(1e-6), step(-1e-6), step(0)
    except qpfast.NoSolutionError:
        ahead = None
    if gives_up(ahead is None, "the tick has no solution", 0.2):
        return
    assert mpc.gain @ direction == pytest.approx((ahead - behind) / 2e-6, rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("method", ["dense", "sparse"])
def test_an_input_at_its_rate_limit_has_none_though_the_binding_limits_are_dependent(method):
    limits = {"u_min": -1, "u_max": 1, "du_min": -0.05, "du_max": 0.05, "y_min": -1, "y_max": 1, "y_soft_linear": 1}
    mpc = qpfast.MPC([[1.1, 0.5], [0, 0.8]], [0, 1], 10, Q=[1, 0], R=0.01, **limits, method=method)
    mpc.step([0.25, 0.5], [0.7, 0], u_prev=0)
    assert mpc.step([0.5, 1], [-0.7, 0], u_prev=0) == pytest.approx(-0.05) and abs(mpc.gain).max() < 1e-9


@pytest.mark.parametrize("method", ["dense", "sparse"])
def test_each_cost_is_what_loosening_that_limit_saves(method):
    def solved(limits):
        mpc = qpfast.MPC(**CART, **limits, output_names=["position", "speed"], method=method)
        mpc.step([0, 0], [1, 0])
        _, outputs, inputs = mpc.prediction
        return mpc, ((outputs - [1, 0]) ** 2 @ [1, 0.1]).sum() + 0.01 * (inputs**2).sum()

    limits = {"u_max": np.ones((20, 1)), "y_max": np.tile([9, 0.45], (20, 1)), "du_min": np.full((20, 1), -0.3)}
    mpc, cost = solved(limits)
    assert {limit.option for limit in mpc.binding} == limits.keys() and not mpc.gain.any()
    assert str(mpc.binding[0]).startswith("y_max[1] at step") and mpc.binding[0].signal == "speed"
    for option, entry, step, _, saving in mpc.binding:
        looser = limits[option].copy()
        looser[step - (option == "y_max"), entry] += 1e-7 if option.endswith("max") else -1e-7
        assert (cost - solved(limits | {option: looser})[1]) / 1e-7 == pytest.approx(saving, rel=1e-3, abs=1e-5)


def test_it_is_that_of_the_last_step_or_an_error():
    mpc = qpfast.MPC(**CART, u_min=-1, u_max=1, y_max=9, fallback="relax")
    for x in (None, [20, 0]):
        if x:
            mpc.step(x)
        with pytest.raises(qpfast.NoSolutionError, match="no gain"):
            _ = mpc.gain
    u = mpc.step([0.01, 0])
    mpc.update(u_min=0)
    assert mpc.gain @ [0.01, 0] == pytest.approx(u)
    mpc.update(R=1)
    with pytest.raises(qpfast.QPFastError, match="before update"):
        _ = mpc.gain


def test_the_other_controllers_have_it_too():
    A, B = np.array(CART["A"]), np.array(CART["B"])
    linear, filtered = qpfast.MPC(**CART), qpfast.OffsetFreeMPC(**CART, measured=[0])
    nonlinear = qpfast.NonlinearMPC(lambda x, u: A @ x + B @ u, 2, 1, 20, Q=CART["Q"], R=CART["R"])
    linear.step([1, 0]), nonlinear.step([1, 0]), filtered.step(1)
    assert nonlinear.gain == pytest.approx(linear.gain, rel=1e-6) and filtered.gain == pytest.approx(linear.gain)
