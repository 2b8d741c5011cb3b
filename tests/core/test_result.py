"""Results, traces, replay and pickles."""

import copy
import os
import pickle
import subprocess
import sys

import numpy as np
import pytest

import qpfast
from qpfast.base import storage
from tests.support import assert_optimal, complete, slow_problem

TEXTBOOK = complete([[1, 0], [0, 2]], [-2, -3], [[1, 1]], lb=0, ubA=2)
FIELDS = ("status", "x", "y", "z", "violations", "objective", "iterations", "residuals", "working_set", "farkas", "ray")


def test_fields():
    result = qpfast.solve(**TEXTBOOK)
    assert result.status is qpfast.Status.OPTIMAL and f"{result.status}" == "optimal"
    assert result.objective == pytest.approx(-3.5)
    assert list(result.working_set) == [0, 0, 1]
    assert max(result.residuals) < 1e-14
    assert result.farkas is result.ray is result.trace is None


def test_a_result_never_changes():
    solver = qpfast.Solver(**TEXTBOOK)
    result = solver.solve()
    result.x[:] = 7
    solver.solve(g=[5, 5])
    del solver
    assert result.x == pytest.approx([1, 1])
    with pytest.raises(AttributeError):
        result.status = "infeasible"


@pytest.mark.parametrize("field", ["x", "y", "z"])
def test_there_is_no_filler_solution(field):
    for result in (qpfast.solve([[1]], [0], [[1]], lbA=2, ub=1), qpfast.solve(None, [1])):
        with pytest.raises(qpfast.NoSolutionError, match=result.status):
            getattr(result, field)


def test_a_tick_can_be_replayed_from_a_file(tmp_path):
    solver = qpfast.Solver(**TEXTBOOK, soft_quadratic=2)
    result = solver.solve(g=[-4, -3])
    np.savez(tmp_path / "tick.npz", **solver.problem)
    with np.load(tmp_path / "tick.npz") as file:
        assert qpfast.solve(**file).x == pytest.approx(result.x)


def test_the_primal_trace_follows_the_textbook_path():
    solver = qpfast.Solver(**TEXTBOOK, method="primal", trace=True)
    solver.warm_start(x=[0.5, 0.5])
    trace = solver.solve().trace
    blocked, final = trace
    assert (blocked.action, blocked.constraint, blocked.length) == ("add", "ubA[0]", pytest.approx(0.4))
    assert blocked.x == pytest.approx([1.1, 0.9])
    assert (*final.x, *final.y, final.objective) == pytest.approx((1, 1, 1, -3.5))
    assert "add ubA[0]" in str(trace).splitlines()[1]


@pytest.mark.parametrize("method", ["dual", "primal"])
def test_a_trace_adds_up_to_the_working_set(method):
    qp = slow_problem(20)
    result, held = qpfast.solve(**qp, method=method, trace=True), set()
    for step in result.trace:
        if step.constraint:
            (held.add if step.action == "add" else held.remove)(step.constraint)
    assert len(held) == np.count_nonzero(result.working_set)
    assert_optimal(qp, result)
    if method == "dual":  # its iterates are stationary, and climb to the optimum from below
        for step in result.trace:
            np.testing.assert_allclose(qp["H"] @ step.x + qp["g"] + step.y @ qp["A"] + step.z, 0, atol=1e-8)
        assert result.trace[-1].x == pytest.approx(result.x)


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda thing: pickle.loads(pickle.dumps(thing))])
def test_copies(duplicate):
    qp = slow_problem(20)
    solver = qpfast.Solver(**qp, soft_linear=50, tol=1e-8, max_iter=999, trace=True)
    results = [solver.solve(), qpfast.solve([[1]], [0], [[1]], lbA=2, ub=1), qpfast.solve(None, [1])]
    for result in results:
        twin = duplicate(result)
        assert str(twin.trace) == str(result.trace)
        for field in FIELDS if result.status == "optimal" else ("status", "objective", "farkas", "ray"):
            np.testing.assert_equal(getattr(twin, field), getattr(result, field))
    twin = duplicate(solver)
    solver.solve(g=np.zeros(20))
    assert (twin.tol, twin.max_iter) == (1e-8, 999)
    again = twin.solve()
    assert again.iterations < results[0].iterations / 2
    assert again.x == pytest.approx(results[0].x)


def test_format_version_one_still_opens():
    options = {"method": "auto", "tol": 1e-9, "max_iter": None, "time_limit": None, "max_memory": 1e9, "trace": False}
    stored = {"problem": TEXTBOOK, "options": options, "guess": {"x": [1, 1], "working_set": [0, 0, 1]}}
    assert storage.restore("Solver", 1, stored).solve().x == pytest.approx([1, 1])
    stored = {"status": "optimal", "x": [1, 1], "y": [1], "z": [0, 0], "violations": None, "working_set": [0, 0, 1]}
    stored |= {"objective": -3.5, "iterations": 1, "residuals": (0, 0, 0), "trace": None}
    assert_optimal(TEXTBOOK, storage.restore("Result", 1, stored))
    with pytest.raises(qpfast.QPFastError, match="newer qpfast"):
        storage.restore("Solver", storage.FORMAT_VERSION + 1, {})


def test_objects_that_were_never_set_up_raise():
    for unset, call in ((qpfast.Solver, lambda s: s.solve()), (qpfast.MPC, lambda mpc: mpc.step([0]))):
        with pytest.raises(qpfast.QPFastError, match="never set up"):
            call(unset.__new__(unset))


@pytest.mark.parametrize("name", ["portable", "vax"])
def test_the_environment_chooses_the_kernels(name):
    command = [sys.executable, "-c", "import qpfast; print(qpfast.build_info()['simd'])"]
    run = subprocess.run(command, env=os.environ | {"QPFAST_SIMD": name}, capture_output=True, text=True)
    assert run.stdout.strip() == name if name == "portable" else "QPFAST_SIMD is 'vax'" in run.stderr
