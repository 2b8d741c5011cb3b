"""The estimate and the target of offset-free tracking."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from scipy import linalg

import qpfast
from tests.mpc import reference
from tests.mpc.units import Units
from tests.support import seeds


def random_plant(rng, nx, nu, ny):
    A = np.diag(rng.uniform(0.3, 0.9, nx)) + 0.03 * rng.normal(size=(nx, nx))
    B, C = (np.eye(*shape) + 0.2 * rng.normal(size=shape) for shape in ((nx, nu), (ny, nx)))
    return {"A": A, "B": 0.3 * B, "C": C, "horizon": 10, "Q": rng.uniform(0.5, 2, ny), "R": rng.uniform(0.05, 0.3, nu)}


def best_rest(options, push, y_ref):
    """Return the outputs at rest that are nearest to y_ref within the limits, or None."""
    (nx, nu), get = options["B"].shape, options.get
    program = reference.Program(nx + nu + len(y_ref))
    x, u = program.variables(nx), program.variables(nu)
    y = options["C"] @ x + get("D", np.zeros((len(y_ref), nu))) @ u
    program.limit(options["A"] @ x + options["B"] @ u + program.constant(push) - x, 0, 0)
    program.limit(u, options["u_min"], options["u_max"])
    for row, limit in zip(y, get("y_max", ())):
        program.limit_softly(row, -np.inf, limit, 0, options["y_soft_quadratic"])
    if "stage_u" in options:
        program.limit(options["stage_u"] @ u, -np.inf, options["stage_max"])
    program.penalize(y - program.constant(y_ref), np.diag(options["Q"]))
    solution = program.solve()
    return None if solution is None else y @ solution


@given(seeds)
def test_the_loop_settles_at_the_nearest_reachable_rest_in_any_units(seed):
    rng = np.random.default_rng(seed)
    nx, (nu, ny) = 3, rng.integers(1, 4, 2)
    options = random_plant(rng, nx, nu, ny) | {"u_min": -rng.uniform(0, 1, nu), "u_max": rng.uniform(0.2, 1, nu)}
    optional = [
        {"y_max": rng.uniform(0, 1, ny), "y_soft_quadratic": 30.0},
        {"stage_u": np.ones((1, nu)), "stage_max": 0.3},
        {"D": 0.1 * rng.normal(size=(ny, nu))},
        {"R_du": 0.2},
        {"delay": rng.choice([0, 1.5], nu)},
        {"control_horizon": 4},
        [{"P": "riccati"}, {"P_x": 2.0}][rng.integers(2)],
    ]
    for group in optional:
        options |= group if rng.random() < 0.4 else {}
    units, y_ref, push = Units(rng, nx, nu, ny, 5), rng.normal(size=ny), 0.1 * (options["B"] @ rng.normal(size=nu))
    run = qpfast.simulate(qpfast.OffsetFreeMPC(**options), 0, 500, y_ref=y_ref, disturbance=push)
    assert run.y[-1] == pytest.approx(best_rest(options, push, y_ref), abs=1e-4)
    controller = qpfast.OffsetFreeMPC(**units.convert(options))
    other = qpfast.simulate(controller, 0, 60, y_ref=units.y * y_ref, disturbance=units.x * push)
    np.testing.assert_allclose(other.u / units.u, run.u[:60], atol=1e-6)


@given(seeds)
def test_it_is_the_kalman_filter_for_the_given_covariances_whatever_is_missing(seed):
    rng = np.random.default_rng(seed)
    options, roots = random_plant(rng, 3, 2, 3) | {"E": rng.normal(size=(3, 1))}, rng.normal(size=(3, 3, 3))
    W, N, V = (root[:size] @ root[:size].T + 0.1 * np.eye(size) for root, size in zip(roots, (3, 2, 2)))
    noises = {"process_noise": W, "disturbance_noise": N, "measurement_noise": V}
    controller = qpfast.OffsetFreeMPC(**options, **noises, measured=[1, 0])
    A = np.block([[options["A"], options["B"]], [np.zeros((2, 3)), np.eye(2)]])
    C, noise = np.c_[options["C"][[1, 0]], np.zeros((2, 2))], linalg.block_diag(W, N)
    P, z = linalg.solve_discrete_are(A.T, C.T, noise, V), np.r_[rng.normal(size=3), 0, 0]
    controller.reset(x=z[:3])
    for tick in range(60):
        y, d, there = rng.normal(size=2), rng.normal(size=1), (rng.random(2) < 0.6) | (tick > 15)
        gain = P @ C[there].T @ np.linalg.inv((C @ P @ C.T + V)[np.ix_(there, there)])
        z, P = z + gain @ (y - C @ z)[there], P - gain @ C[there] @ P
        forms = [np.ma.array(y, mask=~there), [value if is_there else None for value, is_there in zip(y, there)]]
        u = controller.step(forms[tick % 2] if there.any() else None, d=d)
        np.testing.assert_allclose(np.concatenate(controller.estimate), z, atol=1e-4)
        z, P = A @ z + np.r_[options["B"] @ u + options["E"] @ d, 0, 0], A @ P @ A.T + noise
        controller = pickle.loads(pickle.dumps(controller)) if tick == 9 else controller


def test_a_measurement_on_every_twentieth_tick_is_enough():
    A, B, x = np.array([[1, 0.1], [0, 1]]), np.array([0.005, 0.1]), np.zeros(2)
    controller = qpfast.OffsetFreeMPC(A, B, 20, C=[1, 0], R=0.01)
    for tick in range(600):
        x = A @ x + B * (controller.step(None if tick % 20 else x[0], 1) + 0.3)
    assert x == pytest.approx([1, 0], abs=1e-6)


def test_an_output_that_is_controlled_but_not_measured():
    names = {"output_names": ["purity", "temperature"], "measured": ["temperature"]}
    controller = qpfast.OffsetFreeMPC(np.diag([0.9, 0.6]), [0.1, 0.4], 10, Q=[1, 0], **names)
    run = qpfast.simulate(controller, 0, 200, y_ref=[2, 0], disturbance=[0.05, 0.2])
    assert run.y[-1, 0] == pytest.approx(2)
    with pytest.raises(qpfast.QPFastError, match="listed in measured"):
        controller.step([1, 2])


def test_a_heater_with_a_cooler():
    run = qpfast.simulate(qpfast.OffsetFreeMPC(0.9, [[0.1, -0.1]], 20, u_min=0, u_max=5), 0, 300, y_ref=1)
    assert np.r_[run.y[-1], run.u[-1]] == pytest.approx([1, 1, 0], abs=1e-7)


def test_a_reference_out_of_reach_is_still_pursued():
    """The room will end at 15 whatever is done, but that is no reason to get there sooner."""
    controller = qpfast.OffsetFreeMPC(0.99, 0.01, 10, u_min=0, u_max=15, R=1e-3)
    controller.reset(15, x=19)
    assert controller.step(19, 20) == pytest.approx([15])


def test_limits_that_no_rest_can_meet():
    controller = qpfast.OffsetFreeMPC(1, 0.1, 10, u_min=-1, u_max=1, y_max=5, fallback="relax")
    assert qpfast.simulate(controller, 0, 100, disturbance=0.3).u[-1] == pytest.approx([-1])


@pytest.mark.parametrize("A", [[[0.9, 0.1], [0, 0.8]], [[1, 0.1], [0, 0.8]]])
@pytest.mark.parametrize("delay", [None, 2.5])
def test_a_plant_at_rest_is_left_alone(A, delay):
    controller = qpfast.OffsetFreeMPC(A, [0, 0.2], 15, C=[1, 0], R_du=1, delay=delay, u_prev=70)
    assert np.ravel([controller.step(300, 300) for _ in range(5)]) == pytest.approx(70)


def test_a_small_change_of_the_model_gives_a_small_move():
    A, B, x = np.diag([0.999999, 0.5]), np.array([[1, 0.5], [0.2, 1]]), np.zeros(2)
    controller = qpfast.OffsetFreeMPC(A, B, 5, C=[1, 0], R=0.1)
    for _ in range(200):
        u = controller.step(x[0])
        x = A @ x + B @ u + 0.1
    controller.update(A=np.diag([1.000001, 0.5]))
    assert controller.step(x[0]) == pytest.approx(u, abs=1e-4)


def test_a_moving_reference_is_followed_as_from_the_state():
    options = {"A": [[0.9, 0.1], [0, 0.8]], "B": [0, 0.5], "C": [1, 0], "horizon": 15, "R_du": 0.1, "u_max": 0.4}
    y_ref = np.sin(np.arange(80) / 6) * (np.arange(80) > 20) * 0.5
    runs = [
        qpfast.simulate(kind(**options), 0, 60, y_ref=y_ref, preview=True)
        for kind in (qpfast.MPC, qpfast.OffsetFreeMPC)
    ]
    np.testing.assert_allclose(runs[0].u, runs[1].u, atol=1e-8)


def test_the_first_step_needs_its_measurements():
    controller = qpfast.OffsetFreeMPC(0.9, 0.5, 10)
    with pytest.raises(qpfast.QPFastError, match="first step"):
        controller.step(None)
    with pytest.raises(qpfast.QPFastError, match="neither E nor F"):
        controller.step(0, d=5.0)
    assert controller.estimate is None and controller.step(0) == [0]


@pytest.mark.parametrize("seed", range(40))
def test_limits_that_no_rest_meets_leave_the_target_near(seed):
    """Two inputs rest in a fixed ratio, as the plant integrates their difference. In the design that is rounded."""
    rng = np.random.default_rng(seed)
    turn = linalg.qr(rng.normal(size=(3, 3)))[0]
    A, B = turn @ np.diag([1, 0.8, 0.7]) @ turn.T, 0.1 * turn @ np.r_[[[1, 1.7]], rng.normal(size=(2, 2))]
    limits = {"u_min": 0.5, "u_max": 1, "y_min": -1, "y_max": 1, "y_soft_quadratic": 3e4}
    controller = qpfast.OffsetFreeMPC(A, B, 10, C=rng.normal(size=(2, 3)), R=0.1, **limits)
    controller.reset([0.5, 0.5], np.zeros(3))
    controller.step([0, 0], y_ref=5 * rng.normal(size=2))
    assert controller.status == "optimal" and all(abs(limit.cost) < 1e9 for limit in controller.binding)


@pytest.mark.parametrize("seed", range(20))
def test_an_input_that_must_rest_at_zero_is_not_moved_by_the_rounding_of_the_design(seed):
    """The plant integrates it, and a mode that is nearly an integrator too amplifies that rounding."""
    rng = np.random.default_rng(seed)
    turn = rng.normal(size=(3, 3))
    A, B = turn @ np.diag([1, 0.999, 0.9]) @ np.linalg.inv(turn), 0.1 * turn @ [1e-3, 1, 1]
    limits = {"u_min": 0.1, "u_max": 1, "y_min": -1, "y_max": 1, "y_soft_quadratic": 1e4}
    controller = qpfast.OffsetFreeMPC(A, B, 10, C=rng.normal(size=(2, 3)), R=0.1, **limits)
    controller.reset(0.1, np.zeros(3))
    controller.step([0, 0], y_ref=rng.normal(size=2))
    assert controller.status == "optimal" and all(abs(limit.cost) < 1e9 for limit in controller.binding)
