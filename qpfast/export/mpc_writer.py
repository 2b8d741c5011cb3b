"""The C texts of a controller."""

from collections.abc import Collection
from typing import Any

import numpy as np

from qpfast.base.errors import QPFastError
from qpfast.export import costs, trial
from qpfast.export.example import example_program
from qpfast.export.layout import Structure, runtime
from qpfast.export.plan import Plan
from qpfast.export.source import Source, Texts, comment, program
from qpfast.export.tables import design_of
from qpfast.export.thresholds import Precision
from qpfast.mpc.controller import MPC
from qpfast.mpc.offset_free import OffsetFreeMPC
from qpfast.mpc.signal_table import SIGNALS

# Without and with the estimator, on a Cortex-M4F or M7 with GCC at -O2. `make test-embedded` checks that they suffice.
CODE_BYTES = {"float": (23000, 29400), "double": (31600, 39600)}
STACK_BYTES = {"float": (1280, 2560), "double": (1536, 3072)}


def _require_exportable(controller: MPC | OffsetFreeMPC) -> None:
    if "relax" in controller.fallback:
        raise QPFastError('fallback="relax" cannot be exported; make the output limits soft, or use "plan"')
    controller._formulation.require_no_priorities("export_c")
    sizes = controller._formulation.sizes
    if isinstance(controller, MPC) and any(sizes.lines[sizes.nu :]):
        raise QPFastError("a delay on d_inputs can be exported only in an OffsetFreeMPC")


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


def mpc_texts(
    controller: MPC | OffsetFreeMPC, precision: Precision, preview: Collection[str], prices: bool, replay: Any
) -> Texts:
    _require_exportable(controller)
    compiled, estimates = controller._compiled, isinstance(controller, OffsetFreeMPC)
    previewed = _read_preview(preview, estimates)
    plan = Plan(compiled, previewed, prices)
    design = design_of(plan, compiled, precision)
    example = example_program(plan, compiled, precision, replay, previewed)
    if precision.is_single:
        trial.require_enough_digits(plan, compiled)
    work, stack = costs.operations(design, precision), STACK_BYTES[precision.c_type][estimates]
    header, ram = _header(plan, design, precision, work.in_words("step", design["most_iterations"], stack))
    parts = ("workspace", "limits", *["estimator"] * estimates, "controller", "entry")
    code = program(design, "design", parts, precision, HAS_ESTIMATOR=estimates)
    flash = code.bytes + CODE_BYTES[precision.c_type][estimates]
    return Texts(
        header, str(code), example, flash, ram, work.fixed + work.per_iteration * design["most_iterations"], stack
    )
