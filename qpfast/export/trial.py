"""Try a controller in single precision, on the runtime itself, and say what would help where it fails."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from qpfast.base.errors import QPFastError
from qpfast.export import costs
from qpfast.export.compiled import Hosted
from qpfast.export.layout import Structure, as_ctypes
from qpfast.export.loops import Case, Drive, closed_loop, input_sizes, unhurried
from qpfast.export.plan import Plan
from qpfast.export.tables import design_of
from qpfast.export.thresholds import PRECISIONS, SIGNAL_ROUNDING, TRIAL_ERROR, TRIAL_UNANSWERED
from qpfast.mpc.online.compiled import Controller
from qpfast.mpc.option_table import PENALTIES

SINGLE = PRECISIONS["single"]
OPTIMAL = 0
WILD = 100  # after such an outlier the input must not be wrong, but there need be no optimum
DRIVES = (
    *(Drive(reference=size) for size in (0.5, 3, 30, 1000)),
    *(Drive(state=size) for size in (0.5, 3, 10)),
    *(Drive(reference=1, outlier=size) for size in (10, WILD)),
    *(Drive(reference=1, load=size) for size in (0.5, 1.5)),
)
MOST_ITERATIONS = 20000  # as in the example: this tries the arithmetic, and not the user's cap
REMEDY = 100.0  # the factor by which the advice changes a weight


def _fault(plan: Plan, controller: Controller) -> str | None:
    design = design_of(plan, controller, SINGLE)
    return _fault_of(partial(Hosted, as_ctypes(design), *costs.memory(design, SINGLE)), Case(plan, controller))


def _fault_of(new_firmware: Callable[[], Hosted], case: Case) -> str | None:
    """Return what went wrong in the loops, if anything."""
    (plan, controller, settings), rng = case, np.random.default_rng(0)
    statuses, worst, least = [], 0.0, SIGNAL_ROUNDING * input_sizes(plan)
    for drive in DRIVES:
        ticks, firmware = list(closed_loop(plan, controller, drive, SINGLE, rng)), new_firmware()
        if settings is not None and firmware.change(settings) != OPTIMAL:
            return "the model or the weights are refused"
        size = np.abs([least, *(tick.u - plan.effects["u_ref"].origin for tick in ticks)]).max(axis=0)
        for tick in ticks:
            status, u = firmware.step(**tick.signals)
            statuses += [status] * (drive.outlier < WILD)
            worst = max(worst, (np.abs(u - tick.u) / size).max() * (status == OPTIMAL))
    unanswered = sum(status != OPTIMAL for status in statuses)
    if worst > TRIAL_ERROR:
        return f"an input is off by {worst:.0e} of its size"
    if unanswered > TRIAL_UNANSWERED * len(statuses):
        return f"{unanswered} of {len(statuses)} ticks get no optimum"
    return None


def _remedies(options: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield each change of the options that applies, with its words."""
    given = [name for name in PENALTIES if ((options[name] > 0) & np.isfinite(options[name])).any()]
    for factor in (REMEDY, REMEDY**2):
        if given:
            yield f"{' and '.join(given)} {factor:g} times smaller", {name: options[name] / factor for name in given}
        weights = [name for name in ("R", "R_du") if options[name].any()]
        if weights:
            yield f"{' and '.join(weights)} {factor:g} times larger", {name: options[name] * factor for name in weights}
    is_hard = (options["y_soft_linear"] + options["y_soft_quadratic"] == 0)[0]
    is_limited = (np.isfinite(options["y_min"]) | np.isfinite(options["y_max"])).any(axis=0)
    if (is_hard & is_limited).any():
        penalty = float(f"{REMEDY * options['Q'].max() or 1:.0e}")
        softened = np.where(is_hard, penalty, options["y_soft_quadratic"])
        yield f"soft output limits, y_soft_quadratic={penalty:g}", {"y_soft_quadratic": softened}


def _advice(controller: Controller) -> str:
    """Only what passes the trial is advised."""
    for words, changes in _remedies(controller.formulation.options):
        try:
            changed = unhurried(controller, **changes)
            if _fault(Plan(changed, (), False), changed) is None:
                return f"It passes with {words}; or export it in double precision"
        except QPFastError:
            continue
    return "Neither other weights nor other penalties help; shorten the horizon, or export it in double precision"


def _require_resolution(plan: Plan) -> None:
    """No arithmetic helps where a float cannot hold the signals themselves finely enough."""
    nu, epsilon = plan.sizes.nu, np.finfo(np.float32).eps
    shifts = {"u": np.abs(plan.effects["u_ref"].origin)}
    for name in ("x", "y_ref", "d"):
        origin, held, _ = plan.effects[name]
        if held is not None:
            shifts[name] = np.abs(origin) @ np.abs(held[:, :nu]) * plan.problem.units[:nu]
    name = max(shifts, key=lambda each: (shifts[each] / input_sizes(plan)).max())
    share = epsilon / 2 * (shifts[name] / input_sizes(plan)).max()
    if share > SIGNAL_ROUNDING:
        raise QPFastError(
            f"this controller needs more digits than a float has: at the operating point, rounding {name} moves an "
            f"input by {share:.0e} of its size. Give it signals that are differences from that point, or export it in "
            "double precision"
        )


def require_enough_digits(plan: Plan, controller: Controller) -> None:
    _require_resolution(plan)
    controller = unhurried(controller)
    if (fault := _fault(plan, controller)) is not None:
        raise QPFastError(
            f"this controller needs more digits than a float has: in a trial, {fault}. {_advice(controller)}"
        )


def require_enough_digits_for(schedule: Structure, cases: list[Case]) -> None:
    patient = schedule | {"controller": schedule["controller"] | {"most_iterations": MOST_ITERATIONS}}
    new_firmware = partial(Hosted, as_ctypes(patient, "schedule"), *costs.scheduled_memory(schedule, SINGLE))
    for number, case in enumerate(cases):
        _require_resolution(case.plan)
        if (fault := _fault_of(new_firmware, case)) is not None:
            raise QPFastError(
                f"this controller needs more digits than a float has: in the trial of setting {number}, {fault}. "
                "Make its penalties smaller or its input weights larger, or export it in double precision"
            )
