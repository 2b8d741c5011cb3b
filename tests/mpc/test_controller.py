"""Hand results, and what a controller does when things go wrong."""

import copy
import pickle
from fractions import Fraction

import numpy as np
import pytest
from scipy import signal

import qpfast
from bench.plants import load
from qpfast.base import storage
from tests.mpc import reference
from tests.support import assert_optimal, public_files

CART = {
    "A": [[1, 0.1], [0, 1]],
    "B": [[0.005], [0.1]],
    "horizon": 10,
    "Q": [1, 0.1],
    "R": 0.01,
    "u_min": -1,
    "u_max": 1,
}
WALL = CART | {"y_max": [1, np.inf]}
TOO_FAST = [0.99, 2]


def test_two_saturated_steps():
    mpc = qpfast.MPC(0.8, 0.5, horizon=2, Q=1, R=0.1, u_min=-1, u_max=1)
    assert list(mpc.step(3)) == [-1]
    assert mpc.prediction.inputs.ravel().tolist() == [-1, -1]
    assert mpc.prediction.states.ravel() == pytest.approx([3, 1.9, 1.02])
    assert (mpc.status, mpc.iterations, mpc.fallback_used, mpc.conflict) == ("optimal", 2, None, ())
    assert_optimal(mpc.problem, qpfast.solve(**mpc.problem))
    assert qpfast.solve(**mpc.problem).x.tolist() == [-1, -1]


def test_held_inputs_keep_limits_that_exclude_zero():
    mpc = qpfast.MPC(0.8, 0.5, horizon=6, control_horizon=3, Q=1, R=0.1, u_min=5, u_max=60)
    mpc.step(0)
    assert mpc.prediction.inputs.ravel().tolist() == [5] * 6


def test_blocks_of_one_equal_no_blocking():
    plain, blocked = qpfast.MPC(**CART), qpfast.MPC(**CART, blocks=[1] * 10)
    assert plain.step([0.05, 0]) == blocked.step([0.05, 0])


def test_output_limits_bind_at_the_last_step():
    mpc = qpfast.MPC(1, 1, horizon=3, Q=1, R=0, u_max=1, y_max=2.5)
    mpc.step(0, y_ref=10)
    assert mpc.prediction.outputs.ravel() == pytest.approx([1, 2, 2.5])


def test_the_riccati_weight_makes_the_horizon_irrelevant():
    options = {"A": CART["A"], "B": CART["B"], "Q": [1, 0], "R": 0.1, "R_du": 3, "P": "riccati", "offset": [0, -0.02]}
    short, long = (qpfast.MPC(**options, horizon=N).step([1, 2], [3, 0], 0.5, u_prev=[0.7]) for N in (1, 40))
    assert short == pytest.approx(long, rel=1e-8)


def test_the_previous_input_is_remembered_given_and_cleared():
    mpc = qpfast.MPC(**CART, du_min=-0.25, du_max=0.25)
    assert [mpc.step([-5, 0])[0] for _ in range(3)] == pytest.approx([0.25, 0.5, 0.75])
    assert mpc.step([-5, 0], u_prev=-1) == pytest.approx([-0.75])
    mpc.reset()
    assert mpc.step([-5, 0]) == pytest.approx([0.25])


@pytest.mark.parametrize("horizon", [60, 120])
def test_a_very_unstable_plant_with_a_long_horizon(horizon):
    options = {"A": np.array([[1.5, 1], [0, 1.2]]), "B": np.array([[0], [1.0]]), "horizon": horizon, "Q": 1, "R": 1}
    options |= {"u_min": -0.5, "u_max": 0.5}
    mpc, x = qpfast.MPC(**options), np.array([0.8, 0.2])
    assert mpc.step(x) == pytest.approx([-0.5])
    np.testing.assert_allclose(mpc.prediction.inputs, reference.plan(options, x, [0])[2], atol=1e-6)


def test_a_long_hold_of_an_unstable_plant_is_exact_or_refused():
    A, B, exact = np.array([[1.5, 1], [0, 0.5]]), np.array([[1, 0.5], [0.25, 1]]), np.vectorize(Fraction)
    state, cost = exact([[0.0, 0, 1], [0, 0, -2]]), 70 * exact(np.diag([1.0, 1, 0]))  # on the columns (u, 1)
    for _ in range(70):
        state = exact(A) @ state + exact(B) @ exact(np.eye(2, 3))
        cost = cost + state.T @ state
    (a, b, p), (_, c, q) = cost[:2]
    expected = [float((b * q - c * p) / (a * c - b * b)), float((b * p - a * q) / (a * c - b * b))]
    assert qpfast.MPC(A, B, 70, control_horizon=1, Q=1, R=1).step([1, -2]) == pytest.approx(expected, rel=1e-10)
    with pytest.raises(qpfast.QPFastError, match="held for 200"):
        qpfast.MPC(A, B, 200, control_horizon=1)


@pytest.mark.parametrize("path", [*public_files("plants"), *public_files("unstable")])
def test_public_plants(path):
    plant = load(path)
    keys = ("A", "B", "C", "Q", "R", "P", "offset", "u_min", "u_max", "y_min", "y_max")
    mpc, x = qpfast.MPC(**{key: plant[key] for key in keys}, horizon=int(plant["N"])), plant["x0"]
    for tick, y_ref in enumerate(plant["y_ref"]):
        u = mpc.step(x, y_ref, plant["u_ref"])
        assert (plant["u_min"] <= u).all() and (u <= plant["u_max"]).all()
        if tick % 25 == 1:
            cold = copy.deepcopy(mpc)
            cold.reset()
            assert u == pytest.approx(cold.step(x, y_ref, plant["u_ref"]), rel=1e-6, abs=1e-6)
        x = plant["A"] @ x + plant["B"] @ u + plant["offset"]


def test_updates_keep_the_working_set():
    mpc = qpfast.MPC(**CART)
    mpc.step([5, 0])
    assert mpc.iterations > 3
    for change in ({"u_min": -0.999}, {"R": 0.0101}, {"B": [[0.005], [0.1001]]}, {"y_max": [100, 100]}):
        mpc.update(**change)
        assert mpc.step([5, 0]) == [-0.999]
        assert mpc.iterations == 0


def test_an_infeasible_tick_names_its_conflict():
    mpc = qpfast.MPC(**WALL)
    with pytest.raises(qpfast.NoSolutionError, match=r"y_max\[0\] at step 1, u_min\[0\] at step 0"):
        mpc.update(y_max=[[1, np.inf]] + [[np.inf] * 2] * 9)
        mpc.step(TOO_FAST)
    assert mpc.status == "infeasible"
    with pytest.raises(qpfast.NoSolutionError):
        _ = mpc.prediction
    assert mpc.step([0, 0]) == pytest.approx([0])


def test_relaxing_breaks_the_output_limits_as_little_as_possible():
    mpc = qpfast.MPC(**WALL, fallback="relax")
    assert mpc.step(TOO_FAST, y_ref=[50, 0]) == pytest.approx([-1], abs=1e-6)
    assert (mpc.status, mpc.fallback_used) == ("infeasible", "relax") and mpc.conflict
    assert mpc.prediction.inputs.ravel() == pytest.approx(-np.ones(10), abs=1e-5)
    mpc.step([0, 0])
    assert mpc.fallback_used is None


def test_relaxing_leaves_the_other_inputs_optimal():
    options = {"A": np.eye(2), "B": np.eye(2), "horizon": 3, "Q": 1, "R": 0, "u_min": -1, "u_max": 1}
    mpc = qpfast.MPC(**options, y_max=[0, 9], fallback="relax")
    assert mpc.step([1.5, 0], y_ref=[-0.25, 0.3]) == pytest.approx([-1, 0.3], abs=1e-6)
    assert mpc.prediction.outputs[:, 0] == pytest.approx([0.5, -0.25, -0.25], abs=1e-6)


def test_relaxing_never_breaks_other_limits():
    mpc = qpfast.MPC(**WALL, du_max=0.1, fallback="relax")
    with pytest.raises(qpfast.NoSolutionError, match=r"du_max\[0\] at step 0.*No fallback"):
        mpc.step([0, 0], u_prev=-2)


def test_the_last_plan_is_followed_to_its_end_within_new_limits():
    mpc = qpfast.MPC(**WALL, fallback="plan")
    with pytest.raises(qpfast.NoSolutionError):
        mpc.step(TOO_FAST)
    mpc.step([0.2, 0])
    plan = mpc.prediction.inputs
    mpc.update(u_min=-0.3, R=5)
    for k in range(1, 10):
        mpc = pickle.loads(pickle.dumps(mpc)) if k == 4 else mpc
        assert mpc.step(TOO_FAST) == pytest.approx(plan[k].clip(-0.3))
        assert (mpc.fallback_used, len(mpc.prediction.inputs)) == ("plan", 10 - k)
    with pytest.raises(qpfast.NoSolutionError):
        mpc.step(TOO_FAST)


def test_a_missed_deadline():
    strict, lenient = qpfast.MPC(**CART, time_limit=0), qpfast.MPC(**CART, fallback=("relax", "plan"))
    with pytest.raises(qpfast.NoSolutionError, match="time_limit"):
        strict.step([5, 0])
    lenient.step([0.01, 0])
    plan, lenient.time_limit = lenient.prediction.inputs, 0
    assert lenient.step([5, 0]) == pytest.approx(plan[1])
    assert (lenient.status, lenient.fallback_used) == ("time_limit", "plan")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"x": [0, np.nan]}, r"x\[1\] is NaN"),
        ({"x": None}, "x is None"),
        ({"x": [1e300, 0]}, "so large"),
        ({"x": [0, 0, 0]}, "x has shape"),
        ({"y_ref": [np.inf, 0]}, r"y_ref\[0\] is inf"),
        ({"y_ref": np.zeros((4, 2))}, r"\(10, 2\)"),
        ({"u_prev": np.nan}, "u_prev"),
        ({"d": [1]}, "neither E nor F"),
    ],
)
def test_a_bad_measurement_raises_and_loses_nothing(arguments, message):
    mpc = qpfast.MPC(**CART, R_du=1, fallback="plan")
    mpc.step([1, 0], [0.5, 0])
    twin = copy.deepcopy(mpc)
    with pytest.raises(qpfast.QPFastError, match=message):
        mpc.step(**({"x": [0, 0], "y_ref": [9, 9]} | arguments))
    np.testing.assert_array_equal(mpc.prediction.inputs, twin.prediction.inputs)
    assert mpc.step([0.6, 0], [0.5, 0]) == pytest.approx(twin.step([0.6, 0], [0.5, 0]))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": np.eye(2, 3)}, "A has shape"),
        ({"B": [[np.nan], [0]]}, r"B\[0, 0\] is NaN"),
        ({"Q": [1, -1]}, r"Q\[1\] is -1"),
        ({"Q": [[1, 2], [2, 1]]}, "Q is not convex"),
        ({"Q": [[1, 1], [0, 1]]}, "Q is not symmetric"),
        ({"P": "lqr"}, "riccati"),
        ({"P": "riccati", "B": [[0], [0]]}, "stabiliz"),
        ({"u_min": 2}, r"u_min\[0\] is 2.0, above u_max\[0\]"),
        ({"y_max": [1, np.nan]}, r"y_max\[1\] is NaN"),
        ({"stage_max": 1}, "stage_x"),
        ({"y_soft_linear": -1}, "y_soft_linear"),
        ({"continuous": True}, "sample_time"),
        ({"A": [[1e200, 0], [0, 1]], "B": [[0], [1]]}, "overflow"),
    ],
)
def test_bad_options_are_named_and_change_nothing(change, message):
    with pytest.raises(qpfast.QPFastError, match=message):
        qpfast.MPC(**(CART | change))
    mpc = qpfast.MPC(**CART)
    with pytest.raises(qpfast.QPFastError, match=message):
        mpc.update(**({"R": 7} | change))
    assert mpc.step([0.05, 0]) == qpfast.MPC(**CART).step([0.05, 0])


@pytest.mark.parametrize(
    "option",
    [
        {"horizon": 0},
        {"horizon": 10**7},
        {"blocks": [5, 6]},
        {"blocks": [0]},
        {"control_horizon": 11},
        {"fallback": "hope"},
    ],
)
def test_bad_structure_is_named(option):
    with pytest.raises(qpfast.QPFastError, match=next(iter(option))):
        qpfast.MPC(**(CART | option))


def test_state_space_objects():
    control = pytest.importorskip("control")
    matrices, options = ([[0, 1], [0, 0]], [[0], [1]], [[1, 0]], [[0]]), {"horizon": 10, "Q": 1, "R": 0.01}
    expected = qpfast.MPC(CART["A"], CART["B"], C=[1, 0], **options).step([1, 0])
    controllers = [
        qpfast.MPC(control.ss(*matrices), sample_time=0.1, **options),
        qpfast.MPC(control.ss(*matrices).sample(0.1), **options),
        qpfast.MPC(signal.StateSpace(*matrices), sample_time=0.1, **options),
        qpfast.MPC(signal.StateSpace(*matrices).to_discrete(0.1), **options),
        qpfast.MPC(*matrices[:2], C=matrices[2], continuous=True, sample_time=0.1, **options),
    ]
    assert [mpc.step([1, 0])[0] for mpc in controllers] == pytest.approx([expected[0]] * 5)
    for system, extra, message in (
        (control.ss(*matrices), {}, "sample_time"),
        (control.ss(*matrices, 0.2), {"sample_time": 0.1}, "dt = 0.2"),
        (control.tf([1, 0, 0], [1, 1]), {"sample_time": 0.1}, "improper"),
        (control.tf([1], [1, 1]), {"sample_time": 0.1, "stage_x": [1]}, "stage_x needs a state-space model"),
    ):
        with pytest.raises(qpfast.QPFastError, match=message):
            qpfast.MPC(system, **options, **extra)


def test_format_version_one_still_opens():
    stored = {"options": CART | {"du_max": 0.1}, "u_prev": [0.5], "working_set": np.zeros(40), "plan": None}
    assert storage.restore("MPC", 1, stored).step([-5, 0]) == pytest.approx([0.6])


@pytest.mark.parametrize("value", [0.25, [0.25], np.array([0.25]), np.float32(0.25), np.full((10, 1), 0.25)])
@pytest.mark.parametrize("before", [1, np.ones((10, 1))])
def test_a_new_limit_of_any_form_is_used_and_stored(before, value):
    mpc = qpfast.MPC(**(CART | {"u_max": before}))
    earlier = copy.deepcopy(mpc)
    mpc.update(u_max=value)
    twin = pickle.loads(pickle.dumps(mpc))
    assert [each.step([-5, 0])[0] for each in (mpc, twin, earlier)] == [0.25, 0.25, 1]
    mpc.update(R=0.02)
    assert mpc.step([-5, 0]) == [0.25]
