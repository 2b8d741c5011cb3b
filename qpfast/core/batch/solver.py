"""The entry points for many problems of one size: `BatchSolver` and `solve_batch`."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from qpfast.base import conversion, footprint, storage
from qpfast.base.errors import QPFastError
from qpfast.base.thresholds import DEFAULT_MEMORY
from qpfast.base.types import Array, BatchOptions, Changes, Numbers
from qpfast.core.batch.batch import STATUSES, Batch
from qpfast.core.batch.stacks import AXES, DISCRETE, Stacks
from qpfast.core.sensitivity.gradients import Gradient
from qpfast.core.solver import Result, checked_options

RESULT_BYTES = 200  # besides its vectors
SOLUTION_COPIES = 5  # of a problem's vectors: those kept, a result, and a gradient's weights, adjoint and solution


@dataclass(frozen=True, eq=False)
class BatchResult:
    """The answers to a batch, with one row for each problem. The fields are as those of `Result`.

    `status` is an array of strings, which may also be "not_convex". Where it is not "optimal", all numbers but
    the counts are NaN, unless a search for integers has found a whole point.
    """

    x: Array
    y: Array
    z: Array
    violations: Array
    status: NDArray[np.str_]
    objective: Array
    iterations: NDArray[np.int64]
    gap: Array
    nodes: NDArray[np.int64]

    def __reduce__(self) -> tuple[Any, ...]:
        return storage.reduce(self, "BatchResult", dict(vars(self)), vars(self))


def _split(arguments: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the data and the options."""
    return {name: arguments.pop(name, None) for name in AXES}, arguments


def _option(name: str, is_fixed: bool = False) -> Any:
    def change(solver: "BatchSolver", value: Any) -> None:
        solver._change_option(name, value)

    return property(lambda solver: solver._batch.options[name], None if is_fixed else change)


class BatchSolver:
    """Many QPs of one size, solved in one call. Each starts from its own last working set.

    Parameters
    ----------
    H, g, A, lb, ub, lbA, ubA
        As for `Solver`. Any of them may have a leading axis of problems; the others are shared.
    threads : int, optional
        By default the available cores, as far as the batch has work for them.
    **options
        The others of `Solver`, but for `trace`. The penalties and `priority` may be stacked too. `max_iter` and
        `time_limit` apply to each problem, and `max_memory` to all together, so fewer threads may run.

    Raises
    ------
    QPFastError
        If any problem has bad data. The message names its index.

    Examples
    --------
    >>> solver = qpfast.BatchSolver([[[1]], [[2]]], g=[-3], ub=2)
    >>> solver.solve().x.ravel(), solver.gradient(x=1)["H"].ravel()
    (array([2. , 1.5]), array([ 0.  , -0.75]))
    """

    __module__ = "qpfast"
    tol, feasibility_tol, gap_tol = _option("tol"), _option("feasibility_tol"), _option("gap_tol")
    max_iter, time_limit = _option("max_iter"), _option("time_limit")
    method, max_memory = _option("method", True), _option("max_memory", True)

    def __init__(
        self,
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
    ) -> None:
        given, settings = _split({"H": H, "g": g, "A": A, "lb": lb, "ub": ub, "lbA": lbA, "ubA": ubA, **options})
        self._batch, self._lock, self._is_solved = Batch(threads, settings), threading.Lock(), False
        if self._batch.options["trace"]:
            raise QPFastError("a BatchSolver keeps no trace; solve_batch does")
        stacks = self._batch.read(given, True)
        stacks.check()
        self._take(stacks)

    def _take(self, stacks: Stacks) -> None:
        """New data are read while the old are still there."""
        kept = 2 * stacks.bytes + 16 * SOLUTION_COPIES * stacks.count * (stacks.n + stacks.m)
        footprint.require_bytes(kept, self._batch.options["max_memory"], f"a batch of {stacks.count} problems")
        self._is_solved = False
        self._batch.take(stacks, self._batch.options["max_memory"] - kept)

    def _change_option(self, name: str, value: Any) -> None:
        with self._alone():
            before, self._batch.options = self._batch.options, checked_options(**self._batch.options | {name: value})
            try:
                self._take(self._batch.stacks)
            except QPFastError:
                self._batch.options = before
                raise

    @contextmanager
    def _alone(self) -> Iterator[None]:
        if not self._lock.acquire(blocking=False):
            raise QPFastError("this BatchSolver is already in use by another thread or call; give each thread its own")
        try:
            yield
        finally:
            self._lock.release()

    def solve(self, **changes: Unpack[Changes]) -> BatchResult:
        """Apply the given data, keep the rest, and solve every problem.

        The number of problems may change if all stacks are given anew. They keep their working sets by position.

        Returns
        -------
        BatchResult
            Whatever the statuses. Bad data raises `QPFastError` and changes nothing.
        """
        given, others = _split({**changes})
        if others:
            raise TypeError(f"solve() got an unexpected keyword argument {next(iter(others))!r}")
        with self._alone():
            before = self._batch.stacks
            try:
                self._take(self._batch.read(given, True))
                self._solve()
            except QPFastError:  # the large parts are checked only as the threads come to them
                self._take(before)
                raise
            return self._result()

    def _solve(self) -> None:
        self._batch.solve()
        self._is_solved = True

    def _result(self) -> BatchResult:
        kept, n = self._batch.solutions, self._batch.stacks.n
        parts = kept.x, kept.multipliers[:, n:], kept.multipliers[:, :n], kept.violations, kept.objective
        (x, y, z, violations, objective) = numbers = [part.copy() for part in parts]
        if len(unsolved := np.flatnonzero(np.isnan(objective))):
            for part in numbers:
                part[unsolved] = np.nan
        progress: list[Any] = [part.copy() for part in (kept.iterations, kept.gap, kept.nodes)]
        return BatchResult(x, y, z, violations, STATUSES[kept.status], objective, *progress)

    def gradient(self, x: Numbers = None, y: Numbers = None, z: Numbers = None) -> Gradient:
        """Return the gradient of the solutions' sum with these weights, as a dict by the names of the given data.

        Weights may be shared or stacked. Each entry is shaped like its data, so that of shared data is a sum over the
        problems. A problem without a solution adds zero, whatever its weights. `one_sided` has a flag for each.

        Raises
        ------
        NoSolutionError
            If a problem's weighted sum is not unique. Weights of zero leave it out.
        """
        with self._alone():
            if not self._is_solved:
                self._take(self._batch.stacks)
                self._solve()
            stacks = self._batch.stacks
            of_x, of_z = self._read_weights(x, "x", stacks.n), self._read_weights(z, "z", stacks.n)
            adjoint, one_sided = self._batch.adjoint(of_x, np.hstack([of_z, self._read_weights(y, "y", stacks.m)]))
        return adjoint.gradient({name: stacks.form(name) for name in stacks.data if name not in DISCRETE}, one_sided)

    def _read_weights(self, value: Numbers, name: str, length: int) -> Array:
        shape = len(self._batch.solutions.x), length
        weights = np.zeros(shape)
        if value is not None:
            given = conversion.to_real(value, name, weights.size)
            if given.shape not in (shape, (length,), (1, length), ()):
                raise QPFastError(f"{name} has shape {given.shape}, but ({length},) or {shape} is needed")
            weights[:] = given
            weights[self._batch.solutions.status != 0] = 0
            conversion.require_finite(weights, name)
        return weights

    def reset(self) -> None:
        """Forget the working sets, so that the next solve starts cold."""
        with self._alone():
            self._batch.solutions.is_start[:] = self._is_solved = False

    def __repr__(self) -> str:
        stacks = self._batch.stacks
        return f"BatchSolver({stacks.count} problems, {stacks.n} variables, {stacks.m} rows)"

    def __reduce__(self) -> tuple[Any, ...]:
        with self._alone():
            batch, kept = self._batch, self._batch.solutions
            data = {
                "problem": storage.without_sparse_arrays(batch.stacks.data),
                "options": batch.options | {"threads": batch.threads},
                "guess": {"x": kept.x.copy(), "working_set": np.sign(kept.states), "is_start": kept.is_start.copy()},
            }
        return storage.reduce(self, "BatchSolver", data, ("_batch", "_lock", "_is_solved"))


def _solver_from_stored(kind: type[BatchSolver], data: storage.Stored) -> BatchSolver:
    solver = kind.__new__(kind)
    problem = storage.with_sparse_arrays(data["problem"])
    BatchSolver.__init__(solver, problem.pop("H", None), **problem, **data["options"])
    kept, guess = solver._batch.solutions, data["guess"]
    kept.x[:], kept.states[:], kept.is_start[:] = guess["x"], np.sign(guess["working_set"]), guess["is_start"]
    return solver


storage.register("BatchSolver", BatchSolver, _solver_from_stored)
storage.register("BatchResult", BatchResult, lambda kind, data: kind(**data))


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
    """Solve a batch once. Neighbours hot-start each other, so keep similar ones together.

    Parameters
    ----------
    H, g, A, lb, ub, lbA, ubA, threads, **options
        As for `BatchSolver`, with `trace` too. At least one must be stacked.

    Returns
    -------
    list of Result
        In order. Bad data in any problem, or an H that is not convex, raises `QPFastError`.

    Examples
    --------
    >>> [result.x for result in qpfast.solve_batch([[1]], g=[[-1], [-3]], ub=2)]
    [array([1.]), array([2.])]
    """
    given, settings = _split({"H": H, "g": g, "A": A, "lb": lb, "ub": ub, "lbA": lbA, "ubA": ubA, **options})
    batch = Batch(threads, settings)
    stacks, max_memory = batch.read(given, False), batch.options["max_memory"]
    if not any(map(stacks.is_stacked, AXES)):
        raise QPFastError("at least one part of the data must be stacked, with one row for each problem")
    results = stacks.count * (RESULT_BYTES + 8 * (6 * stacks.n + 5 * stacks.m))
    footprint.require_bytes(results, max(max_memory, DEFAULT_MEMORY), f"a batch of {stacks.count} problems")
    batch.take(stacks, max_memory)
    return batch.solve_in_turn()
