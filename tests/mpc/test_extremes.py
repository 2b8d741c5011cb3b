"""Controllers in odd units, with nearly linear costs, and with plants that cannot be saved."""

import numpy as np
import pytest
from hypothesis import given

import qpfast
from tests.support import seeds

SATURATED = {"A": 2, "B": 1, "u_min": -1, "u_max": 1}
WALLS = {"y_min": -10, "y_max": 10}


@pytest.mark.parametrize("unit", [1e-15, 1e-9, 1, 1e9])
def test_a_limit_that_cannot_hold_is_reported_in_any_unit(unit):
    mpc = qpfast.MPC(1, unit, 5, Q=unit**-2, R=0.01, u_min=-0.1, u_max=0.1, y_max=unit, fallback="relax")
    assert mpc.step(1.8 * unit) == pytest.approx([-0.1])
    assert mpc.status == "infeasible" and mpc.conflict[0].startswith("y_max[0]")
    assert mpc.prediction.outputs.ravel() / unit == pytest.approx([1.7, 1.6, 1.5, 1.4, 1.3])


@given(seed=seeds)
def test_a_delayed_plant_rides_its_limit_in_any_units(seed):
    rng = np.random.default_rng(seed)
    wall, runs = rng.choice([1, 100]), []
    for u, y in ((1, 1), 10.0 ** rng.uniform(-9, 9, 2)):
        limits = {"u_min": -u, "u_max": u, "y_max": [wall * y, np.inf]}
        mpc = qpfast.MPC([[1, 0.3], [0, 0.7]], [0, 0.4 * y / u], 20, Q=[y**-2, 0], R=0.01 * u**-2, **limits)
        runs.append(qpfast.simulate(mpc, [(wall - 2) * y, 0], 40, y_ref=[(wall + 1) * y, 0]).u / u)
    assert runs[0] == pytest.approx(runs[1], abs=1e-5)


def test_rounding_in_a_prediction_moves_no_input_that_barely_affects_it():
    assert qpfast.MPC(1, 1e-10, 1, Q=0, y_max=0.2).step(0.2 + 1e-14) == [0]


def test_idle_input_limits_are_not_reached():
    mpc = qpfast.MPC(0.9, [[1, 1]], 5, R=0, u_min=-1, u_max=1)
    mpc.step(50)
    mpc.update(u_min=-1e19, u_max=1e19)
    u = mpc.step(1)
    assert u.sum() == pytest.approx(-0.9) and abs(u).max() < 10


@pytest.mark.parametrize("R", [1e-3, 1e-6, 1e-9, 1e-12])
def test_a_battery_with_nearly_linear_costs_does_not_cycle(R):
    h, t = 0.5, 0.5 * np.arange(48)
    price = 0.2 + 0.1 * np.sin(2 * np.pi * (t - 12) / 24) + 0.06 * np.sin(4 * np.pi * t / 24)
    for seed in (2, 10, 11):
        noisy = (price + 0.01 * np.random.default_rng(seed).standard_normal(48)).round(3)
        mpc, x = qpfast.MPC(1, [[0.95 * h, -h / 0.95]], 48, Q=0, R=R, u_min=0, u_max=5, y_min=1, y_max=13.5), 5
        for k in range(12):
            x += mpc.step(x, u_ref=np.roll(-h * np.c_[noisy, -0.98 * noisy] / 2 / R, -k, 0)) @ [0.95 * h, -h / 0.95]
            assert mpc.iterations < 400


@pytest.mark.parametrize("horizon", [30, 40, 100])
@pytest.mark.parametrize(
    "options",
    [{}, {"du_min": -1.5}, {"fallback": "relax"}, WALLS | {"y_soft_quadratic": 100}, WALLS | {"y_soft_linear": 100}],
)
def test_a_plant_beyond_recovery_gets_its_input(horizon, options):
    """Every x[k] stays above 1, so the cost falls with each u[k]."""
    mpc = qpfast.MPC(**SATURATED, horizon=horizon, **options)
    for x in (1.5, 2):
        assert mpc.step(x) == [-1] and mpc.status == "optimal"
        assert mpc.prediction.inputs == pytest.approx(-np.ones((horizon, 1)), abs=1e-4)
    assert qpfast.solve(**mpc.problem).status == "optimal"


@pytest.mark.parametrize("horizon", [30, 60, 100])
def test_and_by_relaxing_too(horizon):
    mpc = qpfast.MPC(**SATURATED, **WALLS, horizon=horizon, fallback="relax")
    assert mpc.step(1.5) == pytest.approx([-1]) and (mpc.status, mpc.fallback_used) == ("infeasible", "relax")


@pytest.mark.parametrize("x", [0.1, 0.3, 0.9, 0.9999])
def test_a_plant_that_is_brought_back_gets_the_regulator_again(x):
    mpc = qpfast.MPC(**SATURATED, horizon=60)
    mpc.step(1.5)
    assert mpc.step(x) == pytest.approx([max(-(1 + 5**0.5) / 2 * x, -1)])


@pytest.mark.parametrize(("horizon", "method"), [(40, "auto"), (90, "auto"), (100, "auto"), (80, "sparse")])
def test_a_stable_part_is_still_controlled(horizon, method):
    both = qpfast.MPC(np.diag([0.5, 2]), np.eye(2), horizon, u_min=-1, u_max=1, method=method)
    assert both.step([1, 1.5]) == pytest.approx([*qpfast.MPC(0.5, 1, horizon).step(1), -1], rel=1e-9)


@pytest.mark.parametrize("horizon", [90, 100])
def test_a_vast_part_excuses_no_error_in_one_that_it_does_not_touch(horizon):
    both = qpfast.MPC(np.diag([0.5, 2]), np.eye(2), horizon, u_min=-1, u_max=1, method="sparse")
    try:
        assert both.step([1, 1.5])[0] == pytest.approx(qpfast.MPC(0.5, 1, horizon).step(1)[0], rel=1e-9)
    except qpfast.NoSolutionError:
        assert both.status == "inaccurate"


def test_a_stable_plant_with_a_spare_input_that_costs_nothing():
    """A feedback would leave H singular, and turn the bounds into long rows and g into rounding."""
    rng = np.random.default_rng(725)
    A, B, C, x = 0.4 * rng.normal(size=(2, 2)), rng.normal(size=(2, 2)), rng.normal(size=(1, 2)), np.array([0.3, -0.2])
    mpc = qpfast.MPC(A, B, 31, C=C, R=0, u_min=-3, u_max=3, y_min=-1, y_max=1, y_soft_quadratic=100)
    mpc.step(x)
    assert abs(mpc.prediction.outputs).max() < 1e-9 and (mpc.problem["ub"] == 3).all() and mpc.iterations < 100
    mpc.update(R=1e-9)
    mpc.step(x)
    assert np.isinf(mpc.problem["ub"]).all() and np.linalg.cond(mpc.problem["H"]) < 1e3
