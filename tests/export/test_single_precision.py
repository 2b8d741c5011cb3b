"""Ticks on which terms of a million times the answer cancel."""

import numpy as np
import pytest
from scipy import linalg

import qpfast
from tests.export.compiled import Compiled, needs_compiler

pytestmark = needs_compiler
CART = {"A": [[1, 0.1], [0, 1]], "B": [0.005, 0.1], "horizon": 20, "R": 0.01, "u_min": -1, "u_max": 1}
ANGLES = np.arange(6) * np.pi / 6
POLYGON = np.c_[np.cos(ANGLES), np.sin(ANGLES)]
OHMS, LD, LQ, FLUX, VOLTS, PERIOD = 0.018, 0.37e-3, 1.2e-3, 0.066, 167.3, 1e-4


def current_loop(penalty):
    """A synchronous motor's voltage is hard within a polygon, and its current soft."""
    sides = np.repeat([VOLTS, 240], 6)
    options = {"B": np.diag([1 / LD, 1 / LQ]), "horizon": 5, "Q": 1, "R_du": 1e-2, "fallback": "plan"}
    options |= {"continuous": True, "sample_time": PERIOD, "delay": PERIOD}
    options |= {"stage_u": np.r_[POLYGON, 0 * POLYGON], "stage_x": np.r_[0 * POLYGON, POLYGON]}
    return options | {"stage_min": -sides, "stage_max": sides, "stage_soft_quadratic": np.repeat([0, penalty], 6)}


@pytest.mark.parametrize("noise", [0, 2])
def test_a_motor_keeps_its_voltage_limit(tmp_path, noise):
    A, E, speed = np.diag([-OHMS / LD, -OHMS / LQ]), np.array([[LQ / LD, 0, 0], [0, -LD / LQ, -FLUX / LQ]]), 1500
    controller, rng = qpfast.OffsetFreeMPC(A, E=E, **current_loop(100)), np.random.default_rng(0)
    rates = np.c_[A + speed * E[:, [1, 0]], np.diag([1 / LD, 1 / LQ]) / 0.9, speed * E[:, 2] / 0.9]
    motor, x, applied = linalg.expm(np.r_[rates, np.zeros((3, 5))] * PERIOD)[:2], np.zeros(2), np.zeros(2)
    with Compiled(controller, tmp_path, precision="single") as compiled:
        for y_ref in np.repeat([[0, 0], [-100, 150], [-200, -180], [-50, 50]], 100, axis=0):
            y = x + noise * rng.normal(size=2)
            signals = {"y_ref": y_ref, "d": speed * np.array([y[1], y[0], 1]), "u_prev": applied}
            u = compiled.step(y, **signals)
            assert compiled.status == "optimal" and np.abs(POLYGON @ u).max() <= VOLTS * (1 + 1e-4)
            assert u == pytest.approx(controller.step(y, **signals), abs=2e-3 * VOLTS)
            x, applied = motor @ np.r_[x, applied, 1], u


def test_a_motor_beyond_its_soft_limit_is_not_infeasible(tmp_path):
    speed = 2000
    A = [[-OHMS / LD, speed * LQ / LD], [-speed * LD / LQ, -OHMS / LQ]]
    mpc = qpfast.MPC(A, E=[[0], [-FLUX / LQ]], **current_loop(1e4))
    with Compiled(mpc, tmp_path, precision="single") as compiled:
        for x in [(i, j) for i in range(-140, 101, 20) for j in (-220, -200, -180)]:
            signals = {"y_ref": [-100, 150], "d": speed, "u_prev": [0, 0]}
            assert compiled.step(x, **signals) == pytest.approx(mpc.step(x, **signals), abs=2e-3 * VOLTS)
            assert compiled.status == "optimal"


def test_an_overloaded_heater_goes_to_full_power(tmp_path):
    limits = {
        "u_min": 0,
        "u_max": 1000,
        "du_min": -50,
        "du_max": 50,
        "y_min": 90,
        "y_max": 110,
        "y_soft_quadratic": 100,
    }
    controller = qpfast.OffsetFreeMPC(-1e-3, 2e-4, 20, continuous=True, sample_time=1, R_du=1e-3, u_prev=500, **limits)
    with Compiled(controller, tmp_path, precision="single") as compiled:
        y = 100.0
        for k in range(200):
            (u,) = compiled.step(y, y_ref=100)
            assert compiled.status == "optimal"
            y += (0.2 * (u - 1200 * (k > 50)) - y) / 1000
        assert u == 1000


@pytest.mark.parametrize("reference", [500, 1e5])
def test_a_far_reference_is_approached_at_the_speed_limit(tmp_path, reference):
    mpc, x = qpfast.MPC(**CART, Q=[1, 0], y_min=[-np.inf, -2], y_max=[np.inf, 2]), np.zeros(2)
    with Compiled(mpc, tmp_path, precision="single") as compiled:
        for _ in range(60):
            x = CART["A"] @ x + CART["B"] * compiled.step(x, y_ref=[reference, 0])
            assert compiled.status == "optimal"
    assert x[1] == pytest.approx(2, rel=1e-4)


@pytest.mark.parametrize("penalty", [1e3, 1e4, 1e6])
@pytest.mark.parametrize(
    ("rates", "x", "u_prev", "expected"), [({}, [1, 1], 1, -1), ({"du_min": -0.2, "du_max": 0.2}, [0, 2], 0, -0.2)]
)
def test_a_cart_beyond_a_stiff_soft_limit_brakes(tmp_path, penalty, rates, x, u_prev, expected):
    mpc = qpfast.MPC(**CART, **rates, y_min=-1, y_max=1, y_soft_quadratic=penalty)
    with Compiled(mpc, tmp_path, precision="single") as compiled:
        assert compiled.step(x, u_prev=u_prev) == pytest.approx(expected) and compiled.status == "optimal"


def test_a_target_keeps_its_output_limits(tmp_path):
    model = {"A": [[-0.4, 0.6], [-1, 0.1]], "B": [[0.3, 0.8, 0.3], [1.2, -0.9, 1.8]], "C": [[1.2, -0.6]], "horizon": 10}
    limits = {"u_min": -1, "u_max": 1, "y_min": -1, "y_max": 1, "y_soft_linear": 100, "y_soft_quadratic": 100}
    controller = qpfast.OffsetFreeMPC(**model, **limits, continuous=True, sample_time=0.1, R=0.1)
    with Compiled(controller, tmp_path, precision="single") as compiled:
        inputs = [compiled.step(y, u_prev=[0, 0, 0]) for y in (0, 2, 5)]
        assert compiled.status == "optimal" and inputs[-1] == pytest.approx([-1, 1, -1])


@pytest.mark.parametrize(("share", "status"), [(1 - 1e-3, "optimal"), (1 + 1e-3, "infeasible")])
def test_the_edge_of_feasibility(tmp_path, share, status):
    """Full braking for one step takes 0.1 off the speed."""
    with Compiled(qpfast.MPC(**CART, y_max=[np.inf, 0.5]), tmp_path, precision="single") as compiled:
        compiled.step([0, 0.6 * share], y_ref=[100, 0])
        assert compiled.status == status


def test_rows_at_their_linear_penalty_do_not_cycle(tmp_path):
    """A truck rests against a soft limit, so nearly dependent rows have about the multiplier at which they give way."""
    model = {"A": [[0, 1, 0], [0, -0.01, 5e-5], [0, 0, -2]], "B": [0, 0, 2], "continuous": True, "sample_time": 0.2}
    limits = {"u_min": -4e4, "u_max": 4e4, "y_min": [-100, -20, -np.inf], "y_max": [76, 20, np.inf]}
    penalties = {"y_soft_linear": [0.1, 0.5, 0], "y_soft_quadratic": [0.01, 0.25, 0]}
    mpc = qpfast.MPC(**model, **limits, **penalties, horizon=20, Q=[1e-4, 0, 0], R_du=6.25e-12)
    run = qpfast.simulate(mpc, 0, 400, y_ref=[400, 0, 0], measurement_noise=[0.1, 0.01, 10])
    with Compiled(mpc, tmp_path, precision="single") as compiled:
        for x, u_prev, u in zip(run.signals["x"], run.signals["u_prev"], run.u):
            assert compiled.step(x, y_ref=[400, 0, 0], u_prev=u_prev) == pytest.approx(u, abs=80)
            assert compiled.status == "optimal"


def test_a_reference_without_effect_does_not_spoil_the_trial(tmp_path):
    mpc = qpfast.MPC(**CART, P="riccati")
    with Compiled(mpc, tmp_path, precision="single") as compiled:
        assert compiled.step([0.1, 0], y_ref=[0.15, 0]) == pytest.approx(mpc.step([0.1, 0], y_ref=[0.15, 0]), abs=1e-4)
