"""A controller acts on its options, its signals and its documented memory alone, and reports on its last step."""

import copy

import numpy as np
import pytest
from hypothesis import given
from scipy import signal

import qpfast
from qpfast.base import storage
from tests.mpc.forms import FORMS, method_for
from tests.support import seeds

CART = [[1, 0.1], [0, 1]], [[0.005], [0.1]]


def assert_same_problem(first, second):
    assert first.keys() == second.keys()
    for name in first:
        assert abs(first[name] != second[name]).sum() == 0, name


@pytest.mark.parametrize("entry", [1e4, 1e10, 1e16, 1e19, 1e60])
@given(seeds)
def test_a_vast_model_leaves_no_trace(entry, seed):
    rng = np.random.default_rng(seed)
    A, B, x = 0.8 * rng.normal(size=(2, 2)), rng.normal(size=(2, 2)), rng.normal(size=2)
    mpc, spoiled = qpfast.MPC(A, B, 11), np.tile(A, (11, 1, 1))
    spoiled[rng.choice([0, 1, slice(None)]), rng.integers(2), rng.integers(2)] = entry
    try:
        mpc.update(A=spoiled)
    except qpfast.QPFastError:
        assert (mpc.A == A).all()
    mpc.update(A=A)
    assert mpc.step(x) == pytest.approx(qpfast.MPC(A, B, 11).step(x), rel=1e-8, abs=1e-8)


@pytest.mark.parametrize("x", 10.0 ** np.arange(0, 19))
def test_an_optimal_plan_keeps_the_input_limits_however_large_the_state(x):
    """The best that a saturated input can do is to push against the state all the time."""
    mpc = qpfast.MPC(2, 1, 20, u_min=-0.5, u_max=0.5)
    try:
        u = mpc.step(x)
    except qpfast.QPFastError:
        assert x > 1e7
    else:
        assert u == pytest.approx(-0.5, rel=1e-5) and mpc.prediction.inputs == pytest.approx(-0.5, rel=1e-4)


def test_an_input_that_is_only_rounding_is_not_optimal():
    with method_for("feedback"):
        mpc = qpfast.MPC(*CART, 1, Q=[1, 0], R=1e-6, u_min=-1e-3, u_max=1e-3, fallback="plan")
        try:
            u = mpc.step([1e12, 0], y_ref=[1e12 + 1, 0])
        except qpfast.NoSolutionError:
            assert mpc.status == "inaccurate" and "rounding" in mpc.reason
        else:
            assert u == [1e-3] and mpc.reason is None and len(mpc.problem["ubA"]) == 0  # from the plain form


def test_binding_names_the_step_of_a_block_that_was_tightest_then():
    mpc = qpfast.MPC(0.9, 1, 8, blocks=[1, 2, 5], u_max=[[9]] * 5 + [[0.1]] + [[9]] * 2)
    mpc.step(0, 5)
    for u_max in (9, [[9]] * 7 + [[0.1]]):
        mpc.u_max = u_max
        assert [(limit.option, limit.step) for limit in mpc.binding] == [("u_max", 5)]
    mpc.step(0, 5)
    assert [(limit.option, limit.step) for limit in mpc.binding] == [("u_max", 7)]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    "changes", [{"Q": 1e12}, {"u_max": 5}, {"du_max": 1}, {"y_soft_linear": 9}, {"A": [[3, 0.1], [0, 1]]}]
)
@pytest.mark.parametrize("speed", [0, 5])
def test_an_update_changes_no_report(form, changes, speed):
    with method_for(form) as method:
        options = {"u_max": 1, "u_min": -1, "y_max": [2, 0.3], "stage_u": [[3]], "stage_max": 2}
        mpc = qpfast.MPC(*CART, 15, R=0.01, method=method, fallback="relax", **options)
        mpc.step([0, speed], y_ref=[1, 0])
        binding, conflict, problem = mpc.binding, mpc.conflict, mpc.problem
        mpc.update(**changes)
    assert (conflict if speed else binding) and (mpc.binding, mpc.conflict) == (binding, conflict)
    assert_same_problem(mpc.problem, problem)


@pytest.mark.parametrize("method", ["dense", "sparse"])
def test_preparing_changes_no_report(method):
    def pendulum(x, u):
        return [x[0] + 0.2 * x[1], x[1] + 0.2 * (u[0] - np.sin(x[0]))]

    controller = qpfast.NonlinearMPC(pendulum, 2, 1, 10, R=0.01, u_min=-0.2, u_max=0.2, y_min=-3, method=method)
    controller.step([1, 0])
    binding, problem = controller.binding, controller.problem
    controller.update(u_max=0.1)
    controller.prepare()
    assert binding and controller.binding == binding
    assert_same_problem(controller.problem, problem)


@pytest.mark.parametrize("R_du", [None, 0, 0.5])
@pytest.mark.parametrize("keep", [lambda mpc: mpc, copy.deepcopy])
def test_none_restores_the_input_weight_of_a_fresh_controller(R_du, keep):
    mpc = keep(qpfast.MPC(0.9, 1, 5, R=2, R_du=R_du))
    mpc.update(R=None)
    assert (R_du is None) == mpc.R and mpc.step(1) == pytest.approx(qpfast.MPC(0.9, 1, 5, R_du=R_du).step(1))


def test_a_number_serves_as_the_previous_input():
    mpc = qpfast.MPC(0.9, [[0.1, 0.1]], 5, u_min=0, du_max=0.25, R=1e-3, u_prev=1)
    assert mpc.step(0, y_ref=100) == pytest.approx([1.25, 1.25])
    assert mpc.step(0, y_ref=100, u_prev=np.float32(2)) == pytest.approx([2.25, 2.25])
    mpc.reset(3)
    assert mpc.step(0, y_ref=100) == pytest.approx([3.25, 3.25])


@pytest.mark.parametrize("entry", [1e10, 1e12, 1e14])
def test_a_refused_model_leaves_no_trace_in_the_estimate(entry):
    A = np.array([[0.773, -0.016, 0.005], [0.011, 0.679, 0.007], [0.026, 0.013, 0.452]])
    B, C = [[0.2, -0.1], [-0.1, 0.2], [0.05, 0.01]], [[1.2, -0.144, -0.016], [0.4, 1, 0.12]]
    first, second = (qpfast.OffsetFreeMPC(A, B, 7, C=C, control_horizon=3, measured=[1]) for _ in range(2))
    assert (first.step(0.1) == second.step(0.1)).all()
    with pytest.raises(qpfast.QPFastError):
        first.update(A=A + entry * np.eye(3, k=-1))
    assert first.step(-0.6) == pytest.approx(second.step(-0.6), rel=1e-9)


@pytest.mark.parametrize("keep", [lambda each: each, copy.deepcopy])
def test_disturbances_that_were_chosen_for_a_vast_model_leave_with_it(keep):
    A, B = [[0.5, 0.2, 0], [0, 0.7, 0.1], [0.1, 0, 0.3]], np.array([[1], [0.1], [0.3]])
    controller, fresh = (qpfast.OffsetFreeMPC(A, B, 5, u_min=-1, u_max=1) for _ in range(2))
    controller.update(B=1e10 * B)
    controller = keep(controller)
    controller.update(B=B)
    for y in np.random.default_rng(0).normal(size=(5, 3)):
        np.testing.assert_allclose(controller.step(0.1 * y, 0), fresh.step(0.1 * y, 0), atol=1e-9)


def test_a_stored_realization_in_other_coordinates_takes_a_transfer_function():
    """Format 2 may hold any realization, so one is made up by changing the coordinates of today's."""
    plant, mixing = signal.dlti([0.1, 0.05], np.poly([0.9, 0.7, 0.5])), np.array([[1, 2, 0], [0, 3, 1], [1, 0, 2.0]])
    today = qpfast.OffsetFreeMPC(plant, horizon=10, R_du=1)
    A, B, C = mixing @ today.A @ np.linalg.inv(mixing), mixing @ today.B, today.C @ np.linalg.inv(mixing)
    old = qpfast.OffsetFreeMPC(A, B, 10, C=C, R_du=1)
    run = qpfast.simulate(old, None, 4, y_ref=1)
    data = old.__reduce__()[1][2]
    data["options"]["disturbances"] = np.r_[B, [[0]]], data["options"].pop("disturbance_model")[3][0]
    old, kept = (storage.restore("OffsetFreeMPC", 2, data) for _ in range(2))
    old.update(A=plant)
    assert (old.A == today.A).all() and old.step(run.y[-1], 1) == pytest.approx(kept.step(run.y[-1], 1))


def test_the_scales_of_a_vast_model_excuse_nothing_later():
    A = [[-0.17, -5.2e-5, -2.9e-9], [3604, -1.17, -3e-5], [1.25e8, 6098, 0.2]]
    B, C = np.array([4.6e-11, -1.1e-5, -0.046]), [[-7868, -2.16, -6.1e-5], [5.1e5, -175, 3.8e-3], [-3.7e5, -43, 1.4e-3]]
    limits = {"u_min": 0, "y_max": [0.24, 24, 24], "y_min": [0, -50, -20], "y_soft_quadratic": [1e4, 1, 1]}
    mpc = qpfast.MPC(A, B, 3, C=C, Q=[100, 0.01, 0], R=1e-8, method="sparse", **limits)
    x, y_ref = [6.7e-6, 0.027, 260], [0.115, 0.073, -9.4]
    before = mpc.step(x, y_ref)
    mpc.B = 1e30 * B
    mpc.step(x)
    mpc.B = B
    assert before > 100 and mpc.step(x, y_ref) == pytest.approx(before)
