"""What the layers for torch and JAX share: a solve and its gradient, as pure functions of NumPy arrays.

A framework hands over its tensors with equally many leading axes, and its vmap puts further ones in front. All of them
make one batch. The gradient solves again from the working sets, so nothing but arrays passes between the two.
"""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from qpfast.base import conversion, footprint
from qpfast.base.errors import NoSolutionError, QPFastError
from qpfast.base.thresholds import DEFAULT_MEMORY
from qpfast.base.types import Array, SolverOptions
from qpfast.core.batch.batch import STATUSES, Batch
from qpfast.core.batch.stacks import AXES, DISCRETE, dimensions

OnFailure: TypeAlias = Literal["raise", "nan"]
Shape: TypeAlias = tuple[int, ...]


class LayerOptions(SolverOptions, total=False):
    threads: int | None


class Layer:
    def __init__(
        self, data: Mapping[str, Any], is_tensor: Callable[[Any], bool], on_failure: str, options: LayerOptions
    ) -> None:
        if on_failure not in ("raise", "nan"):
            raise QPFastError(f'on_failure must be "raise" or "nan", not {on_failure!r}')
        self._raises, self._threads = on_failure == "raise", options.get("threads")
        self._options = {name: value for name, value in options.items() if name != "threads"}
        for name in {*DISCRETE, "trace"} & options.keys():
            raise QPFastError(f"a layer does not work with {name}")
        Batch(self._threads, self._options)  # which checks them, before any trace of the framework's
        given = {name: value for name, value in data.items() if value is not None}
        self.tensors = {name: value for name, value in given.items() if is_tensor(value)}
        self._sparse = {name: given.pop(name).copy() for name in "HA" if sparse.issparse(given.get(name))}
        self._constants = {
            name: conversion.to_real(value, name).copy() for name, value in given.items() if name not in self.tensors
        }
        shapes = {name: tuple(each.shape) for name, each in (self.tensors | self._constants | self._sparse).items()}
        self.n, self.m = dimensions(shapes)
        leading = {name: self._leading_axes(name, shape) for name, shape in shapes.items()}
        try:
            self.batch_shape = np.broadcast_shapes(*leading.values())
        except ValueError:
            raise QPFastError(f"the leading axes of the data do not broadcast: {leading}") from None
        # Those to which the tensors are to be broadcast.
        self.shapes = {
            name: (1,) * (len(self.batch_shape) - len(leading[name])) + leading[name] + self._shape(name)
            for name in self.tensors
        }

    def take_tensors(self) -> list[Any]:
        """Hand them over, since a layer outlives the trace that they belong to."""
        tensors, self.tensors = self.tensors, {}
        return list(tensors.values())

    def _shape(self, name: str) -> Shape:
        return tuple(getattr(self, axis) for axis in AXES[name])

    def _leading_axes(self, name: str, shape: Shape) -> Shape:
        own = self._shape(name)
        last = (1,) * (len(own) - len(shape)) + shape[-len(own) :]
        if last != own and (name in ("H", "g", "A") or last != (1,)):
            raise QPFastError(f"{name} has shape {shape}, but its last axes must be {own}")
        return shape[: -len(own)]

    def _batch(self, arrays: Sequence[Any], *others: Shape) -> tuple[Batch, Shape]:
        """Return the problems in a row, and the shape that they had."""
        data = {"g": np.zeros(self.n)} | self._constants
        data |= {name: np.asarray(array, float) for name, array in zip(self.shapes, arrays)}
        leading = {name: array.shape[: -len(AXES[name])] for name, array in data.items()}
        shape, batch = np.broadcast_shapes(*leading.values(), *others), Batch(self._threads, self._options)
        if "H" in data:  # only this part is in the cost, so an optimizer need not keep H symmetric
            with np.errstate(all="ignore"):
                H = np.atleast_2d(data["H"])
                data["H"] = 0.5 * (H + H.swapaxes(-1, -2))
        for name, array in data.items():
            own, is_shared = self._shape(name), name != "g" and math.prod(leading[name]) == 1 != math.prod(shape)
            whole = np.broadcast_to(array, (leading[name] if is_shared else shape) + own)
            footprint.require_bytes(
                whole.nbytes, max(batch.options["max_memory"], DEFAULT_MEMORY), f"a stack of {name}"
            )
            data[name] = whole.reshape(own if is_shared else (math.prod(shape), *own))
        batch.take(batch.read(data | self._sparse, False), batch.options["max_memory"])
        return batch, shape

    def forward(self, *arrays: Any) -> tuple[Array, NDArray[np.int8]]:
        """Return x, and the working sets."""
        batch, shape = self._batch(arrays)
        batch.solve()
        kept = batch.solutions
        if len(failed := np.flatnonzero(kept.status)) and self._raises:
            index = ", ".join(map(str, np.unravel_index(failed[0], shape))) if shape else 0
            raise NoSolutionError(
                f"problem {index} has no solution: its status is {STATUSES[kept.status[failed[0]]]}. That makes "
                f'{len(failed)} of {len(kept.x)}; with on_failure="nan" they give NaN and a zero gradient'
            )
        kept.x[failed] = np.nan
        return kept.x.reshape(*shape, self.n), kept.states.reshape(*shape, self.n + self.m)

    def backward(
        self, wanted: Collection[str], mapped: int, weights: Any, x: Any, states: Any, *arrays: Any
    ) -> list[Array]:
        """Return the gradients by the wanted tensors. Along the first `mapped` axes each problem has its own."""
        batch, shape = self._batch(arrays, weights.shape[:-1], x.shape[:-1])
        kept = batch.solutions
        weights, kept.x[:], kept.states[:] = (
            np.array(np.broadcast_to(each, (*shape, each.shape[-1])), float).reshape(-1, each.shape[-1])
            for each in (weights, x, states)
        )
        kept.status[:] = is_unsolved = np.isnan(kept.x).any(axis=1)
        kept.is_start[:], kept.x[is_unsolved] = np.isfinite(kept.x).all(axis=1), 0
        has_overflowed = ~np.isfinite(weights).all(axis=1)
        weights[has_overflowed] = 0
        adjoint = batch.adjoint(weights, np.zeros(kept.multipliers.shape), self._raises)[0]
        for part in (adjoint.of_g, adjoint.of_sides, adjoint.of_prices):  # as scaled losses expect to see
            part[has_overflowed & ~is_unsolved] = np.nan
        gradients = []
        for name, array in zip(self.shapes, arrays):
            if name in wanted:
                own, target = self._shape(name), (*shape[:mapped], *array.shape[mapped : len(shape)])
                if math.prod(target) == 1:
                    gradients.append(adjoint.by(name).reshape(target + own))
                else:
                    summed = tuple(axis for axis, length in enumerate(target) if length != shape[axis])
                    each = adjoint.by(name, len(weights)).reshape(shape + own)
                    gradients.append(each.sum(axis=summed, keepdims=True) if summed else each)
        return gradients
