"""What the runtime takes for a design: its memory, and a bound on its floating-point operations.

An operation is an addition, a subtraction, a multiplication, a division or a square root. Each count stands beside the
name of its function, rounded up, for a processor without fused multiply-add. `make test-embedded` holds the total to
what QEMU counts.
"""

from typing import NamedTuple

import numpy as np

from qpfast.export.layout import Structure
from qpfast.export.thresholds import Precision

DISTANCE_PASSES = 3  # as in runtime/factor.c
BATCH = 4  # as in runtime/responses.c
MOST_PASSES = 5  # as in runtime/qp.c


class Operations(NamedTuple):
    """A step takes at most `fixed + per_iteration * max_iterations`."""

    fixed: int
    per_iteration: int

    def in_words(self, call: str, most_iterations: int, stack: int) -> str:
        return (
            f"A {call} takes at most {self.fixed} floating-point operations, and {self.per_iteration} more for each of "
            f"max_iterations, which starts at {most_iterations}. On a Cortex-M4F or M7 it takes at most {stack} bytes "
            "of stack."
        )


def _estimator(design: Structure) -> Structure:
    return design["estimator"][0] if design["estimator"] else {}


def _vector_lengths(design: Structure) -> tuple[int, int, int]:
    """Of `now`, of the filter's vector, and of the wishes."""
    measured, shared = _estimator(design).get("measured", 0), design["nu"] + 1 + design["nd"]
    state = design["whole_state"] + (disturbances := _estimator(design).get("disturbances", 0))
    return state + shared + design["nu"], state + shared + measured, shared + design["ny"] + disturbances


def _attached(problem: Structure, precision: Precision) -> tuple[int, int]:
    """Return the reals and the indices that `attach` takes."""
    n, m, slots = problem["n"], problem["m"], problem["capacity"] + 1
    twofolds = (2 * n + 2 * m + slots) * (1 + precision.is_single)
    return twofolds + 4 * m + 4 * slots + slots * (slots + 1) // 2 + 1, slots + m + 2


def qp_memory(design: Structure, precision: Precision) -> tuple[int, int]:
    """Return the reals and the indices that `open_qp` takes."""
    n, m, (reals, indices) = design["n"], design["m"], _attached(design["whitened"], precision)
    reals += (design["varies_H"] * n + design["varies_A"] * m) * n + (8 + precision.is_single) * n + 4 * m
    if design["varies_H"] or design["varies_A"]:
        reals += (
            int(design["whitened"]["starts"][-1])
            + (n + m) * (3 + 2 * (design["linear"] is not None))
            + n * (n + 3) // 2
        )
    return reals, indices


def memory(design: Structure, precision: Precision) -> tuple[int, int]:
    """Return the reals and the indices that `open_workspace` and `open_estimator` take."""
    estimator, (now, filtered, wishes) = _estimator(design), _vector_lengths(design)
    twofolds = now + 2 * design["plan"]["n"] * design["follows_plan"]
    reals, indices = 4 * design["quantities"] + design["whole_state"], 0
    for problem in (design["plan"], *(estimator[name] for name in ("nearest", "cheapest") if estimator)):
        own_reals, own_indices = _attached(problem, precision)
        reals, indices = reals + own_reals, indices + own_indices
    if estimator:
        twofolds += 2 * filtered + estimator["measured"] + wishes + 3 * estimator["values"]
        reals += estimator["values"]
        twofolds += estimator["reference_capacity"] * (design["nu"] + design["ny"])
    return reals + twofolds * (1 + precision.is_single), indices


def scheduled_memory(schedule: Structure, precision: Precision) -> tuple[int, int]:
    """Return the reals and the indices that `open_scheduled` takes."""
    design, columns = schedule["controller"], schedule["columns"]
    (nx, nu, ny, nd), (n, m) = (
        (design[name] for name in ("nx", "nu", "ny", "nd")),
        (design["plan"][name] for name in "nm"),
    )
    (reals, indices), ns = memory(design, precision), nu + design["whole_state"]
    nz = ns + nu
    reals += schedule["varies_model"] * nx * (nx + nu + 1) + schedule["varies_weights"] * 2 * (nu * nu + ny * ny)
    reals += m * (3 if schedule["linear"] is None else 5) + columns + design["quantities"]
    twofolds = n * (nz + BATCH) + (design["horizon"] + 1) * (1 + nd) * ns + ns * (ns + nz) + nz * nz + ny * ny
    twofolds += int(design["plan"]["starts"][-1]) + columns * m + BATCH * (2 * nz + 1 + nd + ns)
    return reals + twofolds * (1 + precision.is_single), indices + 1


def _solve(problem: Structure, signals: int, term: int, twofold: int) -> tuple[int, int]:
    """Return the most for one pass of `iterate`, and for what else one solve does.

    `term` is for a product in a twofold sum, and `twofold` for a sum with its normalization.
    """
    n, m, k = problem["n"], problem["m"], problem["capacity"] + 1
    lengths = np.sort(np.diff(problem["starts"].astype(np.int64)))[::-1]
    every, active = int(lengths.sum()), int(lengths[:k].sum())  # entries of the normals
    per_row = 40 + 2 * twofold + term + 2 * signals  # the scalar work, in any loop over rows
    gram, ratio_test, advance = 2 * k * k + 8 * k, 12 * k, (4 + twofold) * k
    correct_weights = 2 * active + gram + (10 + twofold) * k
    remainder = term * active + twofold * n
    distance = DISTANCE_PASSES * (remainder + correct_weights + 2 * active + 2 * n + 5 * k + 20)
    append = 2 * active + gram + distance + k * k + 8 * k + 2 * n + 30
    move = 2 * active + (2 + twofold) * n + 2 * k + 20
    leave = move + 3 * k * k + 10 * k + append + per_row
    price = (2 + 2 * term) * every + 2 * per_row * m + 2 * n + 20
    refine = (
        term * (active + (active if problem["linear"] is None else every)) + 2 * m + (8 + twofold) * n + per_row * k
    )
    proves_conflict = remainder + per_row * k + 10 * n + 40
    trade = 2 * (remainder + correct_weights + 20 * k + ratio_test + per_row) + refine + advance
    trade += max(leave, proves_conflict + per_row * k + 3 * k * k + refine)
    newton = gram + ratio_test + advance + move + price + max(refine, leave, term * n + per_row) + 5 * k + 60
    begin, may_excuse, suspend = 2 * active + per_row * k + 2 * n + 10, term * every + per_row * m, move + 3 * m + 2 * n
    return append + max(trade, newton), 2 * (begin + may_excuse) + suspend


def operations(design: Structure, precision: Precision) -> Operations:
    term, twofold = (23, 14) if precision.is_single else (2, 4)
    (now, filtered, wishes), estimator = _vector_lengths(design), _estimator(design)
    n, m, nu = design["plan"]["n"], design["plan"]["m"], design["nu"]
    layouts = design["signals"]["layouts"]
    signals = sum(each["count"] * max(each["rows"], each["held"] >= 0) for each in layouts)
    per_pass, fixed = _solve(design["plan"], signals, term, twofold)
    fixed += 2 * per_pass  # which do not count as iterations
    fixed += m * ((4 + term) * signals + twofold + 2) + 2 * signals + 10  # form_centres and sharpen_centre
    fixed += design["first_count"] * ((term + 3) * now + twofold + 10) + nu * (2 * term * n + 120) + 4 * n + 30
    if estimator:
        values, moves = estimator["values"], estimator["nearest"]["n"]
        searches = [_solve(estimator[name], 0, term, twofold) for name in ("nearest", "cheapest")]
        find_rest = max(2 * each + others for each, others in searches) + 14 * estimator["rows"]
        add_rows = (term * (2 * moves + wishes) + 4 * twofold) * values
        per_iteration = find_rest + (term * moves + twofold) * values + 2 * moves + 10
        targets = min(estimator["reference_capacity"], design["horizon"])
        fixed += targets * (estimator["most_iterations"] * per_iteration + 2 * add_rows + 8 * estimator["rows"])
        fixed += targets * estimator["moving"] * (term + twofold) * values
        fixed += 2 * filtered * (term * filtered + twofold) + estimator["reference_capacity"] * design["ny"] * 3 * term
    return Operations(fixed, per_pass)


def qp_operations(design: Structure, precision: Precision) -> Operations:
    term, twofold = (23, 14) if precision.is_single else (2, 4)
    n, m, problem = design["n"], design["m"], design["whitened"] | {"linear": design["linear"]}
    per_step, per_solve = _solve(problem, 0, term, twofold)
    entries, rows = (n + m) * n, (3 * term + 4 * twofold + 30) * (n + m)
    pose, adds_violated, verdict = (
        (3 * term + 2) * entries + rows,
        2 * entries + rows,
        14 * m * n + (2 * term + 4) * entries + 2 * rows,
    )
    per_round = per_step + adds_violated  # its second pricing is within the room that a refinement leaves
    per_pass = pose + per_solve // 2 + per_round + verdict
    fixed = 2 * MOST_PASSES * per_pass + (term + 4) * entries + 3 * rows
    if design["varies_H"] or design["varies_A"]:  # a refused H is factored three times, and then the last one again
        factor, whiten_rows = m * n * (n + 8) + n**3 // 3 + 3 * n * n + 10 * n, m * n * (n + 8) + rows
        fixed += 6 * factor + n**3 // 3 + 8 * entries + 3 * whiten_rows + (problem["capacity"] + 1) * per_step
    return Operations(fixed, per_round + per_pass)


def scheduled_operations(schedule: Structure, precision: Precision) -> Operations:
    """For one change of the settings and one step. A change that overflows is followed by the last settings again."""
    term, twofold = (23, 14) if precision.is_single else (2, 4)
    design = schedule["controller"]
    design = design | {"plan": design["plan"] | {"linear": schedule["linear"]}}
    (nx, nu, ny, nd), plan, step = (
        (design[name] for name in ("nx", "nu", "ny", "nd")),
        design["plan"],
        operations(design, precision),
    )
    ns, nz, columns = nu + design["whole_state"], 2 * nu + design["whole_state"], schedule["columns"]
    feedback = (
        2 * nx * ns * nz + ns * ns * (nu + nd + 2) + ny * ny * nz * (nz + 2) + 4 * nu * nu * (nz + 2) + 4 * nz * nz
    )
    respond = ns * ns + design["quantities"] * (nz + 2 + nd) + (3 + 2 * nd) * ns
    feedforward = ns * ns + ny * (ny + nz + 1) + 4 * nu * nu + nx * nx + 6 * nz
    terms = (design["horizon"] + 1) * (feedback + (plan["n"] + columns + BATCH) * respond + columns * feedforward)
    scale_rows = 4 * int(plan["starts"][-1]) + plan["m"] * (3 * columns + 40)
    convert, is_weight = term * plan["n"] ** 2 + 20 * plan["m"], 2 * (ny**3 + nu**3) + 20 * nz * (nz + ny)
    change = (
        2 * ((term + twofold) * terms + scale_rows + convert) + is_weight + (plan["capacity"] + 1) * step.per_iteration
    )
    return step._replace(fixed=step.fixed + change)
