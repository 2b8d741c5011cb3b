"""Write a controller as C files."""

import os
import re
from collections.abc import Collection
from importlib import resources
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from qpfast.core.errors import QPFastError
from qpfast.export import trial
from qpfast.export.plan import GIVEN, Plan
from qpfast.export.source import Source, comment
from qpfast.export.tables import write_tables
from qpfast.export.thresholds import PRECISIONS, Precision
from qpfast.mpc.controller import MPC
from qpfast.mpc.offset_free import OffsetFreeMPC

# Of the runtime, and of its estimator, on a Cortex-M with GCC at -O2. `make test-embedded` checks that they suffice.
CODE_BYTES, ESTIMATOR_BYTES = {"single": 12000, "double": 15500}, 6000


class Export(NamedTuple):
    """The files that were written, and the bytes that the controller takes: an upper estimate, and one state."""

    files: tuple[Path, ...]
    flash: int
    ram: int

    def __repr__(self) -> str:
        return (
            f"Export({self.files[1].name}: at most {self.flash / 1e3:.1f} kB of flash, {self.ram / 1e3:.1f} kB of RAM)"
        )


def _runtime(name: str) -> str:
    return (resources.files("qpfast.export") / "runtime" / name).read_text(encoding="ascii")


def _renamed(text: str, name: str) -> str:
    prefixes = {"mpc": name, "MPC": name.upper()}
    return re.sub(r"\b(mpc|MPC)(?=_|\.h)", lambda match: prefixes[match[1]], text)


def _require_exportable(controller: object, name: object, precision: object) -> None:
    if not isinstance(controller, MPC | OffsetFreeMPC):
        raise QPFastError(f"export_c takes an MPC or an OffsetFreeMPC, not a {type(controller).__name__}")
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", name):
        raise QPFastError(f"name must be a C identifier that starts with a letter, not {name!r}")
    if not isinstance(precision, str) or precision not in PRECISIONS:
        raise QPFastError(f'precision must be "double" or "single", not {precision!r}')
    if "relax" in controller.fallback:
        raise QPFastError('fallback="relax" cannot be exported; make the output limits soft, or use "plan"')
    if controller.time_limit is not None:
        raise QPFastError("time_limit cannot be exported, as C has no clock; set it to None, and use max_iter")


def _read_preview(preview: Collection[str] | str, estimates: bool) -> set[str]:
    names = {preview} if isinstance(preview, str) else set(preview)
    if not names <= set(GIVEN):
        raise QPFastError(f"preview must name some of {', '.join(GIVEN)}, not {preview!r}")
    return names | {"u_ref"} if estimates and names & {"d", "y_ref"} else names  # the target's inputs follow them


def _header(
    controller: MPC | OffsetFreeMPC, plan: Plan, precision: Precision, memory: tuple[int, int]
) -> tuple[str, int]:
    """Return its text, and the size of a state."""
    sizes, source = plan.sizes, Source(precision)
    measured = len(controller.measured) if isinstance(controller, OffsetFreeMPC) else 0
    estimated, index_bytes = sizes.nx + measured if measured else 0, 2 if len(plan.bases) < 2**15 else 4
    for kind, names in (("Inputs", sizes.input_names), ("Outputs", sizes.output_names)):
        if names:
            source.add(comment(f"{kind}: {'; '.join(names)}"))
    source.add(
        comment("NX is the length of what a step is given: " + ("the measured outputs." if measured else "the state."))
    )
    source.define(MPC_NX=measured or sizes.own_states, MPC_NU=sizes.nu, MPC_NY=sizes.ny, MPC_ND=sizes.nd)
    source.define(MPC_HORIZON=sizes.horizon, MPC_Y_ROWS=plan.y_rows, MPC_ESTIMATED=estimated)
    source.define(MPC_REALS=memory[0], MPC_INDICES=memory[1])
    source.add(f"\ntypedef {precision.c_type} mpc_real;\ntypedef int{8 * index_bytes}_t mpc_index;")
    real = np.dtype(precision.dtype).itemsize
    size = -(-12 // real) * real + 8 + real * (sizes.nu + estimated + 1 + memory[0]) + index_bytes * memory[1]
    return _runtime("interface.h").replace("/* SIZES */", str(source)), -(-size // real) * real


def _example(controller: MPC | OffsetFreeMPC, plan: Plan, precision: Precision) -> str:
    source, loop = Source(precision), trial.recorded_loop(controller, plan)
    source.define(TICKS=len(loop[0]))
    for name, values in zip(("measurements", "references", "expected"), loop):
        source.reals(name, values)
    source.reals(
        "allowed",
        10
        * precision.accuracy
        * (np.abs(loop[2]).max(axis=0, initial=0) + plan.problem.units[: plan.sizes.nu] * precision.accuracy**0.5),
    )
    return _runtime("example.c").replace("/* DATA */", str(source))


def export_c(
    controller: MPC | OffsetFreeMPC,
    folder: str | os.PathLike[str],
    name: str = "mpc",
    precision: Literal["double", "single"] = "double",
    *,
    preview: Collection[str] = (),
    prices: bool = False,
) -> Export:
    """Write `name.h` and `name.c`, which need nothing else, and `name_example.c`, which tests them.

    `preview` names the signals that the C code can take over the horizon, and `prices` adds the two prices; each costs
    flash. What cannot be exported, or would be wrong in that precision, raises `QPFastError`. See docs/export.md.
    """
    _require_exportable(controller, name, precision)
    chosen, estimates = PRECISIONS[precision], isinstance(controller, OffsetFreeMPC)
    plan, constants, tables = (
        Plan(controller._regulator, _read_preview(preview, estimates), prices),
        Source(chosen),
        Source(chosen),
    )
    constants.add('#include "mpc.h"\n')
    constants.define(ROOT=f"sqrt{chosen.suffix}", ABSOLUTE=f"fabs{chosen.suffix}", **chosen.tolerances)
    header, ram = _header(controller, plan, chosen, write_tables(tables, plan, controller._regulator))
    if precision == "single":
        trial.require_enough_digits(plan, chosen)
    parts = ["vectors.c", "factor.c", "dual_method.c", "signals.c", *["estimator.c"] * estimates, "controller.c"]
    code = "\n".join([f"{constants}\n", *map(_runtime, parts)]).replace("/* DATA */", str(tables))
    texts = {f"{name}.h": header, f"{name}.c": code, f"{name}_example.c": _example(controller, plan, chosen)}
    Path(folder).mkdir(parents=True, exist_ok=True)
    for file, text in texts.items():
        Path(folder, file).write_text(_renamed(text, name), encoding="ascii")
    return Export(
        tuple(Path(folder, file) for file in texts),
        tables.bytes + CODE_BYTES[precision] + ESTIMATOR_BYTES * estimates,
        ram,
    )
