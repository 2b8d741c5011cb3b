"""OffsetFreeNonlinearMPC."""

import pickle

import numpy as np
import pytest
from hypothesis import given

import qpfast
from tests.mpc.test_estimator import random_plant
from tests.support import seeds

TANKS = {"nx": 2, "nu": 1, "horizon": 20, "continuous": True, "sample_time": 1, "R_du": 1, "u_min": 0.05, "u_max": 2}


def tanks(x, u):
    return [u[0] - 0.5 * np.sqrt(x[0]), 0.5 * np.sqrt(x[0]) - 0.4 * np.sqrt(x[1])]


def outflow(x, u):
    return [0.4 * np.sqrt(x[1])]


def swing(x, u):
    return np.array([x[0] + 0.2 * x[1], 0.9 * x[1] + 0.2 * (u[0] - np.sin(x[0]))])


def sensors(x, u):
    return np.array([np.sin(x[0]), x[0] + x[1] ** 3])


@pytest.mark.parametrize("choice", [None, "output", "ramp"])
@given(seed=seeds)
def test_with_a_linear_model_it_is_the_linear_controller(choice, seed):
    rng = np.random.default_rng(seed)
    nu, ny = rng.integers(1, 3, 2).tolist()
    options = random_plant(rng, 3, nu, ny) | {"u_max": 0.5, "R_du": 0.1, "disturbances": choice}
    A, B, E = options.pop("A"), options.pop("B"), rng.normal(size=(3, 1))
    linear = qpfast.OffsetFreeMPC(A, B, **options, E=E)
    nonlinear = qpfast.OffsetFreeNonlinearMPC(lambda x, u, d: A @ x + B @ u + E @ d, 3, nu, **options, nd=1)
    for tick in range(12):
        y = np.ma.array(0.3 * rng.normal(size=ny), mask=(rng.random(ny) < 0.3) & (tick > 0))
        signals = {"y_ref": 0.5 * rng.normal(size=ny), "d": 0.1 * rng.normal(size=(10, 1) if tick % 3 else 1)}
        np.testing.assert_allclose(nonlinear.step(y, **signals), linear.step(y, **signals), atol=1e-4)
        np.testing.assert_allclose(*(np.concatenate(each.estimate) for each in (nonlinear, linear)), atol=1e-4)
        if rng.random() < 0.5:
            nonlinear.prepare()


@given(seeds)
def test_it_is_the_extended_kalman_filter_whatever_is_missing_prepared_or_stored(seed):
    rng, noises = np.random.default_rng(seed), {"process_noise": 0.02, "disturbance_noise": 0.05}
    options = {"outputs": sensors, "Q": [1, 0], "disturbances": {"A": 1, "E": [0, 1]}, "measurement_noise": 0.1}
    controller = qpfast.OffsetFreeNonlinearMPC(swing, 2, 1, 10, **options, **noises)
    x, z, P = np.array([0.3, 0]), np.array([0.2, 0.1, 0]), np.eye(3)
    controller.reset(x=z[:2])
    for tick in range(90):
        y, there = sensors(x, None) + 0.02 * rng.normal(size=2), rng.random(2) < 0.8
        C = np.array([[np.cos(z[0]), 0, 0], [1, 3 * z[1] ** 2, 0]])[there]
        gain = P @ C.T @ np.linalg.inv(C @ P @ C.T + 0.1 * np.eye(len(C)))
        z, P = z + gain @ (y - sensors(z, None))[there], P - gain @ C @ P
        u = controller.step(np.ma.array(y, mask=~there), [0.5, 0])
        if tick > 70:  # their first covariances differ
            np.testing.assert_allclose(np.concatenate(controller.estimate), z, atol=1e-6)
        F = np.array([[1, 0.2, 0], [-0.2 * np.cos(z[0]), 0.9, 1], [0, 0, 1]])
        z, P = np.r_[swing(z, u) + [0, z[2]], z[2]], F @ P @ F.T + np.diag([0.02, 0.02, 0.05])  # noqa: RUF005
        x = swing(x, u + 0.1)
        if rng.random() < 0.5:
            controller.prepare()
        controller = pickle.loads(pickle.dumps(controller)) if rng.random() < 0.05 else controller


@pytest.mark.parametrize(("y_ref", "level"), [(2, 2), (30, (1.9 / 0.4) ** 2)])
@pytest.mark.parametrize("weights", [{}, {"R": 3}, {"P": "riccati"}])
def test_a_leak_leaves_no_offset_or_else_the_nearest_level(weights, y_ref, level):
    controller = qpfast.OffsetFreeNonlinearMPC(tanks, **TANKS, C=[[0, 1]], **weights)
    run = qpfast.simulate(controller, [0.64, 1], 600, y_ref=y_ref, u_prev=0.4, disturbance=[0, -0.1])
    assert run.y[-1] == pytest.approx([level], rel=1e-2 if y_ref > 2 else 1e-6)
    assert controller.target.output == pytest.approx(run.y[-1], rel=1e-4)


@pytest.mark.parametrize(("sensor", "y"), [({"C": [[0, 1]]}, 4), ({"outputs": outflow}, 0.8)])
def test_without_a_state_it_starts_without_a_bump_from_the_rest_that_explains_the_measurement(sensor, y):
    controller = qpfast.OffsetFreeNonlinearMPC(tanks, **TANKS, **sensor, u_prev=0.8)
    assert controller.process_noise is None and controller.estimate is None and controller.target is None
    assert np.ravel([controller.step(y, y) for _ in range(4)]) == pytest.approx(0.8, abs=1e-5)
    assert controller.estimate.state == pytest.approx([2.56, 4], abs=1e-4) and controller.process_noise.shape == (2, 2)


def test_an_estimate_is_handed_over():
    old, new = (qpfast.OffsetFreeNonlinearMPC(tanks, **TANKS, C=[[0, 1]]) for _ in range(2))
    run = qpfast.simulate(old, [0.64, 1], 200, y_ref=2, u_prev=0.4, disturbance=[0, -0.1])
    new.reset(old.u_prev, estimate=old.estimate)
    assert new.step(run.y[-1], 2) == pytest.approx(run.u[-1], abs=1e-5)


@pytest.mark.parametrize(("outlier", "low"), [(-40, 2), (100, 2), (0, 0.1), (0, 0)])
def test_it_recovers_when_the_estimate_has_left_the_models_domain(outlier, low):
    controller, x = qpfast.OffsetFreeNonlinearMPC(tanks, **TANKS | {"u_min": 0}, C=[[0, 1]]), np.array([0.64, 1])
    controller.reset(0.4, x)
    for tick in range(300):
        u = controller.step(x[1] + outlier * (tick == 50), low if 50 <= tick < 100 else 2)
        for _ in range(10):
            x = (x + 0.1 * np.array(tanks(x, u))).clip(0)
        controller = pickle.loads(pickle.dumps(controller)) if tick == 70 else controller
    assert x[1] == pytest.approx(2, abs=1e-4)


@pytest.mark.parametrize("noise", [None, 0.01])
@pytest.mark.parametrize(("room", "y_ref"), [(303, 350), (283, 295)])
def test_a_heater_that_acts_by_its_square_starts_off_in_another_room(room, y_ref, noise):
    options = {
        "continuous": True,
        "sample_time": 10,
        "R_du": 0.01,
        "u_min": 0,
        "u_max": 230,
        "measurement_noise": noise,
    }
    controller, x = (
        qpfast.OffsetFreeNonlinearMPC(lambda x, u: (u**2 / 50 - 2 * (x - 293)) / 500, 1, 1, 20, **options),
        room,
    )
    for _ in range(400):
        x += (room + controller.step(x, y_ref)[0] ** 2 / 100 - x) * -np.expm1(-0.04)
    assert x == pytest.approx(y_ref, abs=1e-3)


@pytest.mark.parametrize("unit", [100, 1, 1e-3])
@pytest.mark.parametrize("sensor", [np.exp, np.arcsinh])
def test_the_first_rest_is_found_in_any_units(sensor, unit):
    options = {"outputs": lambda x, u: sensor(x / unit), "R_du": unit**-2, "u_prev": -2 * unit}
    controller = qpfast.OffsetFreeNonlinearMPC(lambda x, u: 0.9 * x + 0.1 * u, 1, 1, 20, **options)
    assert controller.step(sensor(-2), sensor(-2)) == pytest.approx([-2 * unit], rel=1e-5)


def test_a_first_step_that_finds_no_state_says_what_to_do_and_loses_nothing():
    controller = qpfast.OffsetFreeNonlinearMPC(lambda x, u: np.sqrt(-1 - x) - 2 + u, 1, 1, 5)
    with pytest.raises(qpfast.QPFastError, match=r"reset\(x="):
        controller.step(3)
    controller.reset(x=-2)
    assert np.isfinite(controller.step(-2, -2)).all()
