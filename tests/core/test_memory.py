"""Nothing escapes max_memory."""

import subprocess
import sys

import numpy as np
import pytest

import qpfast
from tests.support import assert_optimal, slow_problem

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads memory in Linux's way")
PRELUDE = """
import resource, numpy as np, qpfast, scipy.optimize
rng = np.random.default_rng(0)
def peak():
    return 1024 * int(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1])
"""


def printed(code):
    run = subprocess.run([sys.executable, "-c", PRELUDE + code], capture_output=True, text=True, timeout=120)
    assert run.returncode == 0, run.stderr
    return run.stdout.split()


@pytest.mark.measures_memory
@pytest.mark.parametrize("method", ["auto", "primal"])
def test_very_many_rows_fit_in_little_memory(method):
    status, highest, peak = printed(f"""
A = rng.normal(size=(200_000, 20))
result = qpfast.Solver(np.eye(20), 10 * rng.normal(size=20), A, ubA=1, method={method!r}).solve()
print(result.status, (A @ result.x).max(), peak())
""")
    assert status == "optimal" and float(highest) == pytest.approx(1) and int(peak) < 5e8


@pytest.mark.measures_memory
def test_oversized_input_is_refused_before_allocating():
    calls = [
        "scipy.optimize.minimize(lambda x: x @ x, np.ones(10**5), jac=lambda x: 2 * x, method=qpfast.sqp)",
        "qpfast.sqp(np.sum, np.ones(3000), constraints={'type': 'ineq', 'fun': lambda x: np.ones(10**6)})",
        "qpfast.NonlinearMPC(lambda x, u: x + u, nx=10**5, nu=1, horizon=10)",
        "qpfast.simulate(qpfast.MPC(0.9, 1, 5), 0, 10**10)",
        "qpfast.solve_batch(np.eye(2), np.broadcast_to(0.0, (10**9, 2)))",
        "qpfast.MPC(0.9, 1, 10**400)",
    ]
    code = "resource.setrlimit(resource.RLIMIT_AS, (3 << 30,) * 2)\n"
    code += "".join(f"try: {call}\nexcept qpfast.QPFastError as e: print('max_memory' in str(e))\n" for call in calls)
    assert printed(code) == ["True"] * len(calls)


@pytest.mark.measures_memory
def test_softening_rows_one_by_one_frees_the_old_factors():
    (growth,) = printed("""
solver, before = qpfast.Solver(np.eye(20), np.ones(20), rng.normal(size=(400, 20)), ubA=1, max_memory=5e6), peak()
for k in range(400):
    solver.solve(soft_quadratic=np.arange(400) <= k)
print(peak() - before)
""")
    assert int(growth) < 1e7


@pytest.mark.measures_memory
def test_the_threads_of_a_batch_share_the_limit():
    (growth,) = printed("""
H, g, before = np.eye(400), rng.normal(size=(64, 400)), peak()
qpfast.solve_batch(H, g, lb=0, threads=64, max_memory=3e7)
print(peak() - before)
""")
    assert int(growth) < 4e7


def test_a_trace_stays_within_the_limit_and_the_solve_goes_on():
    qp = slow_problem(40)
    solver = qpfast.Solver(**qp, trace=True, max_memory=4e5)
    with pytest.raises(qpfast.QPFastError, match="trace passes max_memory"):
        solver.solve()
    solver.max_iter = 5
    while (result := solver.solve()).status == "iteration_limit":
        pass
    assert_optimal(qp, result)
    assert np.allclose(result.x, qpfast.solve(**qp).x)


@pytest.mark.measures_memory
@pytest.mark.parametrize("kind", ["portfolio", "control"])
def test_a_sparse_problem_takes_no_more_than_it_claims(kind):
    status, growth, claimed = printed(f"""
from bench.structured import KINDS
qp, before = KINDS[{kind!r}](rng, 20_000), peak()
solver = qpfast.Solver(**qp)
print(solver.solve().status, peak() - before, solver._workspace())
""")
    assert status == "optimal" and int(growth) < float(claimed) < 1e8


@pytest.mark.measures_memory
def test_a_fleet_of_controllers_shares_a_limit_on_reserved_memory():
    u, growth = printed("""
def mapped():
    return 1024 * int(next(line for line in open("/proc/self/status") if "VmSize" in line).split()[1])
before, fleet = mapped(), [qpfast.MPC(0.9 * np.eye(3), np.ones(3), 30, fallback="relax") for _ in range(400)]
fleet[-1].update(y_max=1, u_min=-1)
print(*fleet[-1].step([9, 9, 9]), mapped() - before)
""")
    assert float(u) == -1 and int(growth) < 2 << 30
