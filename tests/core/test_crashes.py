"""Input on which a slip would end or hang the interpreter."""

import copy

import numpy as np
import pytest
from hypothesis import given
from scipy import sparse

import qpfast
from tests.support import METHODS, assert_optimal, complete, planted, seeds

VAST = {
    "broadcast": np.broadcast_to(1.0, 10**11),
    "masked": np.ma.array(np.broadcast_to(1.0, 10**11)),
    "range": range(10**30),
    "repeated rows": [[1.0] * 300_000] * 300_000,
    "matrix": np.broadcast_to(1.0, (300_000, 300_000)),
    "sparse": sparse.csr_array((300_000, 300_000)),
}
vast = pytest.mark.parametrize("name", VAST)


def in_pieces(solver, **changes):
    result = solver.solve(**changes)
    for _ in range(10_000):
        if result.status != "time_limit":
            break
        result = solver.solve()
    return result


def test_a_pause_just_after_the_last_constraint_is_loaded(simd):
    A = [[1, 0, -2], [0, 1, -2], [-2, -2, 2], [-2, 1, -1], [-1, 2, -2], [-1, 0, -1], [-1, -1, -2], [1, 1, 1]]
    solver = qpfast.Solver(np.eye(3), [-6, -3, 3], A, ubA=1)
    solver.solve()
    solver = copy.deepcopy(solver)
    solver.time_limit = 0
    assert_optimal(complete(np.eye(3), [5, 5, 5], A, ubA=1), in_pieces(solver, g=[5, 5, 5]))


@pytest.mark.parametrize("method", METHODS)
@given(seeds)
def test_a_pause_anywhere_in_the_load_of_a_guess(method, seed):
    rng = np.random.default_rng(seed)
    qp, _ = planted(rng, definite=True, largest=9)
    solver = qpfast.Solver(**qp, method=method, time_limit=0)
    solver.warm_start(working_set=rng.choice([-1, 1], len(qp["g"]) + len(qp["A"])))
    assert_optimal(qp, in_pieces(solver))


@pytest.mark.parametrize("horizon", [1, 3, 9, 20])
@pytest.mark.parametrize("growth", [1e30, 1e100, 1e160, 1e308])
def test_an_update_that_overflows_leaves_the_controller_as_it_was(simd, horizon, growth):
    mpc = qpfast.MPC(0.9, 1, horizon, u_max=1, y_max=1)
    before = mpc.step(0.5)
    try:
        mpc.update(A=growth)
    except qpfast.QPFastError:
        assert mpc.A == 0.9
    else:
        mpc.update(A=0.9)
    assert mpc.step(0.5, u_prev=0) == pytest.approx(before)


@vast
@pytest.mark.parametrize("method", ["auto", "sparse"])
@pytest.mark.parametrize("field", ["H", "g", "A", "lb", "ubA", "soft_linear"])
def test_a_solver_refuses_a_vast_shape(name, method, field):
    solver = qpfast.Solver(np.eye(2), [1, 1], [[1, 1]], method=method)
    with pytest.raises(qpfast.QPFastError, match=field):
        solver.solve(**{field: VAST[name]})
    assert solver.solve().x == pytest.approx([-1, -1])


@pytest.mark.parametrize("name", [name for name in VAST if name != "sparse"])
@pytest.mark.parametrize("field", ["H", "g", "A", "lb"])
def test_a_vast_problem_is_refused(name, field):
    with pytest.raises(qpfast.QPFastError):
        qpfast.solve(**{"H": None, field: VAST[name]})


@vast
@pytest.mark.parametrize("kind", [qpfast.MPC, qpfast.OffsetFreeMPC])
def test_a_controller_refuses_a_vast_shape(name, kind):
    value, controller = VAST[name], kind(0.9, 1, 5)
    calls = [lambda: controller.step(value), lambda: controller.reset(value)]
    for signal in ("y_ref", "u_ref", "u_prev", "u_price"):
        calls.append(lambda signal=signal: controller.step(1, **{signal: value}))
    for option in ("A", "B", "C", "Q", "P", "u_max", "y_soft_linear", "offset", "delay", "x_op"):
        calls.append(lambda option=option: controller.update(**{option: value}))
    for option in ("A", "C", "E", "R", "stage_x", "delay", "blocks", "input_names", "u_prev"):
        calls.append(lambda option=option: kind(**{"A": 0.9, "B": 1, "horizon": 5, option: value}))
    for call in calls:
        with pytest.raises(qpfast.QPFastError):
            call()
    assert controller.step(1) == pytest.approx(kind(0.9, 1, 5).step(1))


def test_a_list_that_contains_itself():
    endless = []
    endless.append(endless)
    with pytest.raises(qpfast.QPFastError):
        qpfast.solve([[1]], endless)


@pytest.mark.parametrize("method", ["auto", "sparse"])
def test_a_tensor_in_single_precision_may_be_as_asymmetric_as_an_array(method):
    H = np.array([[1, 0.3], [0.3000001, 1]], np.float32)

    class Tensor:
        dtype = "torch.float32"

        def __array__(self, dtype=None, copy=None):
            return H

    assert qpfast.solve(Tensor(), [1, 1], method=method).x == pytest.approx([-1 / 1.3] * 2)
