"""Name the limits that a tick's multipliers, or its certificate of infeasibility, press on."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from qpfast.base.types import Array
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


def _pressed(regulator: Regulator, y: Array, z: Array) -> tuple[Iterator[Limit], int]:
    """Return them and their number. The input limits come last. There may be thousands, so each is made when read."""
    assert regulator.last_form is not None
    options, multipliers = regulator.formulation.options, np.concatenate([z, y])
    listed = regulator.last_form.listed(len(y))
    starts = np.cumsum([0, *(options[f"{kind}_max"].shape[1] for kind in LIMITED)])
    used = (multipliers != 0) & (listed >= 0)
    places, multipliers = listed[used], multipliers[used]
    steps, rows = regulator.last_form.locate(places, np.sign(multipliers))
    kinds = np.searchsorted(starts, rows, "right") - 1
    labels = [options.get(name) for name in ("input_names", "input_names", "output_names", "", "")]

    def named(i: int) -> Limit:
        kind, entry, end = kinds[i], int(rows[i] - starts[kinds[i]]), "max" if multipliers[i] > 0 else "min"
        signal = names[entry] if (names := labels[kind]) else None
        return Limit(f"{LIMITED[kind]}_{end}", entry, int(steps[i]), signal, float(abs(multipliers[i])))

    return map(named, np.lexsort([places, steps, -kinds])), len(places)


def name_conflict(regulator: Regulator, most: int | None = None) -> tuple[tuple[str, ...], int]:
    """Return the first names, such as "y_max[0] at step 1", for the last step; and the number of them all."""
    farkas = None if regulator.result is None else regulator.result.farkas
    if farkas is None:
        return (), 0
    limits, count = _pressed(regulator, *farkas)
    return tuple(map(str, islice(limits, most))), count


def binding_limits(regulator: Regulator) -> tuple[Limit, ...]:
    result = regulator.result
    if result is None or result.status != "optimal":
        return ()
    return tuple(_pressed(regulator, result.y, result.z)[0])
