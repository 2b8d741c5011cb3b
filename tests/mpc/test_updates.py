"""Controllers whose model, weights and limits change while they run."""

import contextlib

import numpy as np
import pytest
from hypothesis import given
from scipy import linalg

import qpfast
from tests.mpc import reference
from tests.support import assert_optimal, seeds

CART = {"A": np.array([[1, 0.1], [0, 1]]), "B": np.array([[0.005], [0.1]]), "horizon": 20, "Q": 1.0, "R": 0.01}
LIMITS = {"u_min": -1.0, "u_max": 1.0, "y_max": np.array([np.inf, 0.5])}


def assert_planned(mpc, options, x, tolerance=1e-6, **signals):
    expected = reference.plan(options, x, mpc.u_prev, **signals)[2]
    u = mpc.step(x, **signals)
    assert abs(mpc.prediction.inputs - expected).max() <= tolerance * max(abs(expected).max(), 1e-3)
    return u


def test_the_problem_and_the_prediction_stay_those_of_the_last_step():
    mpc = qpfast.MPC(**CART, **LIMITS)
    twin = qpfast.MPC(**CART, **LIMITS)
    for controller in (mpc, twin):
        controller.step([0, 0], [1, 0])
    mpc.update(A=0.9 * CART["A"], u_max=0.2)
    mpc.update(R=3, y_soft_quadratic=10)
    mpc.update(y_min=-4)
    np.testing.assert_equal(mpc.problem, twin.problem)
    np.testing.assert_array_equal(mpc.prediction.states, twin.prediction.states)


@given(seeds)
def test_the_prediction_outlives_any_sequence_of_updates(seed):
    rng = np.random.default_rng(seed)
    changes = [
        {"A": 0.9 * CART["A"]},
        {"B": CART["B"] * rng.uniform(1, 2, (20, 1, 1))},
        {"B": CART["B"]},
        {"u_max": 0.5},
        {"C": np.diag([2.0, 0.1])},
        {"R": 3.0},
        {"A": 0.5 * CART["A"], "R": -1.0},
        {"A": 1e200 * CART["A"]},
    ]
    mpc, eager = qpfast.MPC(**CART, **LIMITS), qpfast.MPC(**CART, **LIMITS)
    for _ in range(4):
        for controller in (mpc, eager):
            controller.step([0, 0], [1, 0])
        expected = eager.prediction
        for choice in rng.integers(len(changes), size=3):
            for controller in (mpc, eager):
                with contextlib.suppress(qpfast.QPFastError):
                    controller.update(**changes[choice])
        np.testing.assert_equal(tuple(mpc.prediction), tuple(expected))


def test_several_updates_in_a_row_keep_the_working_set():
    mpc = qpfast.MPC(**CART, **LIMITS)
    mpc.step([0, 0], [1, 0])
    assert mpc.iterations > 5
    for change in ({"A": 0.5 * CART["A"]}, {"R": 7.0}, {"u_max": 5.0}, {"A": CART["A"], "R": 0.01, "u_max": 1.0}):
        mpc.update(**change)
    mpc.step([0, 0], [1, 0])
    assert mpc.iterations == 0


@given(seeds)
def test_a_continuous_model_is_discretized_in_any_units(seed):
    rng = np.random.default_rng(seed)
    nx, nu, units = 4, 2, 10 ** rng.uniform(-6, 6, 4)
    mpc = qpfast.MPC(-np.eye(nx), np.ones((nx, nu)), 3, continuous=True, sample_time=0.3, Q=units**-2)
    A, B, offset = (
        rng.normal(size=(nx, nx)) - np.diag(10 ** rng.uniform(-2, 3, nx)),
        rng.normal(size=(nx, nu)),
        rng.normal(size=nx),
    )
    mpc.update(A=units[:, None] * A / units, B=units[:, None] * B, offset=units * offset)
    x = rng.normal(size=nx)
    u = mpc.step(units * x)
    sample = linalg.expm(0.3 * np.vstack([np.c_[A, B, offset], np.zeros((nu + 1, nx + nu + 1))]))
    np.testing.assert_allclose(mpc.prediction.states[1] / units, sample[:nx] @ np.r_[x, u, 1], atol=1e-11)


def test_the_riccati_weight_follows_a_drifting_model_and_a_jump():
    options = CART | LIMITS | {"horizon": 4, "P": "riccati"}
    mpc, x = qpfast.MPC(**options), np.array([-0.3, 0.0])
    for growth, gain in [*zip(np.linspace(1, 1.05, 6), np.linspace(1, 0.8, 6)), (1.2, -2), (0.5, 1)]:
        model = {"A": growth * CART["A"], "B": gain * CART["B"]}
        mpc.update(**model)
        assert_planned(mpc, options | model, x)


def test_a_plant_that_turns_unstable_and_back():
    options = {"A": [[0.9]], "B": [[1.0]], "horizon": 60, "Q": 1.0, "R": 1.0, "u_min": -1.0, "u_max": 1.0}
    mpc, bounded = qpfast.MPC(**options), []
    for growth in (0.9, 1.0, 1.1, 1.3, 1.5, 1.3, 1.1, 1.0, 0.9, 1.5, *[0.5] * 16):
        mpc.update(A=[[growth]])
        assert_planned(mpc, options | {"A": [[growth]]}, [1.7])
        bounded.append(np.isfinite(mpc.problem["ub"]).all())
    assert bounded[0] and not bounded[4] and bounded[-1]  # around a feedback, the inputs' limits are rows


def test_previews_are_right_on_each_tick_while_the_maps_are_rebuilt():
    options, rng = CART | LIMITS | {"E": np.array([[0.0], [0.02]])}, np.random.default_rng(0)
    mpc, x = qpfast.MPC(**options), np.zeros(2)
    for tick in range(40):
        if tick in (8, 9, 25):
            options["B"] = options["B"] * 1.1
            mpc.update(B=options["B"])
        signals = {"y_ref": rng.normal(size=(20, 2) if tick % 7 else 2), "d": rng.normal(size=(20, 1))}
        x = 0.9 * options["A"] @ x + options["B"] @ assert_planned(mpc, options, x, **signals)


@pytest.mark.parametrize("sample_time", [1e-3, 0.1])
def test_a_heavy_noisy_vehicle_in_si_units(sample_time):
    """A train whose mass changes. The reference is solved in units near one, and the controller in newtons."""
    rng, N, force = np.random.default_rng(1), 80, 3e5
    A, push = np.array([[1, sample_time], [0, 1]]), np.array([[sample_time**2 / 2], [sample_time]])
    design = {"A": A, "horizon": N, "Q": [1.0, 4.0], "y_max": [np.inf, 2.0], "y_soft_quadratic": 1e3}
    mpc = qpfast.MPC(B=push / 4e5, R=0.1 / force**2, u_min=-force, u_max=force, **design)
    x = np.array([-10, 1.9])
    for tick in range(12):
        B = push / rng.uniform(3e5, 5e5, (N, 1, 1))
        measured = x + 0.01 * rng.normal(size=2) + (tick == 6) * np.array([50, -9])
        scaled = design | {"B": force * B, "R": 0.1, "u_min": -1.0, "u_max": 1.0}
        mpc.update(B=B)
        u = mpc.step(measured)
        np.testing.assert_allclose(u / force, reference.plan(scaled, measured, [0])[2][0], atol=1e-6)
        x = A @ x + B[0] @ u


def test_saturated_inputs_beside_a_few_active_rows():
    """Block pivoting carries the rows."""
    options = CART | {"horizon": 70, "u_min": -0.05, "u_max": 0.05, "y_max": np.array([np.inf, 0.2])}
    mpc, x = qpfast.MPC(**options), np.array([-0.9, 0.0])
    for tick in range(25):
        model = {"B": CART["B"] * (1 + 0.02 * np.sin(tick))}
        mpc.update(**model)
        x = CART["A"] @ x + model["B"] @ assert_planned(mpc, options | model, x, 1e-5)


@given(seeds)
def test_the_riccati_weight_ignores_marginal_modes_that_cost_nothing(seed):
    """A stable plant drives a double integrator that is not weighted, in any coordinates and units."""
    rng = np.random.default_rng(seed)
    A = np.array([[rng.uniform(0.5, 1.2), 0, 0], [0.3, 1, 0], [0.1, 0.2, 1]])
    mixing = 10 ** rng.uniform(-4, 4, (3, 1)) * (np.eye(3) + rng.choice([0, 0.2]) * rng.uniform(-1, 1, (3, 3)))
    inverse, B, x = np.linalg.inv(mixing), np.array([[0.5], [0.1], [0]]), rng.normal(size=3)
    options = {"horizon": 3, "P": "riccati", "R": 0.3, "R_du": rng.choice([0, 1.0])}
    mpc = qpfast.MPC(mixing @ A @ inverse, mixing @ B, C=inverse[0], **options)
    assert mpc.step(mixing @ x, 2) == pytest.approx(qpfast.MPC(A[0, 0], 0.5, **options).step(x[0], 2), abs=1e-6)


def test_the_riccati_weight_with_spare_inputs_of_which_only_the_rates_cost():
    options = {"A": [[0.9]], "B": [[0.1, 0.3]], "Q": 1.0, "R": 0.0, "R_du": 1.0}
    expected = reference.plan(options | {"horizon": 150}, [1.0], [0.5, 0.0], y_ref=2.0)[2][0]
    mpc = qpfast.MPC(**options, horizon=2, P="riccati")
    assert mpc.step(1, 2, u_prev=[0.5, 0]) == pytest.approx(expected, abs=1e-7)


def test_dead_times_follow_a_model_whose_paths_change():
    """Each output has one state. Which one it is decides how late the input reaches that state."""
    options = {"A": np.diag([0.9, 0.7]), "B": [[1.0], [0.5]], "horizon": 8, "delay": [[1], [3]], "R": 0.1}
    mpc, state = qpfast.MPC(**options, C=np.eye(2)), [1, -1, 0.1, 0.2, 0.3]
    for change in ({"C": np.eye(2)[::-1]}, {"delay": [[3], [3]]}, {"delay": [[1], [3]]}, {"delay": [[3], [2]]}):
        mpc.update(**change)
        options |= change
        assert mpc.step(state, 1) == pytest.approx(qpfast.MPC(**options).step(state, 1))
    with pytest.raises(qpfast.QPFastError, match="different dead times"):
        mpc.update(C=np.ones((2, 2)))
    assert mpc.step(state, 1) == pytest.approx(qpfast.MPC(**options).step(state, 1))


@given(seed=seeds)
def test_hot_ticks_while_limits_come_and_go(simd, seed):
    """A hot tick takes for granted what only an update can change. A reference far from zero makes its terms cancel."""
    rng = np.random.default_rng(seed)
    origin = np.array([rng.choice([0, 1e3]), 0])
    mpc, x, target = qpfast.MPC(**CART | {"horizon": rng.integers(10, 70)}, **LIMITS), origin, origin
    for _ in range(40):
        if rng.random() < 0.2:
            target = origin + np.array([rng.choice([1e-4, 1, 9]) * rng.normal(), 0])
        if rng.random() < 0.2:
            u_min, u_max = [(-1, 1), (-np.inf, 0.1), (-0.05, np.inf), (0, 0), (-0.1, 0.1)][rng.integers(5)]
            mpc.update(u_min=u_min, u_max=u_max, y_max=[np.inf, rng.choice([max(x[1], 0) + 0.1, np.inf])])
        u = mpc.step(x, target)
        assert mpc.status == "optimal"
        assert_optimal(mpc.problem, mpc._compiled.regulator.result)
        x = CART["A"] @ x + CART["B"] @ u


@given(seeds)
def test_zeros_may_come_and_go_at_single_steps(seed):
    rng = np.random.default_rng(seed)
    nx, nu, N = rng.integers([1, 1, 1], [11, 5, 25]).tolist()
    options = {"A": 0.7 * np.eye(nx), "B": np.eye(nx, nu), "C": np.eye(nx), "horizon": N, "Q": 1.0, "R": 0.1}
    options |= {"u_min": -1.0, "u_max": 1.0, "y_max": 0.3}
    mpc = qpfast.MPC(**options)
    for name in rng.choice(["A", "B", "C"], 5):
        base = {"A": 0.7 * np.eye(nx), "B": np.eye(nx, nu), "C": np.eye(nx)}[name]
        shape = (N, *base.shape)[rng.integers(2) :]
        options[name] = base + 0.2 * rng.normal(size=shape) * (rng.random(shape) < 2 / np.prod(shape))
        mpc.update(**{name: options[name]})
        assert_planned(mpc, options, np.zeros(nx), y_ref=rng.normal(size=nx))
