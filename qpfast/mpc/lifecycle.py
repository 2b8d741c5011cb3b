"""Build a compiled controller, store it as plain data, and build it again."""

from typing import Any, get_args

import numpy as np

from qpfast.base.errors import QPFastError
from qpfast.base.storage import Stored
from qpfast.mpc.observer import Observer
from qpfast.mpc.online.compiled import Controller, Formulation, LinearizedController
from qpfast.mpc.option_table import OPTIONS, FormChoice
from qpfast.mpc.recovery import Recovery
from qpfast.mpc.vetting import vet
from qpfast.stages.solving import Solving


def new_controller(options: dict[str, Any], estimates: bool = False, is_vetted: bool = True) -> Controller:
    """`options` are those of `MPC`, or of `OffsetFreeMPC` if it `estimates`."""
    solving = Solving(*(options.get(name, OPTIONS[name].default) for name in Solving._fields))
    if not isinstance(solving.method, str) or solving.method not in get_args(FormChoice):
        raise QPFastError(f'method must be "auto", "dense" or "sparse", not {solving.method!r}')
    recovery, formulation = Recovery(options.get("fallback")), Formulation(options, estimates)
    if not is_vetted:  # before the set-up, which then leaves the caches warm for the first tick
        vet(formulation)
    kind = LinearizedController if options.get("is_blank") else Controller
    return kind(formulation, solving, recovery, Observer(formulation, options) if estimates else None)


def options_of(controller: Controller) -> dict[str, Any]:
    options = controller.formulation.options | controller.regulator.options._asdict()
    options["fallback"] = controller.recovery.fallbacks
    return options if controller.estimator is None else options | controller.estimator.designer.options


def stored(controller: Controller) -> Stored:
    return controller.memory() | {
        "options": options_of(controller) | ({} if controller.formulation.has_rate_weight else {"R_du": None}),
        "working_set": controller.regulator.form.working_set(),
        "estimator": None if controller.estimator is None else controller.estimator.memory(),
    }


def restored(data: Stored) -> Controller:
    controller = new_controller(data["options"], data["estimator"] is not None)
    controller.recall(data["u_prev"], data["plan"], data["past"], data.get("failure"))
    controller.regulator.form.start_from(data["working_set"])
    if data["estimator"] is not None:
        controller.estimator.recall(**data["estimator"])
    return controller


def from_version_2(data: Stored) -> Stored:
    """It stored an omitted R_du as zeros."""
    options = data["options"]
    return data if np.any(options.get("R_du")) else data | {"options": options | {"R_du": None}}


def from_version_1(data: Stored) -> Stored:
    """Its working set ended before the outputs of step 0."""
    working_set = np.r_[data["working_set"], np.zeros(Formulation(data["options"]).ny)]
    return data | {"working_set": working_set, "past": None, "estimator": None}
