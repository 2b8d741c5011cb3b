"""Write a controller as C files."""

import os
import tempfile
from collections.abc import Collection
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from qpfast.analysis.simulation import Simulation
from qpfast.base.errors import QPFastError
from qpfast.export import costs, naming, trial
from qpfast.export.example import example_program
from qpfast.export.layout import Structure, runtime
from qpfast.export.plan import Plan
from qpfast.export.source import Source, comment
from qpfast.export.tables import design_of
from qpfast.export.thresholds import PRECISIONS, Precision
from qpfast.mpc.controller import MPC
from qpfast.mpc.offset_free import OffsetFreeMPC
from qpfast.mpc.signal_table import SIGNALS

# Without and with the estimator, on a Cortex-M4F or M7 with GCC at -O2. `make test-embedded` checks that they suffice.
CODE_BYTES = {"single": (23000, 28600), "double": (31600, 38600)}
STACK_BYTES = {"single": (1280, 2560), "double": (1536, 3072)}
# The runtime's files. The data goes between the first two lists.
DECLARATIONS = ("arithmetic", "twofold", "design")
SOLVER = ("rows", "factor", "conflict", "steps", "pricing", "refinement", "trade", "dual_method")


class _Sizes(NamedTuple):
    files: tuple[Path, ...]
    flash: int
    ram: int


class Export(_Sizes):
    """The files that were written, and the bytes that the controller takes: an upper estimate, and one state.

    `operations` bounds the floating-point operations of a step at its `max_iter`, and `stack` its bytes of stack.
    """

    operations: int | None = None
    stack: int | None = None

    def __repr__(self) -> str:
        return (
            f"Export({self.files[1].name}: at most {self.flash / 1e3:.1f} kB of flash, {self.ram / 1e3:.1f} kB of RAM)"
        )


def _require_exportable(controller: object, precision: object) -> None:
    if not isinstance(controller, MPC | OffsetFreeMPC):
        raise QPFastError(f"export_c takes an MPC or an OffsetFreeMPC, not a {type(controller).__name__}")
    if not isinstance(precision, str) or precision not in PRECISIONS:
        raise QPFastError(f'precision must be "double" or "single", not {precision!r}')
    if "relax" in controller.fallback:
        raise QPFastError('fallback="relax" cannot be exported; make the output limits soft, or use "plan"')
    controller._formulation.require_no_priorities("export_c")
    sizes = controller._formulation.sizes
    if isinstance(controller, MPC) and any(sizes.lines[sizes.nu :]):
        raise QPFastError("a delay on d_inputs can be exported only in an OffsetFreeMPC")
    if controller.time_limit is not None:
        raise QPFastError("time_limit cannot be exported, as C has no clock; set it to None, and use max_iter")


def _read_preview(preview: Collection[str] | str, estimates: bool) -> set[str]:
    names = {preview} if isinstance(preview, str) else set(preview)
    if not names <= set(SIGNALS):
        raise QPFastError(f"preview must name some of {', '.join(SIGNALS)}, not {preview!r}")
    return names | {"u_ref"} if estimates and names & {"d", "y_ref"} else names  # the target's inputs follow them


def _header(plan: Plan, design: Structure, precision: Precision, bounds: str) -> tuple[str, int]:
    """Return its text, and the size of a state."""
    sizes, source, (reals, indices) = plan.sizes, Source(precision), costs.memory(design, precision)
    estimated = sizes.nx + sizes.estimated if design["estimator"] else 0
    index_bytes = 2 if design["plan"]["m"] < 2**15 else 4
    for kind, names in (("Inputs", sizes.input_names), ("Outputs", sizes.output_names)):
        if names:
            source.add(comment(f"{kind}: {'; '.join(names)}"))
    source.add(comment(bounds))
    source.add(
        comment(f"NX is the length of what a step is given: the {'measured outputs' if estimated else 'state'}.")
    )
    source.define(MPC_NX=design["nx"], MPC_NU=sizes.nu, MPC_NY=sizes.ny, MPC_ND=sizes.nd)
    source.define(MPC_HORIZON=sizes.horizon, MPC_Y_ROWS=plan.y_rows, MPC_ESTIMATED=estimated)
    source.define(MPC_REALS=reals, MPC_INDICES=indices)
    source.add(f"\ntypedef {precision.c_type} mpc_real;\ntypedef int{8 * index_bytes}_t mpc_index;")
    real = np.dtype(precision.dtype).itemsize
    size = -(-12 // real) * real + 8 + real * (sizes.nu + estimated + 1 + reals) + index_bytes * indices
    return runtime("interface.h").replace("/* SIZES */", str(source)), -(-size // real) * real


def _code(design: Structure, precision: Precision) -> Source:
    source, estimates = Source(precision), design["estimator"] is not None
    source.add('#include "mpc.h"\n')
    source.define(IS_SINGLE=precision.is_single, HAS_ESTIMATOR=estimates)
    source.add("".join(f"\n{runtime(f'{part}.c')}" for part in DECLARATIONS))
    source.design(design)
    parts = (*SOLVER, "workspace", "limits", *["estimator"] * estimates, "controller", "entry")
    source.add("".join(f"\n{runtime(f'{part}.c')}" for part in parts))
    return source


def _write_together(files: tuple[Path, ...], texts: list[str]) -> None:
    """Nothing is replaced until all has been written beside it."""
    folder = files[0].parent
    for file in files:
        if file.is_dir():
            raise IsADirectoryError(f"{file} is a folder")
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        for file, text in zip(files, texts):
            Path(scratch, file.name).write_text(text, encoding="ascii")
        for file in files:
            Path(scratch, file.name).replace(file)


def export_c(
    controller: MPC | OffsetFreeMPC,
    folder: str | os.PathLike[str],
    name: str = "mpc",
    precision: Literal["double", "single"] = "double",
    *,
    preview: Collection[str] = (),
    prices: bool = False,
    replay: Simulation | None = None,
) -> Export:
    """Write `name.h` and `name.c`, which need nothing else, and `name_example.c`, which tests them.

    Parameters
    ----------
    controller, folder, name, precision
        An `MPC` or an `OffsetFreeMPC`; where to write; the prefix of all C names; and "double" or "single".
    preview, prices
        The signals that the C code can take over the horizon, and whether it takes prices. Each costs flash.
    replay : Simulation, optional
        The example replays its signals, or else a step response.

    Returns
    -------
    Export
        The files, and the memory that they need. What cannot be exported, or would be wrong in that precision,
        raises `QPFastError`.

    Examples
    --------
    >>> [file.name for file in qpfast.export_c(qpfast.MPC(0.9, 1, 5, u_max=1), "firmware").files]
    ['mpc.h', 'mpc.c', 'mpc_example.c']
    """
    _require_exportable(controller, precision)
    naming.require_name(name)
    chosen, compiled, estimates = PRECISIONS[precision], controller._compiled, isinstance(controller, OffsetFreeMPC)
    previewed = _read_preview(preview, estimates)
    plan = Plan(compiled, previewed, prices)
    design = design_of(plan, compiled, chosen)
    example = example_program(plan, compiled, chosen, replay, previewed)
    if chosen.is_single:
        trial.require_enough_digits(plan, compiled)
    work, stack = costs.operations(design, chosen), STACK_BYTES[precision][estimates]
    bounds = (
        f"A step takes at most {work.fixed} floating-point operations, and {work.per_iteration} more for each of "
        f"max_iterations, which starts at {design['most_iterations']}. On a Cortex-M4F or M7 it takes at most "
        f"{stack} bytes of stack."
    )
    (header, ram), code = _header(plan, design, chosen, bounds), _code(design, chosen)
    files = tuple(Path(folder, name + ending) for ending in (".h", ".c", "_example.c"))
    _write_together(files, naming.renamed([header, str(code), example], name))
    export = Export(files, code.bytes + CODE_BYTES[precision][estimates], ram)
    export.operations, export.stack = work.fixed + work.per_iteration * design["most_iterations"], stack
    return export
