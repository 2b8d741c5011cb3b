"""Many problems that share H and A, solved on threads."""

import os
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from queue import SimpleQueue
from typing import Any

import numpy as np

from qpfast.core import conversion, validation
from qpfast.core.errors import QPFastError
from qpfast.core.result import Result
from qpfast.core.solver import Solver
from qpfast.core.stacked import solve_stacked
from qpfast.core.types import Array, Numbers

# Pieces much smaller than a thread's share even out the threads' finishing times, and keep Ctrl-C prompt.
PIECES_PER_THREAD = 16
PIECE_WORK = 1e8  # n (n + m) summed over a piece's problems


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _read_stacks(given: dict[str, Numbers], n: int, m: int) -> tuple[dict[str, Array], int]:
    stacks = {}
    for name, value in given.items():
        length, shape = m if name.endswith("A") else n, () if value is None else conversion.shape_of(value, name)
        if len(shape) == 2 and shape[1] == length:
            stacks[name] = conversion.to_real(value, name)
        elif len(shape) >= 2 and shape != (length, 1):
            raise QPFastError(f"{name} has shape {shape}, but ({length},) or (problems, {length}) is needed")
    counts = {name: len(stack) for name, stack in stacks.items()}
    if len(set(counts.values())) != 1:
        raise QPFastError(f"at least one vector must be stacked, all with the same number of rows; got {counts}")
    return stacks, max(counts.values())


def _check(data: dict[str, Array], tol: float) -> None:
    conversion.require_finite(data["g"], "g")
    for lower, upper in (("lb", "ub"), ("lbA", "ubA")):
        low, high = np.broadcast_arrays(data[lower], data[upper])
        validation.check_sides(low, high, lower, upper, tol)


def solve_batch(
    H: Numbers,
    g: Numbers = None,
    A: Numbers = None,
    *,
    lb: Numbers = None,
    ub: Numbers = None,
    lbA: Numbers = None,
    ubA: Numbers = None,
    threads: int | None = None,
    **options: Any,
) -> list[Result]:
    """Solve one QP for each row of the stacked vectors, and return the results in order.

    Each of `g`, `lb`, `ub`, `lbA` and `ubA` is either shared or has one row per problem. Neighbouring problems
    hot-start each other, so similar ones are best kept together. `threads` defaults to the available cores.
    Other options are those of `Solver`; limits apply to each problem.
    """
    threads = _cores() if threads is None else validation.checked_count(threads, "threads", 1)
    given = {"g": g, "lb": lb, "ub": ub, "lbA": lbA, "ubA": ubA}
    n, m = validation.dimensions(H, np.zeros(conversion.shape_of(g, "g")[-1:]) if g is not None else g, A, lb, ub)
    stacks, count = _read_stacks(given, n, m)
    if count == 0:
        return []
    first = given | {name: stack[0] for name, stack in stacks.items()}
    solvers: SimpleQueue[Solver] = SimpleQueue()
    solver = Solver(H, A=A, **first, **options)
    shared = solver.problem
    check = cache(partial(_check, shared | stacks, solver.tol))
    solvers.put(solver)
    for _ in range(min(threads, count) - 1):
        solvers.put(Solver(**(options | shared)))

    size = max(1, min(-(-count // (PIECES_PER_THREAD * threads)), int(PIECE_WORK / (n * (n + m)))))

    def solve_piece(start: int) -> list[Result]:
        piece, solver = {name: stack[start : start + size] for name, stack in stacks.items()}, solvers.get()
        try:
            return solve_stacked(solver, piece, min(size, count - start), check)
        finally:
            solvers.put(solver)

    with ThreadPoolExecutor(threads) as pool:
        return [result for piece in pool.map(solve_piece, range(0, count, size)) for result in piece]
