"""Limits that a running controller gets for the first time."""

import contextlib

import numpy as np
import pytest
from hypothesis import given
from scipy import sparse

import qpfast
from tests.mpc import reference
from tests.mpc.forms import FORMS, method_for
from tests.mpc.test_combinations import random_options
from tests.mpc.test_updates import CART, LIMITS, assert_planned
from tests.support import assert_optimal, gives_up, seeds


@pytest.mark.parametrize("form", FORMS)
@given(seed=seeds)
def test_a_controller_that_gains_its_limits_one_by_one_is_as_if_built_with_them(form, seed):
    with method_for(form) as method:
        gain_limits(np.random.default_rng(seed), method)


def last_tick(mpc):
    problem = {name: value.toarray() if sparse.issparse(value) else value for name, value in mpc.problem.items()}
    return problem, {(limit.option, limit.entry, limit.cost) for limit in mpc.binding}, len(mpc.conflict)


def gain_limits(rng, method):
    nx, nu, ny, nd, N = rng.integers([1, 1, 1, 1, 1], [5, 4, 4, 3, 40]).tolist()
    options = random_options(rng, nx, nu, ny, nd, N) | {"horizon": N, "fallback": "relax", "method": method}
    # Free inputs could meet some limits only by growing to 1e15, where rounding decides the status.
    options |= {"A": 0.7 * options["A"], "P": None, "u_min": -3.0, "u_max": 3.0}
    later = [name for name in options if name == "D" or (name.endswith(("_min", "_max")) and not name.startswith("u"))]
    changes = [{name: options.pop(name)} for name in later]
    changes += [{"B": 1.1 * options["B"]}] * 2
    if "stage_u" in options:
        changes.append({"stage_u": options["stage_u"][..., ::-1, :]})
    mpc = qpfast.MPC(**options)
    for change in rng.permutation(changes):
        before = last_tick(mpc)
        mpc.update(**change)
        options |= change
        if mpc.status is not None:
            np.testing.assert_equal(last_tick(mpc), before)
        for _ in range(rng.choice([0, 1, 4])):
            x = rng.choice([1, 10]) * rng.normal(size=mpc.model.A.shape[-1])
            signals = {"d": rng.normal(size=(N, nd)), "y_ref": rng.normal(size=ny), "u_prev": np.zeros(nu)}
            fresh, inputs = qpfast.MPC(**options), []
            for controller in (mpc, fresh):
                with contextlib.suppress(qpfast.NoSolutionError):
                    inputs.append(controller.step(x, **signals))
            assert (mpc.status == "optimal") == (fresh.status == "optimal")
            gives_up(len(inputs) == 1, "only one solves a barely solvable relaxation", 0.01)
            if not gives_up(len(inputs) < 2, "the tick has no solution", 0.3):
                tolerance = 1e-3 if mpc.fallback_used else 1e-6
                np.testing.assert_allclose(*inputs, rtol=tolerance, atol=tolerance)


def test_what_is_told_of_the_last_step_outlives_new_rows():
    mpc = qpfast.MPC(**CART, **LIMITS)
    mpc.step([0, 0], [1, 0])
    binding = mpc.binding
    mpc.update(du_max=0.3)
    mpc.update(y_min=[-4, -4])
    assert mpc.binding == binding and {limit.option for limit in binding} == {"u_max", "y_max"}
    assert mpc.step([0, 0], [1, 0], u_prev=0) == 0.3 and "du_max[0] at step 0" in map(str, mpc.binding)
    assert_optimal(mpc.problem, mpc._compiled.regulator.result)


@pytest.mark.parametrize("method", ["dense", "sparse"])
def test_a_row_that_moves_by_a_step_is_named_at_the_step_that_it_had(method):
    mpc = qpfast.MPC(1, 1, 5, stage_x=[[1]], stage_max=[1, 9, 9, 9, 9], u_min=-1, method=method)
    mpc.step(0, y_ref=5)
    mpc.update(stage_u=[[1]])
    mpc.update(B=1.1)
    assert list(map(str, mpc.binding)) == ["stage_max[0] at step 1"]
    with pytest.raises(qpfast.NoSolutionError):
        mpc.step(3)
    mpc.update(stage_u=[[0]])
    assert mpc.conflict == ("stage_max[0] at step 0", "u_min[0] at step 0")


def test_new_rows_keep_the_working_set():
    mpc = qpfast.MPC(**CART, **LIMITS)
    mpc.step([0, 0], [1, 0])
    assert mpc.iterations > 5
    mpc.update(du_max=9, y_min=[-4, -4])
    mpc.step([0, 0], [1, 0])
    assert mpc.iterations == 0


def test_a_limit_that_slides_through_the_horizon_gets_all_its_rows_at_once():
    mpc, x, counts = qpfast.MPC(**CART), np.zeros(2), []
    for step in reversed(range(12, 20)):
        y_max = np.where(np.arange(20)[:, None] == step, [0.3, np.inf], np.inf)
        mpc.update(y_max=y_max)
        x = CART["A"] @ x + CART["B"] @ assert_planned(mpc, CART | {"y_max": y_max}, x, y_ref=[1, 0])
        counts.append(len(mpc.problem["A"]))
    assert counts == [1, *[20] * 7]


def test_rows_beyond_the_spare_memory():
    options = CART | LIMITS | {"horizon": 60}
    mpc = qpfast.MPC(**options, method="dense", max_memory=1e6)
    limits = {"du_max": 0.3, "y_min": [-4, -4]}
    mpc.update(**limits)
    assert mpc.step([0, 0], [1, 0]) == pytest.approx(reference.plan(options | limits, [0, 0], [0], y_ref=[1, 0])[2][0])


@pytest.mark.parametrize("method", ["dense", "sparse"])
def test_a_first_limit_whose_rows_overflow_is_refused_and_leaves_nothing(method):
    mpc = qpfast.MPC(0.9 * np.eye(2), [0.5, 1], 9, C=np.diag([1, 1e160]), Q=[1, 0], u_max=0.1, method=method)
    assert mpc.step([-9, 1]) == 0.1
    with pytest.raises(qpfast.QPFastError, match="overflow"):
        mpc.update(y_max=[np.inf, 1])
    mpc.update(u_max=0.2)
    assert mpc.step([-9, 1]) == 0.2 and mpc.iterations == 0
