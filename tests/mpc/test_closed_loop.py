"""simulate, and offset-free tracking."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import optimize

import qpfast
from tests.support import seeds

LAG = {"A": [[0.9]], "B": [[0.5]], "horizon": 8, "Q": 1, "R": 0.1}


def test_a_simulation_is_the_loop_that_one_would_write():
    options, y_ref = LAG | {"E": [[0.2]], "du_max": 0.3, "sample_time": 0.5}, np.repeat([1.0, -1.0], 10)
    run = qpfast.simulate(
        qpfast.MPC(**options), [2], 20, y_ref=y_ref, d=0.5, plant=([[0.8]], [[0.6]]), disturbance=0.01
    )
    mpc, x = qpfast.MPC(**options), np.array([2.0])
    for k in range(20):
        u = mpc.step(x, y_ref[k], d=0.5)
        x = 0.8 * x + 0.6 * u + 0.2 * 0.5 + 0.01
        assert (run.u[k], run.x[k + 1]) == (pytest.approx(u), pytest.approx(x))
    assert run.t[-1] == 10 and (run.tick_seconds > 0).all()


def test_preview_moves_before_the_reference_does():
    mpc, y_ref = qpfast.MPC(**(LAG | {"R": 0})), np.repeat([0.0, 1.0], 10)
    assert qpfast.simulate(mpc, 0, 19, y_ref=y_ref, preview=True).y.ravel() == pytest.approx(y_ref)
    assert qpfast.simulate(mpc, 0, 19, y_ref=y_ref).y[10] == pytest.approx(0)


def test_noise_is_seeded_and_progress_is_shown(capsys):
    mpc, noise = qpfast.MPC(**LAG), {"process_noise": 0.1, "measurement_noise": 0.1}
    first, again, other = (qpfast.simulate(mpc, 0, 30, seed=seed, **noise) for seed in (1, 1, 2))
    assert (first.x == again.x).all() and (first.x != other.x).any()
    assert capsys.readouterr().err == ""
    qpfast.simulate(mpc, 0, 30, progress=True)
    assert "30 of 30" in capsys.readouterr().err


def test_a_failure_says_which_tick():
    with pytest.raises(qpfast.NoSolutionError) as caught:
        qpfast.simulate(qpfast.MPC(**LAG, u_min=0, y_max=1), 0, 9, disturbance=[0, 0, 5])
    assert "tick 3" in caught.value.__notes__[0]


def test_the_plot_shows_outputs_inputs_and_limits():
    pytest.importorskip("matplotlib")
    run = qpfast.simulate(qpfast.MPC(**LAG, u_max=0.4), 0, 20, y_ref=1)
    output, valve, ticks = run.plot(["level"], ["valve"]).axes
    assert (output.get_ylabel(), ticks.get_ylabel()) == ("level", "tick (µs)")
    np.testing.assert_array_equal(output.lines[0].get_ydata(), run.y[:, 0])
    assert valve.lines[0].get_ydata()[0] == 0.4


@settings(max_examples=25)
@given(seed=seeds)
def test_no_offset_under_a_constant_disturbance_and_a_wrong_model(seed):
    rng = np.random.default_rng(seed)
    ny, nu = [(1, 1), (2, 2), (1, 2)][rng.integers(3)]
    A = np.diag(rng.uniform(0.3, 0.9, 3)) + 0.03 * rng.normal(size=(3, 3))
    B, C = np.eye(3, nu) + 0.1 * rng.normal(size=(3, nu)), np.eye(ny, 3) + 0.1 * rng.normal(size=(ny, 3))
    options, y_ref = {"C": C, "R": 0.3, "R_du": 0.1, "u_min": -9, "u_max": 9, "E": np.ones(3)}, rng.normal(size=ny)
    conditions = {"y_ref": y_ref, "d": 0.1, "plant": (A, 1.1 * B), "disturbance": 0.2 * rng.normal(size=3)}
    run = qpfast.simulate(qpfast.OffsetFreeMPC(A, B, 10, **options), np.zeros(3), 250, **conditions)
    assert run.y[-1] == pytest.approx(y_ref, abs=1e-6)


def test_no_offset_with_an_integrating_plant():
    controller = qpfast.OffsetFreeMPC([[1, 0.1], [0, 1]], [0.005, 0.1], 20, C=[1, 0], R=0.01, P="riccati")
    run = qpfast.simulate(controller, [0, 0], 400, y_ref=2, disturbance=[0.0025, 0.05])
    assert run.y[-1] == pytest.approx([2], abs=1e-6)
    assert controller.estimate.disturbance == pytest.approx([0.5], abs=1e-6)


def test_the_estimate_survives_bad_input_updates_and_pickling():
    controller = qpfast.OffsetFreeMPC(**LAG, u_max=5)
    controller.step(1, 2)
    controller.step(1.5, 2)
    twin = pickle.loads(pickle.dumps(controller))
    with pytest.raises(qpfast.QPFastError, match=r"y\[0\] is NaN"):
        controller.step(np.nan, 2)
    for each in (controller, twin):
        each.update(A=[[0.85]], u_max=4)
    assert controller.step(1.7, 2) == pytest.approx(twin.step(1.7, 2))


def test_an_unseen_unstable_mode_is_refused():
    with pytest.raises(qpfast.QPFastError, match="no observer"):
        qpfast.OffsetFreeMPC(np.diag([0.5, 2]), [1, 1], 5, C=[1, 0])


def test_the_plot_shows_chosen_channels_and_the_limits_of_each_tick():
    control = pytest.importorskip("control")
    pytest.importorskip("matplotlib")
    mpc = qpfast.MPC(control.ss(0.5 * np.eye(2), np.eye(2), np.eye(2), 0, 1, inputs=["steam", "feed"]), horizon=5)
    run = qpfast.simulate(mpc, 0, 4, y_ref=9, before_tick=lambda k: mpc.update(u_max=[np.inf, k]))
    output, feed, _ = run.plot(outputs=[1], inputs=["feed"]).axes
    assert (output.get_ylabel(), feed.get_ylabel(), list(feed.lines[0].get_ydata())) == (
        "y[1]",
        "feed",
        [0, 1, 2, 3, 3],
    )
    with pytest.raises(qpfast.QPFastError, match="'steam', 'feed'"):
        run.plot(inputs=["fuel"])


def test_a_plant_with_another_dead_time():
    run = qpfast.simulate(qpfast.MPC(**LAG, delay=1), 0, 8, y_ref=1, plant={"delay": 3, "B": [[0.4]]})
    assert run.x[:5, 0] == pytest.approx([0, 0, 0, 0, 0.4 * run.u[0, 0]])


def test_prices_alone_make_an_lp_that_stays_hot():
    """A battery buys and sells. SciPy's LP solver gives each tick's least cost."""
    N, rng = 48, np.random.default_rng(0)
    prices = 50 + 30 * np.sin(np.arange(200) * np.pi / 12) + 5 * rng.normal(size=200)
    limits = {"u_min": 0, "u_max": 1, "y_min": 0, "y_max": 4}
    mpc, x, iterations = qpfast.MPC(1, [[0.9, -1.1]], N, Q=0, R=0, **limits), 2.0, []
    charge = np.kron(np.tri(N), [0.9, -1.1])
    for k in range(60):
        price = np.outer(prices[k : k + N], [1, -1])
        u = mpc.step(x, u_price=price)
        best = optimize.linprog(price.ravel(), np.r_[charge, -charge], np.repeat([4 - x, x], N), bounds=(0, 1))
        assert np.vdot(price, mpc.prediction.inputs) == pytest.approx(best.fun, rel=1e-9)
        x += u @ [0.9, -1.1]
        iterations.append(mpc.iterations)
    assert np.mean(iterations[1:]) < iterations[0] / 5
