"""The "relax" fallback on random plants. Where one has a zero outside the unit circle, the violations fade away."""

import numpy as np
import pytest
from hypothesis import example, given
from scipy import optimize

import qpfast
from tests.mpc.forms import FORMS, method_for
from tests.support import seeds


@example(seed=4)  # the first QP ends inaccurate
@given(seed=seeds)
def test_the_violations_are_those_of_bounded_least_squares(seed):
    rng = np.random.default_rng(seed)
    nx, nu, ny, N = rng.integers([1, 1, 1, 10], [5, 4, 4, 35])
    A, B, C, D = (rng.normal(size=shape) for shape in [(nx, nx), (nx, nu), (ny, nx), (ny, nu)])
    A *= 0.7 / abs(np.linalg.eigvals(A)).max()
    mpc = qpfast.MPC(A, B, N, C=C, D=0.2 * D, u_min=-3, u_max=3, y_min=-1, y_max=1, fallback="relax")
    mpc.step(10 * rng.normal(size=nx))
    qp, inputs = mpc.problem, mpc.prediction.inputs.ravel()
    values, bounds = qp["A"] @ inputs, (np.r_[qp["lb"], qp["lbA"]], np.r_[qp["ub"], qp["ubA"]])
    misses = np.c_[qp["A"], -np.eye(len(values))]
    least = optimize.lsq_linear(misses, np.zeros(len(values)), bounds, "bvls", tol=1e-14, max_iter=999)
    violations = values - values.clip(qp["lbA"], qp["ubA"])
    assert abs(inputs).max() <= 3 and violations @ violations == pytest.approx(2 * least.cost, rel=1e-6, abs=1e-12)


@pytest.mark.parametrize("seed", range(6))
def test_a_conflict_leaves_an_axis_alone_that_it_does_not_touch(seed):
    """A spacecraft near a circular orbit, whose motion across the plane is apart from that within it."""
    rate, sizes, across = 1.1e-3, np.repeat([500.0, 1], 3), [2, 5]
    A, B = np.eye(6, k=3), np.eye(6, 3, -3) / 500
    A[3, 0], A[3, 4], A[4, 3], A[5, 2] = 3 * rate**2, 2 * rate, -2 * rate, -(rate**2)
    options = {"continuous": True, "sample_time": 10, "R_du": 1e-3, "u_min": -10, "u_max": 10, "fallback": "relax"}
    both, alone = (
        qpfast.MPC(A[np.ix_(i, i)], B[np.ix_(i, j)], 340, Q=sizes[i] ** -2, y_min=-sizes[i], y_max=sizes[i], **options)
        for i, j in ((range(6), range(3)), (across, [2]))
    )
    x = sizes * np.random.default_rng(seed).uniform(-1, 1, 6) * [10, 10, 0.2, 10, 10, 0.2]
    u = both.step(x)
    assert both.fallback_used == "relax"
    assert u[2] == pytest.approx(alone.step(x[across])[0], abs=1e-5) or "best of those plans" in both.reason


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", [qpfast.MPC, qpfast.OffsetFreeMPC])
@pytest.mark.parametrize("more", [{}, {"y_max": 2}, {"blocks": [1, 2]}])
def test_a_limit_beyond_the_reach_of_the_rate_limits_is_approached_at_the_full_rate(more, kind, form):
    with method_for(form) as method:
        options = {"R_du": 0.1, "du_min": -1, "du_max": 0.5, "u_prev": 5, "fallback": "relax", "method": method}
        controller = kind(0.5, 0.5, 10, **options, **more)
        controller.update(u_max=1.5)
        run = qpfast.simulate(controller, 5, 4, y_ref=5)
        assert run.u[:3, 0] == pytest.approx([4, 3, 2]) and run.u[3] <= 1.5 and run.fallback_used[:3].all()
        controller.update(u_min=3, u_max=3)
        assert (
            controller.step(1, 5) == pytest.approx(run.u[3] + 0.5) and controller.conflict and controller.u_min == [3]
        )


@pytest.mark.parametrize("u_prev", [None, 1e6])
def test_a_previous_input_that_is_unknown_or_an_outlier_is_not_followed(u_prev):
    controller = qpfast.MPC(0.5, 0.5, 10, u_min=250, u_max=300, du_min=-1, du_max=1, fallback="relax")
    with pytest.raises(qpfast.NoSolutionError):
        controller.step(0, u_prev=u_prev)
    assert controller.step(0, u_prev=260) == pytest.approx([259])


def test_violations_that_span_twenty_decades_still_give_an_input():
    """The sparse standby cannot resolve them."""
    control = pytest.importorskip("control")
    plant = control.tf([[[0.8], [-0.3]], [[-0.3], [1.2]]], [[[26, 1], [22, 1]], [[19, 1], [20, 1]]])
    limits = {"u_min": -1, "u_max": 1, "du_min": -0.2, "du_max": 0.2, "y_min": -0.5, "y_max": 0.5}
    controller = qpfast.OffsetFreeMPC(
        plant, horizon=30, sample_time=1, delay=[[3, 6], [1, 5]], Q=1 / 0.05**2, R_du=100, **limits, fallback="relax"
    )
    run = qpfast.simulate(
        controller, None, 100, y_ref=[0.7, 0.6], plant={"A": 1.15 * plant}, measurement_noise=0.01, seed=0
    )
    assert run.fallback_used.any() and abs(run.y[-20:] - 0.5).max() < 0.05
