"""Migrate a stored `OffsetFreeMPC`, so that it keeps its filter."""

import numpy as np

from qpfast.base.storage import Stored
from qpfast.mpc import lifecycle
from qpfast.mpc.model import first_step
from qpfast.mpc.online.compiled import Formulation

PROCESS_SHARE = 1e-3  # the default of format 2


def from_version_1(data: Stored) -> Stored:
    """It held an inner controller, whose model had the estimated disturbances after the measured ones."""
    inner, nd = lifecycle.from_version_1(data["mpc"]), len(data["last_d"])
    directions = np.vstack([inner["options"][name][0, :, nd:] for name in "EF"])
    units = np.sqrt(data["options"]["disturbance_noise"].diagonal())
    memory = {
        "estimate": None if data["estimate"] is None else np.concatenate(data["estimate"]),
        "covariance": None,
        **{name: data[name] for name in ("last_d", "first_state")},
    }
    options = inner["options"] | data["options"] | {"disturbances": (directions, units)}
    return inner | {"options": options, "estimator": memory}


def from_version_2(data: Stored) -> Stored:
    """It had only directions, which went along the delay lines, and it left out the covariances that were defaults."""
    options = dict(data["options"])
    directions, units = options.pop("disturbances")
    formulation = Formulation(options)
    model, on_inputs = first_step(formulation.model), np.zeros((formulation.nu, len(units)))
    if np.array_equal(directions, np.r_[model.B, model.D]):
        on_inputs = np.diag(np.equal(formulation.sizes.lines, 0) * 1.0)
    directions = directions - np.r_[model.B, model.D] @ on_inputs
    if options.get("natural_sizes") is not None:
        _, states, outputs = options["natural_sizes"]
        defaults = {
            "process_noise": PROCESS_SHARE * states[: formulation.own_states] ** 2,
            "disturbance_noise": units**2 / formulation.horizon,
            "measurement_noise": outputs[options["measured"]] ** 2,
        }
        options |= {name: default for name, default in defaults.items() if options[name] is None}
    options |= {"disturbance_model": (np.eye(len(units)), on_inputs, directions, np.diag(units))}
    return lifecycle.from_version_2(data | {"options": options | {"is_of_old_format": True}})
