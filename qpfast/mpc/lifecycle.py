"""Build a controller's regulator, store it as plain data, and build it again."""

from typing import Any, get_args

import numpy as np

from qpfast.base.errors import QPFastError
from qpfast.base.storage import Stored
from qpfast.mpc.observer import Observer
from qpfast.mpc.options import FormChoice, Solving
from qpfast.mpc.recovery import Recovery
from qpfast.mpc.stagewise.compiled import Formulation, Regulator
from qpfast.mpc.vetting import vet


def new_regulator(options: dict[str, Any], estimates: bool = False, is_vetted: bool = True) -> Regulator:
    """`options` are those of `MPC`, or of `OffsetFreeMPC` if it `estimates`."""
    solving = Solving(**{name: options[name] for name in Solving._fields if name in options})
    if not isinstance(solving.method, str) or solving.method not in get_args(FormChoice):
        raise QPFastError(f'method must be "auto", "dense" or "sparse", not {solving.method!r}')
    recovery, formulation = Recovery(options.get("fallback")), Formulation(options, estimates)
    if not is_vetted:  # before the set-up, which then leaves the caches warm for the first tick
        vet(formulation)
    return Regulator(formulation, solving, recovery, Observer(formulation, options) if estimates else None)


def options_of(regulator: Regulator) -> dict[str, Any]:
    options = regulator.formulation.options | regulator.solver_options | {"fallback": regulator.recovery.fallbacks}
    return options if regulator.estimator is None else options | regulator.estimator.designer.options


def stored(regulator: Regulator) -> Stored:
    plan = regulator.plan()
    return {
        "options": options_of(regulator) | ({} if regulator.formulation.has_rate_weight else {"R_du": None}),
        "u_prev": regulator.u_prev,
        "working_set": regulator.working_set(),
        "plan": None if plan is None else tuple(plan),
        "past": regulator.past(),
        "estimator": None if regulator.estimator is None else regulator.estimator.memory(),
    }


def restored(data: Stored) -> Regulator:
    regulator = new_regulator(data["options"], data["estimator"] is not None)
    regulator.recall(data["u_prev"], data["plan"], data["past"])
    regulator.take_working_set(data["working_set"])
    if data["estimator"] is not None:
        regulator.estimator.recall(**data["estimator"])
    return regulator


def from_version_2(data: Stored) -> Stored:
    """It stored an omitted R_du as zeros."""
    options = data["options"]
    return data if np.any(options.get("R_du")) else data | {"options": options | {"R_du": None}}


def from_version_1(data: Stored) -> Stored:
    """Its working set ended before the outputs of step 0."""
    working_set = np.r_[data["working_set"], np.zeros(Formulation(data["options"]).ny)]
    return data | {"working_set": working_set, "past": None, "estimator": None}
