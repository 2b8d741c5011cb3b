"""Name the limits that a tick's multipliers, or its certificate of infeasibility, press on."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from qpfast.base.types import Array
from qpfast.mpc.online.compiled import Controller
from qpfast.mpc.option_table import KINDS


class Limit(NamedTuple):
    """An entry of an option such as "y_max" at one step. `cost` is what loosening it would save, per unit of it."""

    option: str
    entry: int
    step: int
    signal: str | None
    cost: float

    def __str__(self) -> str:
        return f"{self.option}[{self.entry}] at step {self.step}" + (f" ({self.signal})" if self.signal else "")


def _pressed(controller: Controller, y: Array, z: Array) -> tuple[Iterator[Limit], int]:
    """Return them and their number. The input limits come last. There may be thousands, so each is made when read."""
    form, formulation, multipliers = controller.regulator.last_form, controller.formulation, np.concatenate([z, y])
    assert form is not None
    listed, starts = form.listed(len(y)), formulation.sizes.kind_starts()
    used = (multipliers != 0) & (listed >= 0)
    places, multipliers = listed[used], multipliers[used]
    steps, rows = form.locate(places, np.sign(multipliers))
    kinds, prefixes = np.searchsorted(starts, rows, "right") - 1, list(KINDS)
    labels = [kind.names and getattr(formulation, kind.names) for kind in KINDS.values()]

    def named(i: int) -> Limit:
        kind, entry, end = kinds[i], int(rows[i] - starts[kinds[i]]), "max" if multipliers[i] > 0 else "min"
        signal = names[entry] if (names := labels[kind]) else None
        return Limit(f"{prefixes[kind]}_{end}", entry, int(steps[i]), signal, float(abs(multipliers[i])))

    return map(named, np.lexsort([places, steps, -kinds])), len(places)


def name_conflict(controller: Controller, most: int | None = None) -> tuple[tuple[str, ...], int]:
    """Return the first names, such as "y_max[0] at step 1", for the last step; and the number of them all."""
    result = controller.regulator.result
    if result is None or (farkas := result.farkas) is None:
        return (), 0
    limits, count = _pressed(controller, *farkas)
    return tuple(map(str, islice(limits, most))), count


def binding_limits(controller: Controller) -> tuple[Limit, ...]:
    controller.formulation.require_no_integers("binding")
    result = controller.regulator.result
    if result is None or result.status != "optimal":
        return ()
    return tuple(_pressed(controller, result.y, result.z)[0])
