"""Name the limits that a tick's multipliers, or its certificate of infeasibility, press on."""

from typing import NamedTuple

import numpy as np

from qpfast.core.types import Array
from qpfast.mpc.reading import LIMITED
from qpfast.mpc.stagewise.compiled import Regulator


class Limit(NamedTuple):
    """An entry of an option such as "y_max" at one step. `cost` is what loosening it would save, per unit of it."""

    option: str
    entry: int
    step: int
    signal: str | None
    cost: float

    def __str__(self) -> str:
        return f"{self.option}[{self.entry}] at step {self.step}" + (f" ({self.signal})" if self.signal else "")


def _pressed(regulator: Regulator, y: Array, z: Array) -> tuple[Limit, ...]:
    """The input limits come last."""
    assert regulator.last_form is not None
    options, multipliers = regulator.formulation.options, np.concatenate([z, y])
    listed = regulator.last_form.listed(len(y))
    starts = np.cumsum([0, *(options[f"{kind}_max"].shape[1] for kind in LIMITED)]).tolist()
    used, named = (multipliers != 0) & (listed >= 0), []
    for index, multiplier in zip(listed[used].tolist(), multipliers[used].tolist()):
        step, row = regulator.last_form.place(index, 1 if multiplier > 0 else -1)
        kind = sum(row >= start for start in starts) - 1
        name, entry = f"{LIMITED[kind]}_{'max' if multiplier > 0 else 'min'}", row - starts[kind]
        labels = (options["input_names"], options["input_names"], options["output_names"], None, None)[kind]
        named.append((-kind, step, index, Limit(name, entry, step, labels and labels[entry], abs(multiplier))))
    return tuple(limit for *_, limit in sorted(named))


def name_conflict(regulator: Regulator) -> tuple[str, ...]:
    """Return names such as "y_max[0] at step 1" for the last step."""
    farkas = None if regulator.result is None else regulator.result.farkas
    return () if farkas is None else tuple(map(str, _pressed(regulator, *farkas)))


def binding_limits(regulator: Regulator) -> tuple[Limit, ...]:
    result = regulator.result
    return _pressed(regulator, result.y, result.z) if result is not None and result.status == "optimal" else ()
