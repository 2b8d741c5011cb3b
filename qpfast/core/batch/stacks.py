"""The data of a batch. Each part is shared, or has a leading axis of problems."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from qpfast.base import conversion, footprint, validation
from qpfast.base.errors import QPFastError
from qpfast.base.thresholds import ASYMMETRY, ASYMMETRY_FLOAT32
from qpfast.base.types import Array, Numbers

AXES = {"H": "nn", "g": "n", "A": "mn", "lb": "n", "ub": "n", "integrality": "n"}
AXES |= dict.fromkeys(("lbA", "ubA", "soft_linear", "soft_quadratic", "priority"), "m")
DISCRETE = ("priority", "integrality")
DEFAULTS = {"g": 0.0, "lb": -np.inf, "ub": np.inf, "lbA": -np.inf, "ubA": np.inf}


def dimensions(shapes: Mapping[str, tuple[int, ...]]) -> tuple[int, int]:
    """Return the numbers of variables and rows, from shapes with any leading axes."""
    one = {name: np.broadcast_to(0, shape[-len(AXES[name]) :]) for name, shape in shapes.items()}
    return validation.dimensions(*(one.get(name) for name in ("H", "g", "A", "lb", "ub")))


class Stacks:
    """It never changes. The small parts are checked at once, and the others by `check`."""

    n: int
    m: int

    def __init__(
        self, given: Mapping[str, Numbers], tol: float, room: float, copies: bool, before: "Stacks | None"
    ) -> None:
        """What is None stays as it was `before`. `room` is the most bytes for the arrays, old copies included."""
        shapes = {name: conversion.shape_of(value, name) for name, value in given.items() if value is not None}
        self.n, self.m = dimensions(shapes) if before is None else (before.n, before.m)
        self.data: dict[str, Any] = {} if before is None else dict(before.data)
        self.lengths: dict[str, int | None] = {} if before is None else dict(before.lengths)  # of the leading axes
        self.lengths |= {name: self._length(name, shape) for name, shape in shapes.items()}
        if self.lengths.get("integrality") is not None:
            raise QPFastError("integrality must be the same for all problems")
        self.count, self._tol, self._is_checked = self._count(), tol, False
        values = self.data | {name: given[name] for name in shapes}
        dense = [name for name, value in values.items() if not sparse.issparse(value)]
        self.bytes = 8 * sum((self.lengths[name] or 1) * math.prod(self.shape(name)) for name in dense)
        footprint.require_bytes(self.bytes * (1 + copies), room, f"the data of a batch of {self.count} problems")
        for name in shapes:
            self.data[name] = self._read(name, given[name], copies)
        for name in shapes.keys() & {"soft_linear", "soft_quadratic", "priority"}:
            (validation.check_priorities if name == "priority" else validation.check_penalties)(self.data[name], name)

    def shape(self, name: str) -> tuple[int, ...]:
        """That of one problem's."""
        return tuple(getattr(self, axis) for axis in AXES[name])

    def _length(self, name: str, shape: tuple[int, ...]) -> int | None:
        own = self.shape(name)
        if shape[1:] == own:
            return shape[0]
        if len(shape) > len(own) and shape != (*own, 1):
            lengths = ", ".join(map(str, own))
            raise QPFastError(f"{name} has shape {shape}, but {own} or (problems, {lengths}) is needed")
        return None

    def _count(self) -> int:
        counts = {name: length for name, length in self.lengths.items() if length not in (None, 1)}
        if len(set(counts.values())) > 1:
            raise QPFastError(f"all stacks must have the same number of rows, one for each problem; got {counts}")
        return next(iter(counts.values()), 1) or 0

    def _read(self, name: str, value: Any, copies: bool) -> Any:
        shape, length = self.shape(name), self.lengths[name]
        if length is not None:
            array = conversion.to_real(value, name, length * math.prod(shape))
            if array.shape != (length, *shape):
                raise QPFastError(f"{name} has shape {array.shape}, but {(length, *shape)} is needed")
            if name == "H" and conversion.is_float32(value):
                return _symmetrized(conversion.require_finite(array, name), ASYMMETRY_FLOAT32)
        elif len(shape) == 1:
            array = conversion.to_vector(value, name, *shape, scalar_fills=name != "g")
        elif sparse.issparse(value):
            is_hessian = name == "H"
            return (
                conversion.to_compressed_hessian(value, self.n)
                if is_hessian
                else conversion.to_compressed(value, name, *shape)
            )
        else:
            array = conversion.to_hessian(value, self.n) if name == "H" else conversion.to_matrix(value, name, *shape)
        return array.copy() if copies else array

    def is_stacked(self, name: str) -> bool:
        """A leading axis of one is shared by the problems of longer ones."""
        return self.lengths.get(name) == self.count

    def shared(self, name: str) -> Any:
        """Return None if it is stacked or absent."""
        if name not in self.data or self.is_stacked(name):
            return None
        return self.data[name] if self.lengths[name] is None else self.data[name][0]

    def vector(self, name: str) -> Array:
        """Return g or a side, stacked or not."""
        return self.data[name] if name in self.data else np.full(self.shape(name), DEFAULTS[name])

    def form(self, name: str) -> tuple[int | None, Any]:
        """Return the leading axis and the pattern of its gradient."""
        return self.lengths[name], self.data[name] if sparse.issparse(self.data[name]) else None

    def check(self) -> None:
        """Raise at bad data, and name its place."""
        if self._is_checked:
            return
        for name in ("H", "g", "A"):
            if isinstance(self.data.get(name), np.ndarray):
                conversion.require_finite(self.data[name], name)
        if self.is_stacked("H"):
            _symmetrized(self.data["H"], ASYMMETRY)
        for lower, upper in (("lb", "ub"), ("lbA", "ubA")):
            low, high = np.broadcast_arrays(self.vector(lower), self.vector(upper))
            validation.check_sides(low, high, lower, upper, self._tol)
        self._is_checked = True


@np.errstate(all="ignore")
def _symmetrized(H: Array, tolerance: float) -> Array:
    mirrored, root = H.swapaxes(1, 2), np.sqrt(tolerance * np.abs(H.diagonal(axis1=1, axis2=2)))
    for k in np.flatnonzero((np.abs(H - mirrored) > root[:, :, None] * root[:, None]).any(axis=(1, 2))):
        conversion.symmetrized(H[k], f"H[{k}]", tolerance)
    return np.ascontiguousarray(0.5 * H + 0.5 * mirrored)
