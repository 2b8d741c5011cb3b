"""The problems of a batch, their last solutions, and the threads that work on them."""

import os
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qpfast.base import footprint, validation
from qpfast.base.errors import NoSolutionError, QPFastError, naming_problem
from qpfast.base.status import Status
from qpfast.base.thresholds import DEFAULT_MEMORY
from qpfast.base.types import Array
from qpfast.core.batch.stacks import DISCRETE, Stacks
from qpfast.core.sensitivity.gradients import Adjoint
from qpfast.core.solver import Result, Worker, checked_options

STATUSES = np.array([*Status, "not_convex"])
UNSETTLED, SMOOTH, ONE_SIDED = range(3)  # as in sensitivity/adjoint.pxi
PIECES_PER_THREAD = 16  # which evens out the threads' finishing times
THREAD_WORK = 3e5  # n (n + m) and a constant, summed over the problems; less is not worth starting a thread for
PROBLEM_WORK = 300


class Solutions(NamedTuple):
    """One row for each problem. The first five are of its last optimum, or of where a limit has stopped it since."""

    x: Array
    multipliers: Array  # (z, y)
    violations: Array
    states: NDArray[np.int8]
    is_start: NDArray[np.bool_]
    status: NDArray[np.int8]  # in STATUSES
    objective: Array
    iterations: NDArray[np.int64]
    gap: Array
    nodes: NDArray[np.int64]

    @staticmethod
    def blank(count: int, n: int, m: int) -> "Solutions":
        x, multipliers, violations = (np.zeros((count, length)) for length in (n, n + m, m))
        each: list[Any] = [np.zeros(count, kind) for kind in (bool, np.int8, float, np.int64, float, np.int64)]
        return Solutions(x, multipliers, violations, np.zeros((count, n + m), np.int8), *each)

    def resized(self, count: int) -> "Solutions":
        if count == len(self.x):
            return self
        resized: Any = Solutions.blank(count, self.x.shape[1], self.violations.shape[1])
        for name, new in resized._asdict().items():
            new[: len(self.x)] = getattr(self, name)[:count]
        return resized


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Batch:
    def __init__(self, threads: int | None, options: Mapping[str, Any]) -> None:
        self.threads = threads if threads is None else validation.checked_count(threads, "threads", 1)
        self.options = checked_options(**options)
        self.stacks: Stacks
        self.solutions: Solutions
        self._workers: list[Worker] = []
        self._layout: tuple[Any, ...] = ()

    def read(self, given: Mapping[str, Any], copies: bool) -> Stacks:
        """Data that it only borrows are the caller's own memory."""
        room = self.options["max_memory"] if copies else max(self.options["max_memory"], DEFAULT_MEMORY)
        return Stacks(given, self.options["tol"], room, copies, getattr(self, "stacks", None))

    def take(self, stacks: Stacks, room: float) -> None:
        """`room` is the memory for the workers. Shared data that they refuse change nothing."""
        count, layout = stacks.count, (stacks.count, room, self.options, *(stacks.is_stacked(name) for name in "HA"))
        workers = self._workers if layout == self._layout else self._new_workers(stacks, room)
        solutions = self.solutions.resized(count) if self._layout else Solutions.blank(count, stacks.n, stacks.m)
        for worker in workers:
            worker.take(stacks, solutions)
        self.stacks, self.solutions, self._workers, self._layout = stacks, solutions, workers, layout

    def _new_workers(self, stacks: Stacks, room: float) -> list[Worker]:
        n, m, count = stacks.n, stacks.m, stacks.count
        if not count:
            return []
        first = Worker(stacks, self.options | {"max_memory": room})
        each = first.solver._workspace()
        if each == footprint.dense_bytes(n, m) and stacks.data.keys() & {"soft_linear", "soft_quadratic"}:
            each = footprint.dense_bytes(n + 2 * m, m)  # soft rows may need two slack variables each
        worth = 1 + count * (n * (n + m) + PROBLEM_WORK) / THREAD_WORK
        threads = max(1, int(min(self.threads or min(_cores(), worth), count, room / each)))
        first.limit_memory(room / threads)
        return [first, *(Worker(stacks, self.options | {"max_memory": room / threads}) for _ in range(threads - 1))]

    def solve(self) -> None:
        self._share_out(Worker.solve)

    def solve_in_turn(self) -> list[Result]:
        results: list[Any] = [None] * self.stacks.count
        self._share_out(Worker.solve_in_turn, results)
        return results

    def adjoint(self, of_x: Array, of_multipliers: Array, raises: bool = True) -> tuple[Adjoint, NDArray[np.bool_]]:
        """Return that of the last solve, and where it is one-sided. It is zero for a problem without a solution.

        Where the weighted sum is not unique, it raises or is zero too.
        """
        solutions, n, m = self.solutions, self.stacks.n, self.stacks.m
        for name in DISCRETE:
            if np.any(self.stacks.data.get(name)):
                raise QPFastError(f"gradient does not work with {name}")
        of_x, of_multipliers = np.ascontiguousarray(of_x), np.ascontiguousarray(of_multipliers)
        is_asked = (solutions.status == 0) & (of_x.any(axis=1) | of_multipliers.any(axis=1))
        rows, smoothness = np.zeros((len(is_asked), 2 * (n + m))), np.where(is_asked, UNSETTLED, SMOOTH).astype(np.int8)
        self._share_out(Worker.differentiate, of_x, of_multipliers, rows, smoothness)
        for k in np.flatnonzero(smoothness == UNSETTLED):
            with suppress(*[NoSolutionError] * (not raises)), naming_problem(k):
                smoothness[k] = self._workers[0].settle(of_x[k], of_multipliers[k], rows[k], k)
        point: list[Any] = [getattr(solutions, name).copy() for name in Adjoint._fields[:4]]
        return Adjoint(*point, *np.split(rows, [n, 2 * n + m], axis=1)), smoothness != SMOOTH

    def _share_out(self, task: Callable[..., None], *arguments: Any) -> None:
        """This thread works too, since signals reach no other. The first error ends all."""
        workers, count, errors = self._workers, self.stacks.count, list[BaseException]()
        if len(workers) < 2:
            return task(workers[0], *arguments, 0, count) if workers else None
        size = -(-count // (PIECES_PER_THREAD * len(workers)))
        starts = iter(range(0, count, size))

        def guarded(call: Callable[..., Any], argument: Any) -> None:
            try:
                call(argument)
            except BaseException as error:
                errors.append(error)
                for worker in workers:
                    worker.cancel(True)

        def work(worker: Worker) -> None:
            for start in starts:
                task(worker, *arguments, start, min(start + size, count))

        def lead(pool: ThreadPoolExecutor) -> None:
            others = [pool.submit(guarded, work, worker) for worker in workers[1:]]
            work(workers[0])
            wait(others)

        for worker in workers:
            worker.cancel(False)
        with ThreadPoolExecutor(len(workers) - 1) as pool:
            guarded(lead, pool)
        if errors:
            raise errors[0]
        return None
