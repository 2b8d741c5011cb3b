"""The sparse form: against the dense one where both can run, and against Riccati's equation and the model beyond."""

import pickle

import numpy as np
import pytest
from scipy import linalg

import qpfast
from bench import plants
from tests.support import assert_optimal

DT = 0.01
A, B = np.array([[1, DT], [0, 1]]), np.array([[DT**2 / 2], [DT]]) / 1500
CAR = {"A": A, "B": B, "Q": [1, 0], "R": 1e-8, "u_min": -6000, "u_max": 3000}  # metres, seconds and newtons


def is_sparse(controller):
    return type(controller._compiled.regulator.form).__name__ == "SparseForm"


@pytest.mark.parametrize("plant", plants.own_plants(), ids=lambda plant: plant.name)
def test_both_forms_give_the_same_loop(plant):
    both, x = [qpfast.MPC(**plant.options, method=method) for method in ("dense", "sparse")], plant.x0
    for y_ref in plant.y_ref[:70]:
        u, other = (mpc.step(x, y_ref) for mpc in both)
        assert other == pytest.approx(u, rel=1e-6, abs=1e-7)
        x = both[0].prediction.states[1]


def test_the_choice():
    assert [is_sparse(qpfast.MPC(**CAR, horizon=N)) for N in (200, 1000)] == [False, True]
    assert not is_sparse(qpfast.MPC(**CAR, horizon=3000, control_horizon=10))
    assert is_sparse(qpfast.MPC(**CAR, horizon=200, max_memory=2.5e6))
    with pytest.raises(qpfast.QPFastError, match='"dense" or "sparse"'):
        qpfast.MPC(**CAR, horizon=5, method="dual")


def test_an_unstable_plant_over_ten_thousand_steps_is_the_regulator():
    A, B, x = np.array([[1.3, 1], [0, 1.1]]), np.array([[0.0], [1]]), np.array([1, -0.5])
    P = linalg.solve_discrete_are(A, B, np.eye(2), np.eye(1))
    gain = -B.T @ P @ A / (1 + B.T @ P @ B)
    mpc = qpfast.MPC(A, B, 10_000, u_min=-9, u_max=9, max_memory=2e8)
    assert mpc.step(x) == pytest.approx(gain @ x)
    states, _, inputs = mpc.prediction
    assert inputs == pytest.approx(states[:-1] @ gain.T, abs=1e-12) and abs(states[-1]).max() < 1e-12


def test_a_car_whose_multipliers_grow_with_the_horizon_starts_soon_and_stays_hot():
    mpc, x = qpfast.MPC(**CAR, horizon=3000, y_min=[-np.inf, 0], y_max=[300, 15]), np.array([0, 1.0])
    rng, iterations = np.random.default_rng(0), []
    for _ in range(8):
        x = A @ x + B @ mpc.step(x, [300, 0]) + 1e-4 * rng.normal(size=2)
        iterations.append(mpc.iterations)
    states, _, inputs = mpc.prediction
    assert states[1:] == pytest.approx(states[:-1] @ A.T + inputs @ B.T, abs=1e-11)
    assert states.max(axis=0) == pytest.approx([300, 15]) and iterations[0] < 200 and np.median(iterations[1:]) < 10


def test_an_outlier_is_named_and_relaxed_as_in_the_dense_form():
    both = [qpfast.MPC(**CAR, horizon=150, y_max=[20, 15], fallback="relax", method=m) for m in ("dense", "sparse")]
    for x, status in (([0, 8], "optimal"), ([0, 16], "infeasible"), ([0.1, 8], "optimal")):
        for mpc in both:
            mpc.step(x, [20, 0])
            assert mpc.status == status and all(name[:2] in ("y_", "u_") for name in mpc.conflict)
        assert both[1].prediction.outputs == pytest.approx(both[0].prediction.outputs, abs=1e-5)


def test_the_pattern_grows_with_the_model_and_the_last_problem_stays():
    sparse, dense = (qpfast.MPC(**CAR, horizon=40, y_max=[5, 1], method=method) for method in ("sparse", "dense"))
    for change in (
        {"A": A - 0.01 * np.eye(2, k=-1)},
        {"R_du": 1e-7},
        {"B": 2 * B},
        {"y_soft_linear": 0},
        {"du_max": 900},
    ):
        assert sparse.step([0, 0.5], [9, 0]) == pytest.approx(dense.step([0, 0.5], [9, 0]))
        before = sparse.problem
        for mpc in (sparse, dense):
            mpc.update(**change)
        assert all((sparse.problem[name] != before[name]).nnz == 0 for name in "HA")
        assert_optimal(before, qpfast.solve(**before, method="sparse"))
    twin = pickle.loads(pickle.dumps(sparse))
    assert twin.method == "sparse" and twin.step([0, 0.5], [9, 0]) == pytest.approx(dense.step([0, 0.5], [9, 0]))


def test_a_model_that_outgrows_the_memory_is_refused_and_loses_nothing():
    def built(limit):
        return qpfast.MPC(0.9 * np.eye(30), np.eye(30, 1), 50, C=np.eye(1, 30), method="sparse", max_memory=limit)

    mpc = built(7e6)
    with pytest.raises(qpfast.QPFastError, match="max_memory"):
        mpc.update(A=np.full((30, 30), 0.02))
    assert mpc.step(np.ones(30)) == pytest.approx(built(1e9).step(np.ones(30)))


def test_nonlinear_and_offset_free_controllers_take_it_too():
    def pendulum(x, u):
        return np.array([x[1], 9.81 * np.sin(x[0]) + u[0]])

    options = {"continuous": True, "sample_time": 0.01, "vectorized": True, "R": 0.01, "u_min": -8, "u_max": 8}
    swung = [qpfast.NonlinearMPC(pendulum, 2, 1, 250, method=method, **options) for method in ("auto", "dense")]
    heated = [
        qpfast.OffsetFreeMPC(0.99, 0.1, 250, u_max=2, y_max=10.5, method=method) for method in ("sparse", "dense")
    ]
    for pair, x0, y_ref in ((swung, [0.6, 0], 0), (heated, 0, 10)):
        first, second = (qpfast.simulate(controller, x0, 12, y_ref=y_ref).u for controller in pair)
        assert is_sparse(pair[0]) and first == pytest.approx(second, abs=1e-5)
