"""Many problems that share H and A, solved on threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from queue import SimpleQueue
from typing import Unpack

import numpy as np

from qpfast.base import conversion, footprint, validation
from qpfast.base.errors import QPFastError
from qpfast.base.thresholds import DEFAULT_MEMORY
from qpfast.base.types import Array, BatchOptions, Numbers
from qpfast.core.solver import Result, Solver, solve_stacked

# Pieces much smaller than a thread's share even out the threads' finishing times.
PIECES_PER_THREAD = 16
PIECE_WORK = 1e8  # n (n + m) summed over a piece's problems
RESULT_BYTES = 200  # besides its vectors


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _dimensions(H: Numbers, A: Numbers, given: dict[str, Numbers]) -> tuple[int, int]:
    """Without H and A, a stack's rows give the number of variables."""
    shapes = (None if given[name] is None else conversion.shape_of(given[name], name) for name in ("g", "lb", "ub"))
    g, lb, ub = (None if shape is None else np.broadcast_to(0, shape[-1:]) for shape in shapes)
    return validation.dimensions(H, g, A, lb, ub)


def _find_stacks(given: dict[str, Numbers], n: int, m: int) -> tuple[list[str], int]:
    counts = {}
    for name, value in given.items():
        length, shape = m if name.endswith("A") else n, () if value is None else conversion.shape_of(value, name)
        if len(shape) == 2 and shape[1] == length:
            counts[name] = shape[0]
        elif len(shape) >= 2 and shape != (length, 1):
            raise QPFastError(f"{name} has shape {shape}, but ({length},) or (problems, {length}) is needed")
    if len(set(counts.values())) != 1:
        raise QPFastError(f"at least one vector must be stacked, all with the same number of rows; got {counts}")
    return list(counts), max(counts.values())


def _check(data: dict[str, Array], tol: float) -> None:
    conversion.require_finite(data["g"], "g")
    for lower, upper in (("lb", "ub"), ("lbA", "ubA")):
        low, high = np.broadcast_arrays(data[lower], data[upper])
        validation.check_sides(low, high, lower, upper, tol)


def _solve_pieces(
    solvers: list[Solver], stacks: dict[str, Array], count: int, size: int, check: Callable[[], None]
) -> list[Result]:
    idle: SimpleQueue[Solver] = SimpleQueue()
    for solver in solvers:
        idle.put(solver)

    def solve_piece(start: int) -> list[Result]:
        piece, solver = {name: stack[start : start + size] for name, stack in stacks.items()}, idle.get()
        try:
            return solve_stacked(solver, piece, min(size, count - start), check)
        finally:
            idle.put(solver)

    with ThreadPoolExecutor(len(solvers)) as pool:
        try:
            return [result for piece in pool.map(solve_piece, range(0, count, size)) for result in piece]
        except BaseException:  # leaving the pool waits for its threads
            for solver in solvers:
                solver._cancel()
            raise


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
    **options: Unpack[BatchOptions],
) -> list[Result]:
    """Solve one QP for each row of the stacked vectors. Neighbours hot-start each other, so keep similar ones together.

    Parameters
    ----------
    H, g, A, lb, ub, lbA, ubA
        As for `Solver`. Each vector is either shared or has one row per problem.
    threads : int, optional
        By default, the available cores. `max_memory` is for all of them together, so fewer may run.
    **options
        The others of `Solver`. `max_iter` and `time_limit` apply to each problem.

    Returns
    -------
    list of Result
        In order. Bad data in any problem raises `QPFastError`.

    Examples
    --------
    >>> [result.x for result in qpfast.solve_batch([[1]], g=[[-1], [-3]], ub=2)]
    [array([1.]), array([2.])]
    """
    threads = _cores() if threads is None else validation.checked_count(threads, "threads", 1)
    max_memory = validation.checked_number(options.get("max_memory", DEFAULT_MEMORY), "max_memory", 0)
    given = {"g": g, "lb": lb, "ub": ub, "lbA": lbA, "ubA": ubA}
    n, m = _dimensions(H, A, given)
    names, count = _find_stacks(given, n, m)
    if count == 0:
        return []
    results_and_stacks = count * (RESULT_BYTES + 8 * (5 * n + 4 * m))
    footprint.require_bytes(results_and_stacks, max(max_memory, DEFAULT_MEMORY), f"a batch of {count} problems")
    stacks = {name: conversion.to_real(given[name], name, count * max(n, m)) for name in names}
    first = given | {name: stack[0] for name, stack in stacks.items()}
    if options.get("method") == "sparse" or not footprint.fits_densely(n, m, max_memory):
        each = Solver(H, A=A, **first, **options)._workspace()
    else:  # soft rows may need two slack variables each
        is_soft = any(options.get(name) is not None for name in ("soft_linear", "soft_quadratic"))
        each = footprint.dense_bytes(n + 2 * m * is_soft, m)
    threads = max(1, int(min(threads, count, max_memory // each if max_memory < np.inf else count)))
    options["max_memory"] = max_memory / threads

    solvers = [Solver(H, A=A, **first, **options)]
    shared = solvers[0]._data()
    solvers += [Solver(**{**options, **shared}) for _ in range(threads - 1)]
    size = max(1, min(-(-count // (PIECES_PER_THREAD * threads)), int(PIECE_WORK / (n * (n + m)))))
    return _solve_pieces(solvers, stacks, count, size, cache(partial(_check, shared | stacks, solvers[0].tol)))
