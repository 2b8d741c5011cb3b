"""The disturbance models of offset-free tracking, and changes to its filter while it runs."""

import pickle

import control
import numpy as np
import pytest
from hypothesis import given
from scipy import linalg

import qpfast
from tests.mpc.forms import FORMS, method_for
from tests.mpc.test_estimator import random_plant
from tests.mpc.units import Units
from tests.support import gives_up, seeds


def turn(angle):
    return np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])


def moving_case(rng, nu):
    """Return options for a square plant with disturbances that move, and the pushes on its states."""
    options, ticks = random_plant(rng, 3, nu, nu) | {"horizon": rng.integers(6, 12)}, np.arange(900)[:, None]
    optional = [{"R_du": 0.5}, {"delay": rng.choice([0, 1.5], nu)}, {"D": 0.05 * np.eye(nu)}, {"u_op": 0.3, "y_op": 1}]
    for group in (*optional, [{"P": "riccati"}, {"P_x": 2.0}][rng.integers(2)]):
        options |= group if rng.random() < 0.5 else {}
    if rng.random() < 0.5:
        return options | {"disturbances": "ramp"}, 1e-3 * ticks * rng.normal(size=3)
    angle = rng.uniform(0.1, 1)
    own = {"A": linalg.block_diag(*[turn(angle)] * nu, np.eye(nu)), "F": np.c_[np.eye(2 * nu)[::2], np.eye(nu)]}
    return options | {"disturbances": own}, 0.1 * np.sin(angle * ticks + rng.normal(size=3)) + 0.1


@pytest.mark.parametrize("form", FORMS)
@given(seed=seeds)
def test_what_is_modelled_leaves_no_error_whatever_the_weights_and_the_plants_gain(form, seed):
    rng = np.random.default_rng(seed)
    options, pushes = moving_case(rng, rng.integers(1, 3))
    with method_for(form) as method:
        controller, plant = qpfast.OffsetFreeMPC(**options, method=method), {"B": 0.9 * options["B"]}
        run = qpfast.simulate(controller, 0, len(pushes), y_ref=0.5, disturbance=pushes, plant=plant)
    errors = abs(run.y[:-1] - 0.5)
    if not gives_up(1e-5 < errors[-50:].max() < 0.5 * errors[-450:-400].max(), "it settles slowly", 0.2):
        assert errors[-50:].max() < 1e-5


@given(seeds)
def test_a_moving_target_is_followed_by_the_plan_for_the_differences_from_it(seed):
    """With the state known, the tick is that of an MPC on x - Π w, whose limits are shifted by the target."""
    rng, N = np.random.default_rng(seed), 8
    options, S, E = random_plant(rng, 3, 1, 1) | {"horizon": N, "R_du": 0.4}, turn(0.5), rng.normal(size=(3, 2))
    options |= {"P": "riccati"} if rng.random() < 0.5 else {}
    (A, B, C), x, w, u_prev = (options[name] for name in "ABC"), rng.normal(size=3), 0.1 * rng.normal(size=2), 0.2
    regulator = np.kron(S.T, np.diag([1, 1, 1, 0])) - np.kron(np.eye(2), np.block([[A, B], [C, 0]]))
    Pi, Gamma = np.split(np.linalg.solve(regulator, np.r_[E, [[0, 0]]].T.ravel()).reshape(2, 4).T, [3])
    inputs = np.array([Gamma @ np.linalg.matrix_power(S, k) @ w for k in range(-1, N)])
    limit = abs(inputs[1]).max() + 0.05
    controller = qpfast.OffsetFreeMPC(**options, disturbances={"A": S, "E": E}, u_min=-limit, u_max=limit)
    before = np.linalg.solve(A, x - B @ [u_prev] - E @ S.T @ w)
    controller.reset(u_prev, estimate=(before, S.T @ w))
    controller.step(C @ x)
    differences = qpfast.MPC(**options, u_min=-limit - inputs[1:], u_max=limit - inputs[1:])
    differences.step(x - Pi @ w, u_prev=u_prev - inputs[0])
    np.testing.assert_allclose(controller.prediction.inputs, differences.prediction.inputs + inputs[1:], atol=1e-7)
    np.testing.assert_allclose(np.concatenate(controller.target), np.r_[Pi @ w, inputs[1], 0], atol=1e-9)


@pytest.mark.parametrize("choice", ["input", "output", "ramp"])
@given(seed=seeds)
def test_the_units_change_nothing(choice, seed):
    rng = np.random.default_rng(seed)
    nu, ny = rng.integers(1, 4, 2)
    options, units = random_plant(rng, 3, nu, ny) | {"R_du": 0.2, "u_max": np.ones(nu)}, Units(rng, 3, nu, ny, 5)
    y_ref, push = rng.normal(size=ny), 0.1 * rng.normal(size=3)
    run = qpfast.simulate(qpfast.OffsetFreeMPC(**options, disturbances=choice), 0, 40, y_ref=y_ref, disturbance=push)
    controller = qpfast.OffsetFreeMPC(**units.convert(options), disturbances=choice)
    other = qpfast.simulate(controller, 0, 40, y_ref=units.y * y_ref, disturbance=units.x * push)
    np.testing.assert_allclose(other.u / units.u, run.u, atol=1e-6)


@pytest.mark.parametrize(("choice", "expected"), [("input", [0.6]), ("output", [3]), ("ramp", [0.6, 0])])
def test_a_load_is_estimated_in_the_units_of_where_it_is_said_to_act(choice, expected):
    controller = qpfast.OffsetFreeMPC(0.9, 0.5, 10, delay=2, disturbances=choice)
    qpfast.simulate(controller, 0, 400, y_ref=1, disturbance=0.3)
    assert controller.estimate.disturbance == pytest.approx(expected, abs=1e-7)
    assert np.r_[controller.target.input, controller.target.output] == pytest.approx([-0.4, 1])


def test_a_frequency_is_in_the_time_of_a_continuous_model():
    own = {"A": [[0, 3], [-3, 0]], "E": [[1, 0]]}
    controller = qpfast.OffsetFreeMPC(-1, 1, 20, continuous=True, sample_time=0.1, R_du=0.1, disturbances=own)
    for sample_time in (0.1, 0.05):
        controller.sample_time = sample_time
        run = qpfast.simulate(controller, 0, 1500, disturbance=0.05 * np.sin(3 * sample_time * np.arange(1500)))
        assert abs(run.y[-50:]).max() < 1e-6


@pytest.mark.parametrize("count", [1, 2, 5])
def test_a_heater_with_a_dead_time_may_be_split(count):
    B, timing = np.full((1, count), 0.1 / 300 / count), {"continuous": True, "sample_time": 10, "delay": 150}
    controller = qpfast.OffsetFreeMPC(-1 / 300, B, 30, **timing, R=2e-6 / count, R_du=2e-4 / count)
    assert abs(qpfast.simulate(controller, 0, 500, y_ref=1, plant={"B": 0.6 * B}).y[-100:] - 1).max() < 1e-2


@pytest.mark.parametrize(
    ("du_min", "du_max", "y_ref", "rest"), [(0, 0, 3, [1, 2]), (0, 1, 1.5, [1, 0.5]), (-1, 0, 4, [1, 3])]
)
def test_the_target_leaves_an_input_where_its_rate_limits_hold_it(du_min, du_max, y_ref, rest):
    controller = qpfast.OffsetFreeMPC(0.9, [[0.1, 0.1]], 20, u_min=0, du_min=[du_min, -1], du_max=[du_max, 1], u_prev=1)
    assert qpfast.simulate(controller, 2, 300, y_ref=y_ref).u[-1] == pytest.approx(rest, abs=1e-6)


def test_a_discrete_transfer_function_with_clustered_poles():
    controller = qpfast.OffsetFreeMPC(control.c2d(control.tf(1, np.poly([-1] * 5)), 0.05), horizon=100, R_du=0.1)
    lags = control.c2d(control.ss(np.eye(5, k=-1) - np.eye(5), np.eye(5, 1), np.eye(1, 5, 4), 0), 0.05)
    assert qpfast.simulate(controller, 0, 3000, y_ref=1, plant=lags).y[-1] == pytest.approx([1], abs=1e-4)


def test_the_weak_direction_of_a_column_is_freed_of_offset_in_time():
    gains = np.array([[87.8, -86.4], [108.2, -109.6]])
    controller = qpfast.OffsetFreeMPC(-np.eye(2) / 75, gains / 75, 40, continuous=True, sample_time=2, R_du=1)
    run = qpfast.simulate(controller, 0, 200, y_ref=[1, 0], plant={"B": gains / 75 * [1.2, 0.8]})
    assert run.y[-1] == pytest.approx([1, 0], abs=0.01)


@pytest.mark.parametrize("choice", [None, "output", "ramp"])
@given(seed=seeds)
def test_after_updates_it_is_a_new_controller_that_has_been_handed_the_estimate(choice, seed):
    rng = np.random.default_rng(seed)
    options = random_plant(rng, 3, 2, 2) | {"disturbances": choice, "delay": rng.choice([0, 1.5], 2), "u_max": 0.3}
    controller = qpfast.OffsetFreeMPC(**options)
    controller.step([0, 0], [1, 0])
    for _ in range(5):
        name = rng.choice(["A", "B", "C", "Q", "process_noise", "disturbance_noise", "measurement_noise"])
        setattr(controller, name, rng.uniform(0.8, 1.05) * getattr(controller, name))
        controller = pickle.loads(pickle.dumps(controller)) if rng.random() < 0.3 else controller
        names = [*"ABCQ", "process_noise", "disturbance_noise", "measurement_noise"]
        fresh = qpfast.OffsetFreeMPC(**options | {name: getattr(controller, name) for name in names})
        fresh.reset(controller.u_prev, estimate=controller.estimate)
        y = rng.normal(size=2)
        np.testing.assert_allclose(controller.step(y, [1, 0]), fresh.step(y, [1, 0]), atol=1e-7)


def test_a_covariance_returns_to_its_default_and_a_bad_one_changes_nothing():
    controller, twin = (qpfast.OffsetFreeMPC(0.9, 0.5, 10) for _ in range(2))
    controller.update(measurement_noise=7)
    assert controller.measurement_noise == [[7]]
    controller.update(measurement_noise=None)
    for change, message in (({"disturbance_noise": 0}, "no observer"), ({"process_noise": [1, 2]}, "has shape")):
        with pytest.raises(qpfast.QPFastError, match=message):
            controller.update(**change)
    assert [controller.step(y)[0] for y in (0, 1, 2)] == pytest.approx([twin.step(y)[0] for y in (0, 1, 2)])


@pytest.mark.parametrize("choice", [None, "ramp"])
def test_an_actuator_that_fails_and_comes_back(choice):
    B, x = np.array([[0.1, 0.02], [0.03, 0.1]]), np.zeros(2)
    controller = qpfast.OffsetFreeMPC(0.9 * np.eye(2), B, 10, Q=[1, 0], R=0.01, disturbances=choice)
    for works in ([1, 1], [1, 0], [1, 1]):
        controller.update(B=B * works)
        for tick in range(400):
            x = 0.9 * x + B * works @ controller.step(x, [1, 0]) + 0.05
            assert works == [1, 1] or tick or x[0] == pytest.approx(1, abs=0.02)
        assert x[0] == pytest.approx(1, abs=1e-6)
    assert B @ controller.estimate.disturbance[:2] == pytest.approx([0.05, 0.05], abs=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"disturbances": "steps"}, "disturbances must be"),
        ({"disturbances": {"A": 1}}, "act on nothing"),
        ({"disturbances": {"A": 1, "G": 1}}, "unexpected keyword"),
        ({"disturbances": {"A": np.eye(2), "E": [1, 2, 3]}}, "E of the disturbances has shape"),
        ({"disturbances": {"A": np.nan, "F": 1}}, "A of the disturbances"),
        ({"disturbances": {"A": np.eye(2), "F": [[1, 1]]}}, "no observer"),
        ({"disturbances": "output", "A": 1}, "an integrator hides"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(qpfast.QPFastError, match=message):
        qpfast.OffsetFreeMPC(**{"A": 0.9, "B": 0.5, "horizon": 10} | options)


def test_an_estimate_that_does_not_fit_is_refused():
    controller = qpfast.OffsetFreeMPC(0.9, 0.5, 10, delay=2)
    for arguments in ({"estimate": ([1], [0])}, {"estimate": 3}, {"x": 1, "estimate": ([1, 0, 0], [0])}):
        with pytest.raises(qpfast.QPFastError, match="estimate"):
            controller.reset(**arguments)


@pytest.mark.parametrize("share", [0, 1e-12, 1e-6, 1e-2])
def test_the_estimate_does_not_wind_up_while_an_actuator_is_weak(share):
    controller = qpfast.OffsetFreeMPC(0.9, 0.1, 20, R_du=1, u_min=-10, u_max=10)
    x = 0.0
    for tick in range(600):
        controller.update(B=(gain := 0.1 * (share if 100 <= tick < 400 else 1)))
        x = 0.9 * x + gain * controller.step(x, 1)[0] + 0.02
        assert x > 0
    assert x == pytest.approx(1)
