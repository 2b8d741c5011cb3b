"""Ticks after a large upset. Work is counted, so none of this is timed."""

import numpy as np
import pytest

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
        ours.append(mpc._regulator.result._work)
        theirs.append(cold._regulator.result._work)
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
