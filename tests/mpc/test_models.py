"""Feedthrough, transfer functions, dead times and operating points, against responses worked out in other ways."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from scipy import signal

import qpfast
from tests.support import seeds

control = pytest.importorskip("control")


def step_responses(mpc, steps):
    """Return the samples of the controller's model, by step, output and input."""
    model = mpc.model
    x, responses = np.zeros_like(model.B), []
    for _ in range(steps):
        responses.append(model.C @ x + model.D)
        x = model.A @ x + model.B
    return np.array(responses)


def exact_step(numerator, denominator, times):
    system = signal.lti(numerator, denominator)
    return [0 if t < -1e-12 else system.step(T=[0, max(t, 1e-14)])[1][1] for t in times]


def random_entry(rng, shared_pole):
    poles = [*-rng.uniform(0.1, 3, rng.integers(3)), *([shared_pole] if rng.random() < 0.6 else [])] or [-1.0]
    return rng.normal() * np.poly(rng.normal(size=rng.integers(len(poles) + 1))) * np.ones(1), np.poly(poles)


@given(seeds)
def test_a_transfer_matrix_with_fractional_dead_times_is_sampled_exactly(seed):
    rng = np.random.default_rng(seed)
    (ny, nu), shared_pole = rng.integers(1, 4, 2), rng.choice([0, 0.2, -1])
    entries = [[random_entry(rng, shared_pole) for _ in range(nu)] for _ in range(ny)]
    gains = 10 ** rng.uniform(-4, 4, (ny, 1)) * 10 ** rng.uniform(-4, 4, nu)
    tops = [[gain * top for gain, (top, _) in zip(*row)] for row in zip(gains, entries)]
    system = control.tf(tops, [[bottom for _, bottom in row] for row in entries])
    delay = rng.choice([0, 0.1, 0.3, 0.45, 0.9], [(), nu, (ny, nu)][rng.integers(3)])
    responses = step_responses(qpfast.MPC(system, horizon=5, sample_time=0.3, delay=delay), 8) / gains
    for (i, j), dead_time in np.ndenumerate(np.broadcast_to(delay, (ny, nu))):
        expected = exact_step(*entries[i][j], 0.3 * np.arange(8) - dead_time)
        np.testing.assert_allclose(responses[:, i, j], expected, atol=1e-7)


@given(seeds)
def test_a_state_space_model_with_a_dead_time_for_each_path(seed):
    rng = np.random.default_rng(seed)
    A, B, C, D = (rng.normal(size=shape) * (rng.random(shape) < 0.6) for shape in ((3, 3), (3, 2), (2, 3), (2, 2)))
    C[:, 0], delay = 1, rng.choice([0, 0.25, 0.5, 1.1], (2, 2))
    mpc = qpfast.MPC(A, B, 4, C=C, D=D, continuous=True, sample_time=0.5, delay=delay)
    responses = step_responses(pickle.loads(pickle.dumps(mpc)), 6)
    for (i, j), dead_time in np.ndenumerate(delay):
        system = signal.lti(A, B[:, [j]], C[[i]], D[i, j])
        expected = [0 if t < 0 else system.step(T=[0, max(t, 1e-14)])[1][1] for t in 0.5 * np.arange(6) - dead_time]
        np.testing.assert_allclose(responses[:, i, j], expected, atol=1e-9)


def test_the_forms_of_a_transfer_function_agree():
    continuous = control.tf([2, 1], [1, 3, 2])
    forms = (continuous, continuous.sample(0.2), signal.lti([2, 1], [1, 3, 2]), signal.lti([-0.5], [-1, -2], 2))
    for system in (*forms, forms[2].to_discrete(0.2)):
        responses = step_responses(qpfast.MPC(system, horizon=5, sample_time=0.2, delay=0.6), 9)
        np.testing.assert_allclose(
            responses.ravel(), exact_step([2, 1], [1, 3, 2], 0.2 * np.arange(9) - 0.6), atol=1e-9
        )


@pytest.mark.parametrize("pole", [0, 0.1])
def test_entries_that_share_a_lasting_pole_can_be_estimated_and_steered(pole):
    system = control.tf([[[1], [-2]], [[3], [1]]], [[[1, -pole], np.poly([pole, -1])], [[1, -pole], [1, 1]]])
    controller = qpfast.OffsetFreeMPC(system, horizon=15, sample_time=0.2, P="riccati", R=0.1)
    run = qpfast.simulate(controller, 0, 300, y_ref=[1, 2], plant={"u_op": [0.3, -0.1]})
    assert run.y[-1] == pytest.approx([1, 2], abs=1e-6)


def test_the_first_input_respects_the_outputs_that_it_feeds():
    servo = {"A": [[1, 0.1], [0, 1]], "B": [[0.005], [0.1]], "C": [[1, 0], [0, 0.5]], "D": [[0], [2]]}
    mpc = qpfast.MPC(**servo, horizon=10, Q=[1, 0], R=1e-4, y_max=[np.inf, 3], output_names=["angle", "torque"])
    assert mpc.step([0, 2], [50, 0]) == pytest.approx([1])
    mpc.u_min = 1.5
    with pytest.raises(qpfast.NoSolutionError, match=r"y_max\[1\] at step \d \(torque\)"):
        mpc.step([0, 2], [50, 0])


def test_a_pure_gain_follows_its_preview_on_time():
    mpc, y_ref = qpfast.MPC(control.tf(2, 1, 0), horizon=3, sample_time=1, R=0), np.arange(12.0) ** 2
    assert qpfast.simulate(mpc, 0, 8, y_ref=y_ref, preview=True).y[:8, 0] == pytest.approx(y_ref[:8])


def test_the_riccati_weight_with_dead_time_and_feedthrough_is_an_endless_horizon():
    options = {"A": -0.5, "B": 1, "D": 0.3, "continuous": True, "sample_time": 0.5, "delay": 1.2, "R_du": 0.4}
    short, long = (qpfast.MPC(**options, **horizon) for horizon in ({"horizon": 1, "P": "riccati"}, {"horizon": 80}))
    for x in (1, -2, 0.5, 3):
        assert short.step(x, 1) == pytest.approx(long.step(x, 1))


def test_the_state_may_include_the_past_inputs():
    remembering, told = (qpfast.MPC(0.9, 0.5, 8, delay=3, u_prev=0.2) for _ in range(2))
    x = np.array([1, 0.2, 0.2, 0.2])
    for _ in range(6):
        u = told.step(x)
        assert remembering.step(x[0]) == pytest.approx(u)
        x = told.model.A @ x + told.model.B @ u
    with pytest.raises(qpfast.QPFastError, match="at most 3"):
        told.update(delay=3.5)


@pytest.mark.parametrize("kind", [qpfast.MPC, qpfast.OffsetFreeMPC])
def test_an_operating_point_only_shifts_the_signals(kind):
    model = {"A": [[-1, 0.3], [0, -0.2]], "B": [0, 1], "C": [1, 0.5], "E": [1, 0], "continuous": True, "delay": 0.7}
    model |= {"sample_time": 0.5, "horizon": 12}
    point = {"x_op": [350, 2e5], "u_op": 40, "y_op": 80, "d_op": 290}
    shifted = qpfast.simulate(kind(**model, **point, u_max=40.5), None, 40, y_ref=81, d=290.2)
    plain = qpfast.simulate(kind(**model, u_max=0.5), 0, 40, y_ref=1, d=0.2)
    np.testing.assert_allclose(np.c_[shifted.u - 40, shifted.y[1:] - 80], np.c_[plain.u, plain.y[1:]], atol=1e-7)
    assert qpfast.simulate(kind(**model, **point), None, 5).u == pytest.approx(40)


@pytest.mark.parametrize("dt", [None, True, 0.1])
@pytest.mark.parametrize("form", [([[0.9]], [[0.5]], [[1]], [[0]]), ([0.5], [1, -0.9]), ([], [0.9], 0.5)])
def test_a_discrete_scipy_model_is_never_sampled_again(form, dt):
    mpc = qpfast.MPC(signal.dlti(*form, dt=dt), horizon=5, sample_time=0.1)
    assert step_responses(mpc, 3).ravel() == pytest.approx([0, 0.5, 0.95])


def test_only_the_default_labels_are_dropped():
    plant = control.ss(np.diag([0.9, 0.8, 0.7]), np.eye(3), np.eye(3), 0, dt=0.1)
    selected, whole = qpfast.MPC(plant[[2, 0], 1:], horizon=5), qpfast.MPC(plant, horizon=5)
    assert (selected.output_names, selected.input_names) == (("y[2]", "y[0]"), ("u[1]", "u[2]"))
    assert whole.output_names is whole.input_names is None
