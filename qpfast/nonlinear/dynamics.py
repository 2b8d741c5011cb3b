"""A user's nonlinear model, checked, and made ready for linearizing."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from qpfast.base import validation
from qpfast.base.errors import QPFastError
from qpfast.base.types import Array
from qpfast.nonlinear import returns
from qpfast.nonlinear.linearization.compiled import (
    INTEGRATORS,
    DifferencedFunction,
    ExactFunction,
    Function,
    Linearizer,
)
from qpfast.nonlinear.symbolic import Symbolic, is_symbolic

MOST_SUBSTEPS = 1e9  # they are counted by C's int


class NonlinearModel:
    """`given` holds the arguments of `NonlinearMPC`."""

    def __init__(self, given: dict[str, Any]) -> None:
        self.nx, self.nu = (validation.checked_count(given[name], name, 1) for name in ("nx", "nu"))
        self.nd, self._given = validation.checked_count(given["nd"], "nd", 0), given
        self._substeps = validation.checked_count(given["substeps"], "substeps", 1)
        validation.checked_number(self._substeps, "substeps", 1, MOST_SUBSTEPS)
        self._sizes = (self.nx, self.nu, self.nd)[: 2 + (self.nd > 0)]
        self._signature = "(x, u, d)" if self.nd else "(x, u)"
        for name in ("dynamics", "jacobians", "outputs"):
            if not callable(given[name]) and (given[name] is not None or name == "dynamics"):
                raise QPFastError(f"{name} must be a function of {self._signature}")
        if not isinstance(given["integrator"], str) or given["integrator"] not in INTEGRATORS:
            raise QPFastError(f"integrator must be one of {INTEGRATORS}, not {given['integrator']!r}")
        if given["continuous"] and given["sample_time"] is None:
            raise QPFastError("the model is continuous, so it needs a sample_time")
        self._symbolic = {
            name: Symbolic(given[name], name, self._sizes)
            for name in ("dynamics", "outputs")
            if is_symbolic(given[name])
        }
        if "dynamics" in self._symbolic and self._symbolic["dynamics"].count != self.nx:
            raise QPFastError(f"dynamics returns {self._symbolic['dynamics'].count} values, but nx is {self.nx}")
        self.ny = None if given["outputs"] is None else self._count_outputs(given["outputs"])
        self.is_symbolic = len(self._symbolic) == 1 + (self.ny is not None)
        self._at_one_point: Linearizer | None = None

    def _count_outputs(self, outputs: Callable[..., Any]) -> int:
        if "outputs" in self._symbolic:
            return self._symbolic["outputs"].count
        shape = (1,) if self._given["vectorized"] else ()

        def count(value: float) -> int:
            point = (
                np.full((size, *shape), value) + 0.01 * np.arange(size).reshape(size, *shape) for size in self._sizes
            )
            with np.errstate(all="ignore"):
                return returns.count_values(outputs(*point), f"outputs{self._signature}", bool(shape))

        for value in (0.5, 300, -0.5):
            with suppress(ValueError, ArithmeticError):  # that point is outside its domain
                return count(value)
        return count(0)

    def _function(self, name: str, count: int) -> Function:
        if name in self._symbolic:
            exact = self._symbolic[name]
            return ExactFunction(exact.bind, DifferencedFunction(exact.at_columns, None, count, True, name))
        jacobians = self._given["jacobians"] if name == "dynamics" else None
        return DifferencedFunction(
            self._given[name], jacobians, count, self._given["vectorized"], name + self._signature
        )

    def linearizer(self, steps: int, precise: bool) -> Linearizer:
        functions = self._function("dynamics", self.nx), None if self.ny is None else self._function("outputs", self.ny)
        duration = self._given["sample_time"] if self._given["continuous"] else 0
        sizes = self.nx, self.nu, self.nd, steps
        return Linearizer(*functions, sizes, duration, self._substeps, self._given["integrator"], precise)

    @np.errstate(all="ignore")
    def advance(self, x: Array, u: Array, d: Array | None = None) -> Array:
        """Return the next state."""
        return self._evaluate(x, u, d).ends[0].copy()

    @np.errstate(all="ignore")
    def outputs(self, x: Array, u: Array, d: Array) -> Array:
        rows = self._evaluate(x, u, d).outputs
        assert rows is not None
        return rows[: self.ny] @ np.r_[x, u, 1, d]

    def _evaluate(self, x: Array, u: Array, d: Array | None) -> Linearizer:
        linearizer = self._at_one_point = self._at_one_point or self.linearizer(1, False)
        linearizer.path[:] = np.r_[x, u, () if d is None else d]
        linearizer.linearize(np.inf)
        return linearizer
