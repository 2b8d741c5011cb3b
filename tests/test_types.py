"""A type checker accepts right calls and catches wrong ones."""

import re
from pathlib import Path

import pytest

api = pytest.importorskip("mypy.api")
PROGRAM = """
import numpy as np
import qpfast

mpc = qpfast.MPC(np.eye(2), [[0], [1.5]], 10, P="riccati", fallback=["relax", "plan"])
mpc.update(u_max=1, A=[np.ones(2), (0, 1)], y_min=None)
qpfast.solve_batch([[1]], np.ones((3, 1)), method="dual", soft_linear=1)
mpc.update(umax=1)  # wrong
mpc.update(horizon=5)  # wrong
mpc.step({"x": 1})  # wrong
qpfast.MPC(1, 1, 5, fallback="relaxed")  # wrong
qpfast.solve([[1]], object())  # wrong
qpfast.solve([[1]]).objective.upper()  # wrong
qpfast.solve_batch([[1]], [[1]], tolerance=1e-6)  # wrong
qpfast.OffsetFreeMPC(1, 1, 5, Rdu=1)  # wrong
qpfast.NonlinearMPC(lambda x, u: x + u, 1, 1, 5).update(A=1)  # wrong
qpfast.simulate(qpfast.Solver([[1]]), 0, 5)  # wrong
"""


def test_mypy_flags_just_the_wrong_lines(monkeypatch):
    monkeypatch.chdir(Path(__file__).parent.parent)
    report = api.run(["--config-file", "", "--ignore-missing-imports", "--follow-imports", "silent", "-c", PROGRAM])[0]
    wrong = {number for number, line in enumerate(PROGRAM.split("\n"), 1) if line.endswith("# wrong")}
    assert set(map(int, re.findall(r"<string>:(\d+): error", report))) == wrong, report
