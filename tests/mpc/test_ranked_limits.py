"""y_priority and stage_priority."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from scipy import linalg

import qpfast
from tests.mpc.forms import FORMS, method_for
from tests.robots import assert_lexicographic
from tests.support import gives_up, seeds

inf = np.inf
TORN = {"A": 0, "B": 1, "horizon": 5, "C": [[1], [1]], "y_min": [2, -inf], "y_max": [inf, 1]}


def condensed(options, x):
    """The tick's QP in the inputs, for a controller with limits on u, y and one stage row of the input."""
    A, B, N = options["A"], options["B"], options["horizon"]
    nu = B.shape[1]
    powers = [np.linalg.matrix_power(A, k) for k in range(N + 1)]
    response = np.block([[powers[k - i] @ B * (i <= k) for i in range(N)] for k in range(N)])
    free, stage = np.vstack(powers[1:]) @ x, np.kron(np.eye(N), options["stage_u"])

    def each(part):
        return np.r_[np.tile(options[f"y_{part}"], N), np.tile(options[f"stage_{part}"], N)]

    return {
        **{"H": 2 * (response.T @ response + np.eye(N * nu)), "g": 2 * response.T @ free, "A": np.r_[response, stage]},
        **{"lb": np.full(N * nu, -1.0), "ub": np.ones(N * nu), "priority": each("priority")},
        **{"lbA": each("min") - np.r_[free, np.zeros(N)], "ubA": each("max") - np.r_[free, np.zeros(N)]},
        "soft_quadratic": each("soft_quadratic"),
    }


@pytest.mark.parametrize("form", FORMS)
@given(seed=seeds)
def test_each_tick_is_the_lexicographic_optimum_of_the_condensed_problem(form, seed):
    rng = np.random.default_rng(seed)
    nx, nu, N = rng.integers([1, 1, 1], [5, 4, 9]).tolist()
    A, B, x = rng.normal(size=(nx, nx)), rng.normal(size=(nx, nu)), 3 * rng.normal(size=nx)
    options = {"A": A * rng.uniform(0.5, 1.2) / abs(np.linalg.eigvals(A)).max(), "B": B, "horizon": N}
    options |= {"y_min": -rng.random(nx), "y_max": rng.random(nx), "y_soft_quadratic": rng.choice([0, 0.1, 5], nx)}
    options |= {
        "stage_u": rng.normal(size=(1, nu)),
        "stage_min": [0.1],
        "stage_max": [0.5],
        "stage_soft_quadratic": [0],
    }
    options |= {"y_priority": rng.integers(1, 4, nx), "stage_priority": rng.integers(1, 4, 1)}
    with method_for(form) as method:
        mpc = qpfast.MPC(**options, u_min=-1, u_max=1, method=method)
        for _ in range(5):
            u, qp = mpc.step(x), condensed(options, x)
            expected = qpfast.solve(**qp)
            is_fading = ((expected.violations > 0) & (expected.violations < 1e-5)).any()
            if not gives_up(is_fading, "violations fade into the tolerance, which then decides the later levels", 0.1):
                assert_lexicographic(qp, expected)
                assert mpc.prediction.inputs.ravel() == pytest.approx(expected.x, abs=2e-5)
            assert mpc.status == "optimal"
            problem, x = mpc.problem, options["A"] @ x + B @ u
            if rng.random() < 0.3:
                mpc.y_priority = options["y_priority"] = rng.integers(1, 4, nx)
                np.testing.assert_array_equal(mpc.problem["priority"], problem["priority"])
            mpc = pickle.loads(pickle.dumps(mpc)) if rng.random() < 0.2 else mpc


def test_weights_share_a_level_and_the_problem_replays():
    mpc = qpfast.MPC(**TORN, y_priority=1, y_soft_quadratic=[3, 0])
    assert mpc.step(0) == pytest.approx([1.75]) and qpfast.solve(**mpc.problem).x[0] == pytest.approx(1.75)


def test_relax_is_one_level_above_all_others():
    assert qpfast.MPC(**TORN, fallback="relax").step(0) == pytest.approx(qpfast.MPC(**TORN, y_priority=1).step(0))
    limits = {"y_min": [2, -inf, 5], "y_max": [inf, 1, inf], "y_priority": [0, 0, 1]}
    mpc = qpfast.MPC(0, 1, 5, C=np.ones((3, 1)), **limits, fallback="relax")
    assert mpc.step(0) == pytest.approx([1.5]) and (mpc.status, mpc.fallback_used) == ("infeasible", "relax")


def test_ranks_can_be_switched_on_and_off():
    mpc = qpfast.MPC(**TORN)
    mpc.update(y_priority=[0, 1])
    assert mpc.step(0) == pytest.approx([2])
    mpc.update(y_priority=0)
    with pytest.raises(qpfast.NoSolutionError, match="y_max"):
        mpc.step(0)


def test_an_estimating_controller_settles_on_the_more_important_limit():
    options = TORN | {"A": 0.5, "measured": [0], "y_priority": [2, 1]}
    mpc, x = qpfast.OffsetFreeMPC(**options), 0.0
    for _ in range(150):
        x = 0.5 * x + mpc.step([x], y_ref=[3, 3])[0] + 0.3
    assert x == pytest.approx(1, abs=1e-6)


def test_a_nonlinear_controller():
    limits = {name: TORN[name] for name in ("C", "y_min", "y_max")}
    mpc = qpfast.NonlinearMPC(lambda x, u: u + 0.1 * u**3, 1, 1, 3, **limits, y_priority=[1, 2], max_linearizations=20)
    assert mpc.step(0) + 0.1 * mpc.u_prev**3 == pytest.approx([2])


def test_what_does_not_work_with_them_is_refused_by_name(tmp_path):
    mpc = qpfast.MPC(**TORN, y_priority=[1, 2])
    mpc.step(0)
    with pytest.raises(qpfast.QPFastError, match="gain does not work with y_priority"):
        _ = mpc.gain
    with pytest.raises(qpfast.QPFastError, match="export_c does not work with y_priority"):
        qpfast.export_c(mpc, tmp_path)
    for changes, message in ({"y_soft_linear": 1}, "y_soft_linear"), ({"y_priority": 0.5}, "whole number"):
        with pytest.raises(qpfast.QPFastError, match=message):
            mpc.update(**changes)
    assert mpc.step(0) == pytest.approx([2])


@pytest.mark.parametrize("method", ["dense", "sparse"])
@pytest.mark.parametrize("seed", [44, 80, 82])
def test_levels_that_leave_the_next_almost_no_room(seed, method):
    """Zeros outside the unit circle make the limits that the first level presses on nearly dependent."""
    rng = np.random.default_rng(seed)
    nx, nu, N, radius = (rng.choice(values) for values in ([2, 4, 6], [1, 2], [10, 30, 100], [0.9, 1, 1.05]))
    A, B = linalg.expm(0.2 * rng.normal(size=(nx, nx))), 0.2 * rng.normal(size=(nx, nu))
    A, C, limit = A * radius / abs(np.linalg.eigvals(A)).max(), rng.normal(size=(3, nx)), rng.uniform(0.3, 1, 3)
    levels, x = rng.permutation([3, 1, 2]), rng.normal(size=nx)
    options = {"C": C, "R": 0.1, "u_min": -1, "u_max": 1, "y_priority": levels, "method": method}
    ranked, first = (
        qpfast.MPC(A, B, N, y_min=-sides, y_max=sides, **options)
        for sides in (limit, np.where(levels == 1, limit, inf))
    )
    for _ in range(3):
        first.step(x)
        x = A @ x + B @ ranked.step(x)
        both = [(abs(each.prediction.outputs) - limit).clip(0)[:, levels == 1] for each in (ranked, first)]
        np.testing.assert_allclose(*map(np.linalg.norm, both), rtol=1e-6, atol=1e-6)
