"""The C texts of a controller."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from qpfast.base.errors import QPFastError
from qpfast.export import costs, schedule, trial
from qpfast.export.example import example_program
from qpfast.export.layout import Structure, runtime
from qpfast.export.loops import Case, unhurried
from qpfast.export.plan import Plan
from qpfast.export.source import Source, Texts, comment, program
from qpfast.export.tables import design_of
from qpfast.export.thresholds import Precision
from qpfast.mpc.controller import MPC
from qpfast.mpc.offset_free import OffsetFreeMPC
from qpfast.mpc.online.compiled import Controller
from qpfast.mpc.signal_table import SIGNALS

# Plain, with the estimator, and with varying; on a Cortex-M4F or M7 with GCC at -O2. `make test-embedded` checks them.
CODE_BYTES = {"float": (23000, 29400, 40000), "double": (31600, 39600, 52000)}
STACK_BYTES = {"float": (1280, 2560, 2048), "double": (1536, 3072, 2304)}
SCHEDULING: tuple[str, ...] = ("controller", "matrices", "riccati", "responses", "condensing", "scheduling")


def _require_exportable(controller: MPC | OffsetFreeMPC) -> None:
    if "relax" in controller.fallback:
        raise QPFastError('fallback="relax" cannot be exported; make the output limits soft, or use "plan"')
    controller._formulation.require_no_priorities("export_c")
    controller._formulation.require_no_integers("export_c")
    sizes = controller._formulation.sizes
    if isinstance(controller, MPC) and any(sizes.lines[sizes.nu :]):
        raise QPFastError("a delay on d_inputs can be exported only in an OffsetFreeMPC")


def _read_preview(preview: Collection[str] | str, estimates: bool) -> set[str]:
    names = {preview} if isinstance(preview, str) else set(preview)
    if not names <= set(SIGNALS):
        raise QPFastError(f"preview must name some of {', '.join(SIGNALS)}, not {preview!r}")
    return names | {"u_ref"} if estimates and names & {"d", "y_ref"} else names  # the target's inputs follow them


def _header(
    plan: Plan, design: Structure, memory: tuple[int, int], precision: Precision, bounds: str, varies: bool
) -> tuple[str, int]:
    """Return its text, and the size of a state."""
    sizes, source, (reals, indices) = plan.sizes, Source(precision), memory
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
    source.define(MPC_REALS=reals, MPC_INDICES=indices, MPC_VARYING=varies)
    source.add(f"\ntypedef {precision.c_type} mpc_real;\ntypedef int{8 * index_bytes}_t mpc_index;")
    real = np.dtype(precision.dtype).itemsize
    size = -(-12 // real) * real + 8 + real * (sizes.nu + estimated + 1 + reals) + index_bytes * indices
    return runtime("interface.h").replace("/* SIZES */", str(source)), -(-size // real) * real


def _cases(plan: Plan, controller: Controller, varying: Collection[str], replay: Any) -> list[Case]:
    if not varying:
        return [Case(plan, unhurried(controller))]
    cases = []
    for changes in schedule.tried_changes(controller.formulation, varying, replay):
        changed = unhurried(controller, **changes)
        values = schedule.settings_of(changed.formulation)
        given = [
            values[name] if kind in varying else None for kind, names in schedule.SETTINGS.items() for name in names
        ]
        cases.append(Case(Plan(changed, (), False) if changes else plan, changed, given))
    return cases


def mpc_texts(
    controller: MPC | OffsetFreeMPC,
    precision: Precision,
    preview: Collection[str],
    prices: bool,
    varying: Collection[str],
    replay: Any,
) -> Texts:
    _require_exportable(controller)
    compiled, estimates = controller._compiled, isinstance(controller, OffsetFreeMPC)
    if varying and estimates:
        raise QPFastError("varying does not work with an OffsetFreeMPC")
    previewed, varying = _read_preview(preview, estimates), schedule.read_varying(varying, compiled.formulation)
    plan = Plan(compiled, previewed, prices)
    cases = _cases(plan, compiled, varying, replay)
    example = example_program(cases, precision, None if varying and isinstance(replay, Sequence) else replay, previewed)
    if varying:
        data = schedule.schedule_of(plan, compiled, varying, precision)
        design, memory, extra = data["controller"], costs.scheduled_memory(data, precision), SCHEDULING
        work = costs.scheduled_operations(data, precision)
        if precision.is_single:
            trial.require_enough_digits_for(data, cases)
    else:
        data = design = design_of(plan, compiled, precision)
        memory, extra, work = (
            costs.memory(design, precision),
            (*["estimator"] * estimates, "controller"),
            costs.operations(design, precision),
        )
        if precision.is_single:
            trial.require_enough_digits(plan, compiled)
    kind, most = 2 if varying else int(estimates), design["most_iterations"]
    stack = STACK_BYTES[precision.c_type][kind]
    bounds = work.in_words("step, with one change of the model or the weights," if varying else "step", most, stack)
    header, ram = _header(plan, design, memory, precision, bounds, bool(varying))
    parts, flags = ("workspace", "limits", *extra, "entry"), {"HAS_ESTIMATOR": estimates, "HAS_VARYING": bool(varying)}
    code = program(data, "schedule" if varying else "design", parts, precision, IS_CORRECTION=False, **flags)
    flash = code.bytes + CODE_BYTES[precision.c_type][kind]
    return Texts(header, str(code), example, flash, ram, work.fixed + work.per_iteration * most, stack)
