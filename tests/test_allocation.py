"""A hot tick takes no memory but that of what it returns, and an update takes none."""

import ctypes
import gc
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given

import qpfast
from qpfast.linalg.compiled import allocation_count
from tests.mpc.test_combinations import random_changes, random_options
from tests.support import seeds, slow_problem

pytestmark = pytest.mark.measures_memory


@pytest.fixture(autouse=True, scope="module")
def no_dead_controllers():
    """Their reserves would count against the limit of the process."""
    gc.collect()


def assert_allocates_only(returned_bytes, tick, arguments):
    """Workspace comes from arenas, which count their blocks. All else comes from Python or NumPy, and is traced."""
    for values in arguments[:5]:
        tick(*values)
    blocks, rest = allocation_count(), arguments[5:]
    tracemalloc.start()
    try:
        for values in rest:
            tick(*values)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert allocation_count() == blocks
    assert peak <= 3 * returned_bytes + 1000  # the solver keeps its last result, and a controller its plan


@pytest.mark.parametrize("method", ["auto", "primal", "sparse"])
def test_a_solver(method):
    qp, rng = slow_problem(60), np.random.default_rng(0)
    solver = qpfast.Solver(**qp, method=method)
    gradients = [(qp["g"] + rng.normal(size=60),) for _ in range(100)]
    assert_allocates_only(8 * (2 * 64 + 120) + 400, lambda g: solver.solve(g=g), gradients)


def test_new_matrices_with_variables_that_cost_nothing():
    rng = np.random.default_rng(0)
    H, A, b = np.diag(np.r_[np.ones(20), np.zeros(10)]), rng.normal(size=(12, 30)), rng.normal(size=12)
    solver = qpfast.Solver(H, rng.normal(size=30), A, lbA=b, ubA=b, lb=-1, ub=1)
    matrices = [(H * rng.uniform(1, 2), A + 0.01 * rng.normal(size=A.shape)) for _ in range(30)]
    assert_allocates_only(8 * (2 * 32 + 16) + 400, lambda H, A: solver.solve(H=H, A=A), matrices)


def test_a_controller():
    limits = {"u_min": -1, "u_max": 1, "y_max": [np.inf, 0.5], "y_soft_quadratic": 100}
    mpc, rng = qpfast.MPC([[1, 0.1], [0, 1]], [0.005, 0.1], 40, R=0.01, **limits), np.random.default_rng(0)
    assert_allocates_only(8 * 4 * 40 + 400, mpc.step, [(rng.normal(size=2), np.ones(2)) for _ in range(100)])


@pytest.mark.parametrize(
    ("growth", "options"),
    [
        (1, {}),
        (1.6, {}),
        (1, {"P": "riccati"}),
        (-1, {"continuous": True, "sample_time": 0.1}),
        (1, {"method": "sparse"}),
        (1, {"delay": 2.5}),
    ],
    ids=["plain", "unstable", "riccati", "continuous", "sparse", "delay"],
)
def test_an_update(growth, options):
    A, B, rng = growth * np.array([[1, 0.1], [0, 0.9]]), np.array([[0.5], [1]]), np.random.default_rng(0)
    mpc = qpfast.MPC(A, B, 40, u_min=-1, u_max=1, stage_x=[[1, 1]], stage_max=9, fallback="relax", **options)

    def tick(A, B, Q, stage_x, limit, x):
        mpc.update(A=A, B=B, Q=Q, stage_x=stage_x, u_max=limit)
        mpc.step(x)

    def varied(value):
        return value * rng.uniform(0.99, 1.01, np.shape(value))

    ticks = [[varied(value) for value in (A, B, np.ones(2), np.ones((1, 2)), 1.0, np.full(2, 0.1))] for _ in range(50)]
    assert_allocates_only(8 * 6 * 40 + 400, tick, ticks)


def test_an_update_with_dead_times_that_differ_between_outputs():
    mpc, rng = qpfast.MPC(0.9 * np.eye(2), np.ones((2, 2)), 10, delay=[[1, 2], [3, 0.5]]), np.random.default_rng(0)
    assert_allocates_only(0, lambda B: mpc.update(B=B), [(rng.normal(size=(2, 2)),) for _ in range(20)])


@pytest.mark.parametrize(("growth", "options"), [(0.9, {"time_limit": 10}), (1.12, {})], ids=["in real time", "near"])
def test_the_first_model_that_needs_a_feedback_and_the_first_relaxed_tick(growth, options):
    mpc = qpfast.MPC(growth, 1, 40, u_min=-1, u_max=1, y_max=3, fallback="relax", **options)
    mpc.step(0.1)
    blocks = allocation_count()
    assert np.isfinite(mpc.problem["ub"]).all()
    mpc.update(A=1.4)
    assert mpc.step(0.1) < 0 and np.isinf(mpc.problem["ub"]).all()
    mpc.update(A=0.9)
    assert mpc.step(9) == -1 and mpc.fallback_used == "relax"
    assert allocation_count() == blocks


@pytest.mark.parametrize(
    ("growth", "options"),
    [(1, {}), (1.6, {}), (1, {"y_max": 9, "y_soft_linear": 1})],
    ids=["plain", "unstable", "soft"],
)
def test_a_limit_for_the_first_time_and_rows_that_move(growth, options):
    A, stage_u = growth * np.array([[1, 0.1], [0, 0.9]]), np.ones((1, 1))
    mpc = qpfast.MPC(A, [0.5, 1], 40, u_min=-1, u_max=1, stage_x=[[1, 1]], **options)
    changes = [{"u_max": 1.0}] * 5 + [{"du_max": 5.0}, {"y_min": -9.0}, {"stage_max": 9.0}, {"stage_u": stage_u}]

    def tick(change):
        mpc.update(**change)
        mpc.step(np.full(2, 0.1))

    assert_allocates_only(8 * 10 * 40 + 400, tick, [(change,) for change in changes])
    assert len(mpc.problem["A"]) >= 4 * 40


@pytest.mark.parametrize("options", [{}, {"y_soft_linear": 1.0}], ids=str)
def test_updates_that_need_more_solvers_or_larger_ones(options):
    """They come from the controller's reserve, and go back to it."""
    A = np.array([[1, 0.1], [0, 0.9]])
    mpc, blocks = qpfast.MPC(0.9 * A, [0.5, 1], 40, u_min=-1, u_max=1, **options), allocation_count()
    changes = [{"y_max": [3, np.inf]}, {"y_min": -3}, {"P": "riccati"}, {"A": 1.4 * A}]
    changes += [{"y_soft_quadratic": soft} for soft in ([9, 0], [9, 9], [0, 0])] * 30
    for change in changes:
        mpc.update(**change)
        mpc.step([0.01, 0], y_ref=np.zeros((40, 2)))
    assert np.isinf(mpc.problem["ub"]).all() and allocation_count() == blocks


@given(seed=seeds)
def test_any_updates_of_a_small_dense_controller(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers([1, 1, 1, 0, 1], [5, 4, 4, 3, 20]).tolist()
    options = random_options(rng, *sizes) | {"horizon": sizes[-1]}
    mpc, blocks = qpfast.MPC(**options), allocation_count()
    for _ in range(8):
        changes = random_changes(rng, options, sizes)
        mpc.update(**changes)
        options |= changes
        assert allocation_count() == blocks


def test_rows_that_turn_soft_while_the_model_keeps_changing_leave_the_rare_tick_no_solver_to_build():
    options = {"u_min": -1, "u_max": 1, "Q": 0, "R": 0, "y_max": 3, "method": "dense", "time_limit": 10}
    mpc = qpfast.MPC(0.9, 1, 340, **options)  # too large for the reserve
    mpc.update(A=0.8)
    mpc.update(A=0.9, y_soft_linear=1)
    blocks = allocation_count()
    assert mpc.step(9) == -1 and allocation_count() == blocks


def committed_bytes():
    """Of the process, by a walk through its address space. The fields are those of MEMORY_BASIC_INFORMATION."""
    region, address, total = (ctypes.c_size_t * 6)(), 0, 0
    while ctypes.windll.kernel32.VirtualQuery(ctypes.c_void_p(address), region, ctypes.sizeof(region)):
        address, total = address + region[3], total + region[3] * (region[4] & 0xFFFFFFFF == 0x1000)
    return total


@pytest.mark.skipif(sys.platform != "win32", reason="only Windows counts memory that is not used yet")
def test_a_fleet_of_small_controllers_commits_little():
    before = committed_bytes()
    fleet = [qpfast.MPC(0.9 * np.eye(3), np.ones(3), 30) for _ in range(20)]
    assert 0 < committed_bytes() - before < 20 * 3e6
    fleet[-1].update(y_max=1, y_soft_linear=9, u_min=-1)  # which takes from its pool
    assert fleet[-1].step([9, 9, 9]) == pytest.approx([-1])
