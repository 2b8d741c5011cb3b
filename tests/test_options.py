"""Every option can be read, and assigning one works or raises."""

import inspect
import re
from pathlib import Path

import numpy as np
import pytest

import qpfast
from qpfast.mpc import settings
from qpfast.mpc.option_table import OPTIONS, LinearOptions, NonlinearOptions

DATA = {
    "H",
    "g",
    "A",
    "lb",
    "ub",
    "lbA",
    "ubA",
    "soft_linear",
    "soft_quadratic",
    "priority",
    "integrality",
}  # these are in `problem`
BUILDERS = {
    "Solver": (lambda: qpfast.Solver([[1]]), set()),
    "MPC": (lambda: qpfast.MPC(0.9, 1, 5), set()),
    "OffsetFreeMPC": (lambda: qpfast.OffsetFreeMPC(0.9, 1, 5), LinearOptions.__optional_keys__),
    "NonlinearMPC": (lambda: qpfast.NonlinearMPC(np.add, 1, 1, 5), NonlinearOptions.__optional_keys__),
    "OffsetFreeNonlinearMPC": (
        lambda: qpfast.OffsetFreeNonlinearMPC(np.add, 1, 1, 5),
        NonlinearOptions.__optional_keys__,
    ),
}


@pytest.mark.parametrize("kind", BUILDERS)
def test_each_option_can_be_read_and_is_never_assigned_in_vain(kind):
    build, keywords = BUILDERS[kind]
    parameters = inspect.signature(qpfast.solve if kind == "Solver" else getattr(qpfast, kind).__init__).parameters
    names = {name for name, each in parameters.items() if each.kind != each.VAR_KEYWORD} | keywords
    for name in names - {"self"} - (DATA if kind == "Solver" else set()):
        instance = build()
        before = getattr(instance, name)
        try:
            setattr(instance, name, 3)
        except (AttributeError, qpfast.QPFastError):
            assert np.array_equal(getattr(instance, name), before), name
        else:
            assert name not in getattr(instance, "__dict__", {}) and np.all(getattr(instance, name)), name


@pytest.mark.parametrize(
    "options, moves", [({}, 9), ({"control_horizon": 3}, 3), ({"blocks": [1, 1]}, 2), ({"blocks": [2, 2]}, None)]
)
def test_control_horizon_counts_the_moves(options, moves):
    assert qpfast.MPC(0.9, 1, 9, **options).control_horizon == moves


def test_the_type_checker_and_the_manual_know_each_option_of_the_table():
    declared = re.findall(r"\w+", inspect.getsource(settings.Settings) + inspect.getsource(settings.LinearSettings))
    manual = (Path(__file__).parent.parent / "docs/mpc.md").read_text("utf-8")
    assert OPTIONS.keys() - declared == {"u_prev"}  # which is a report
    assert [name for name in OPTIONS if name not in manual and f"`{name.split('_')[0]}_`" not in manual] == []


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seconds", [1, np.float32(1)])
def test_the_time_limit_reads_as_a_float(seconds):
    assert repr(qpfast.MPC(1, 1, 3, time_limit=seconds).time_limit) == "1.0"
