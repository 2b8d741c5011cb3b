"""help() shows each public class and function with its real signature, all its parameters, and a true example."""

import doctest
import inspect
import re

import numpy as np
import pytest

import qpfast
from qpfast.interfaces import control, cvxpy, osqp, qpsolvers

CORE = {name: getattr(qpfast, name) for name in qpfast.__all__ if not name.endswith("Error")}
ADAPTERS = {"control": control.iosystem, "cvxpy": cvxpy.QPFAST, "qpsolvers": qpsolvers.register}
PUBLIC = CORE | ADAPTERS | {"solve_qp": qpsolvers.solve_qp, "OSQP": osqp.OSQP}


@pytest.mark.parametrize("name", PUBLIC)
def test_its_example_runs(name, tmp_path, monkeypatch):
    if name in ADAPTERS:
        pytest.importorskip(name)
    monkeypatch.chdir(tmp_path)
    names = {"np": np, "qpfast": qpfast, PUBLIC[name].__name__: PUBLIC[name]}
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), names, name, None, None)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


@pytest.mark.parametrize(
    "name", sorted(CORE.keys() - {"Result", "Review", "Simulation", "Status", "build_info", "solve"})
)
def test_each_parameter_is_in_the_signature_and_is_described(name):
    listed = inspect.getdoc(CORE[name]).split("Parameters\n----------\n")[1].split("\n\n")[0]
    described = {each for line in re.findall(r"^[^ ][^:\n]*", listed, re.M) for each in re.findall(r"\w+", line)}
    assert described == inspect.signature(CORE[name]).parameters.keys() - {"unknown"}


def test_solve_has_the_signature_of_solver():
    assert inspect.signature(qpfast.solve) == inspect.signature(qpfast.Solver)
