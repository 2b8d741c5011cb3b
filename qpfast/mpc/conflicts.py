"""Name the limits that a certificate of infeasibility uses."""

import numpy as np

from qpfast.mpc.reading import LIMITED
from qpfast.mpc.stagewise.compiled import Regulator


def name_conflict(regulator: Regulator) -> tuple[str, ...]:
    """Return names such as "y_max[0] at step 1" for the last step, the input limits last."""
    form, farkas = regulator.last_form, None if regulator.result is None else regulator.result.farkas
    if form is None or farkas is None:
        return ()
    options, multipliers, named = regulator.formulation.options, np.concatenate(farkas[::-1]), []
    starts = np.cumsum([0, *(options[f"{kind}_max"].shape[1] for kind in LIMITED)]).tolist()
    lengths = dict(zip(np.cumsum([0, *options["blocks"]]).tolist(), options["blocks"]))
    listed = form.listed()
    used = (multipliers != 0) & (listed >= 0)
    for index, multiplier in zip(listed[used].tolist(), multipliers[used]):
        step, row = regulator.place(index)
        kind = sum(row >= start for start in starts) - 1
        name, component = f"{LIMITED[kind]}_{'max' if multiplier > 0 else 'min'}", row - starts[kind]
        if kind == 0 and len(options[name]) > 1:  # the step of its block at which the limit is tightest
            step += int((np.sign(multiplier) * options[name][step : step + lengths[step], component]).argmin())
        labels = (options["input_names"], options["input_names"], options["output_names"], None, None)[kind]
        label = f" ({labels[component]})" if labels else ""
        named.append((-kind, step, index, f"{name}[{component}] at step {step}{label}"))
    return tuple(name for *_, name in sorted(named))
