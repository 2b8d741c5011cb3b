"""Ticks after a large upset. Work is counted, so none of this is timed."""

import numpy as np
import pytest
from scipy.optimize import linprog

import qpfast
from bench.upsets import CASES

UPSETS = {upset.name: upset for upset in CASES}


@pytest.mark.parametrize("name", UPSETS)
def test_no_tick_takes_much_more_work_than_a_cold_one_in_the_sparse_form(name):
    _, options, ticks = UPSETS[name]
    mpc, ours, theirs = qpfast.MPC(**options, method="dense"), [], []
    for tick in ticks:
        cold = qpfast.MPC(**options, method="sparse")
        cold.step(**tick, u_prev=mpc.u_prev)
        mpc.step(**tick)
        assert (mpc.status, mpc.fallback_used) == (cold.status, cold.fallback_used)
        if "u_price" not in tick:
            assert mpc.prediction.outputs[:, 0] == pytest.approx(cold.prediction.outputs[:, 0], abs=1e-4)
        ours.append(mpc._compiled.regulator.result._work)
        theirs.append(cold._compiled.regulator.result._work)
    assert max(ours) <= 4 * max(theirs)


def test_the_form_and_the_method_are_told_and_later_ticks_are_hot_again():
    _, options, ticks = UPSETS["soft limits"]
    mpc = qpfast.MPC(**options, method="dense")
    assert mpc.form_used is None and mpc.method_used is None
    mpc.step(**ticks[0])
    assert (mpc.form_used, mpc.method_used) == ("dense", "dual")
    mpc.step(**ticks[2])
    assert (mpc.form_used, mpc.method_used) == ("sparse", "interior")
    used = []
    for _ in range(8):
        mpc.step(mpc.prediction.states[1])
        used.append((mpc.form_used, mpc.method_used))
    assert used[-5:] == 5 * [("dense", "dual")]


def test_the_relaxation_reports_its_iterations_and_keeps_the_time_limit():
    mpc = qpfast.MPC(0.9, 1, 40, u_min=-1, u_max=1, y_max=3, fallback="relax")
    assert mpc.step(9) == -1 and mpc.iterations > mpc.relaxation_iterations > 0
    mpc.step(0)
    assert mpc.relaxation_iterations == 0
    mpc.reset()
    mpc.time_limit = 0
    with pytest.raises(qpfast.NoSolutionError):
        mpc.step(20)
    assert mpc.relaxation_iterations <= 1


def test_spare_inputs_without_weight_plan_the_same_outputs_in_both_forms():
    model = {"A": [[-0.5, 0.1], [-0.1, -2]], "B": [[0.2, -0.7, 0.3], [0.1, -1.6, 0]], "C": [2.9, -0.2]}
    options = {"continuous": True, "sample_time": 0.3, "R": 0, "u_min": -1, "u_max": 1, "du_min": -0.2, "du_max": 0.2}
    dense, sparse = (qpfast.MPC(**model, horizon=20, **options, method=method) for method in ("dense", "sparse"))
    for mpc in (dense, sparse):
        mpc.step([1.5, -2.3], y_ref=-1)
    np.testing.assert_allclose(sparse.prediction.outputs, dense.prediction.outputs, atol=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_gradients_that_are_zero_but_for_rounding_do_not_stall_the_finish(seed):
    """Tanks in a row, of which some rest on a limit or a reference of zero while the flows between them cancel."""
    rng, count = np.random.default_rng(seed), 5
    options = {"R": 0, "u_min": -0.05, "u_max": 0.05, "du_min": -0.005, "du_max": 0.005, "y_min": 0, "y_max": 2}
    B = 3 * (np.eye(count, count + 1) - np.eye(count, count + 1, 1))
    for size in (0.01, 2):
        mpc = qpfast.MPC(np.eye(count), B, 60, **options, fallback="relax", method="sparse")
        mpc.step(size * rng.normal(size=count))
        assert mpc.iterations < 100 and mpc.prediction.outputs[-1] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_a_plant_beyond_recovery_is_pushed_back_at_the_full_rate(seed):
    rng = np.random.default_rng(seed)
    A = np.eye(4) + 0.03 * rng.normal(size=(4, 4))
    A *= 1.04 / abs(np.linalg.eigvals(A)).max()
    B, x = 0.01 * rng.normal(size=4), 3 * rng.normal(size=4)
    limits = {"u_min": -1, "u_max": 1, "du_min": -0.1, "du_max": 0.1, "y_min": -1, "y_max": 1}
    mpc = qpfast.MPC(A, B, 450, R_du=0.1, **limits, fallback="relax", method="sparse")
    u = mpc.step(x)
    assert mpc.fallback_used == "relax" and mpc.iterations < 500
    adjoint, slopes = np.zeros(4), []  # of the squared violations
    for y in mpc.prediction.outputs[::-1]:
        adjoint = A.T @ adjoint + y - y.clip(-1, 1)
        slopes.append(B @ adjoint)
    planned, rates = mpc.prediction.inputs[:, 0], np.eye(450) - np.eye(450, k=-1)
    slopes = np.array(slopes[::-1]) / np.abs(slopes).max()
    best = linprog(slopes, np.r_[rates, -rates], np.full(900, 0.1), bounds=(-1, 1))
    assert slopes @ planned == pytest.approx(best.fun, rel=1e-5) and u == pytest.approx(best.x[0])


def chain_of_masses(count, inputs, horizon, **options):
    K = 2 * np.eye(count) - np.eye(count, k=1) - np.eye(count, k=-1)
    A, B = np.block([[0 * K, np.eye(count)], [-K, -0.05 * K]]), np.eye(2 * count, inputs, -count)
    limits = {"u_min": -1, "u_max": 1, "C": np.eye(count, 2 * count)}
    return qpfast.MPC(A, B, horizon, continuous=True, sample_time=0.1, **limits, **options)


@pytest.mark.parametrize("seed", range(3))
def test_the_tiny_entries_of_a_sampled_chain_do_not_spoil_the_scaling(seed):
    rng = np.random.default_rng(seed)
    mpc = chain_of_masses(7, 1, 30, Q=0, R=0, y_max=1e3, du_max=10, method="sparse")
    mpc.step(1.5 * rng.normal(size=14), u_price=rng.normal(size=1))
    assert mpc.iterations < 25 and qpfast.solve(**mpc.problem, method="sparse").iterations < 25


@pytest.mark.parametrize("seed", range(4))
def test_relax_gives_an_input_where_the_outputs_differ_in_size_by_many_decades(seed):
    rng = np.random.default_rng(seed)
    sizes, options = np.array([1e4, 1e-3, 1, 1e-4]), {"u_min": -1, "u_max": 1, "du_min": -0.2, "du_max": 0.2, "R": 0}
    options |= {"C": np.diag(sizes), "Q": sizes**-2, "y_min": -sizes, "y_max": sizes, "fallback": "relax"}
    mpc = qpfast.MPC(np.eye(4, k=1), np.eye(4)[3], 300, continuous=True, sample_time=0.1, **options)
    mpc.step(3 * rng.normal(size=4))
    assert mpc.fallback_used == "relax" and mpc.iterations < 500
