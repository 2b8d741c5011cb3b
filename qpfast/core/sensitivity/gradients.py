"""The gradient of a weighted sum of a solution, by the data.

The tangent equations are symmetric, so one solve with the weights as its data, the adjoint, gives all of it: the
gradients by g and by the working sides are its two halves, and those by H and A are outer products of it with the
solution. Reference: Amos and Kolter, OptNet (2017).
"""

from collections.abc import Callable, Iterator, MutableMapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from qpfast.base.types import Array
from qpfast.core.sensitivity.pair import Pair
from qpfast.core.sensitivity.tangent import Tangent, failure

PENALTIES = ("soft_linear", "soft_quadratic")


class Gradient(dict[str, Any]):
    """By the name of the data. Each entry is formed when it is first read.

    If it is `one_sided`, it holds only for changes that keep the working set.
    """

    one_sided: Any = False  # of a batch, an array

    def __getitem__(self, name: str) -> Any:
        if isinstance(entry := super().__getitem__(name), partial):
            self[name] = entry = entry()
        return entry

    def __iter__(self) -> Iterator[str]:  # with one of its own, a copy or a merger reads through __getitem__
        return super().__iter__()

    def __repr__(self) -> str:
        return repr(dict(self))

    get: Any = MutableMapping.get
    items: Any = MutableMapping.items
    values: Any = MutableMapping.values
    setdefault: Any = MutableMapping.setdefault
    popitem: Any = MutableMapping.popitem
    __eq__: Any = MutableMapping.__eq__

    def pop(self, name: str, *default: Any) -> Any:
        self.get(name)
        return super().pop(name, *default)


class Adjoint(NamedTuple):
    """A solution and its adjoint. Each array has one row per problem, and the bounds come before the rows."""

    x: Array
    multipliers: Array
    states: NDArray[Any]  # the working set, with 2 or -2 for a soft row beyond its side
    violations: Array
    of_g: Array
    of_sides: Array  # the working ones
    of_prices: Array  # by a term that is added to a row's multiplier

    def by(self, name: str, length: int | None = None, pattern: Any = None) -> Any:
        """Return the gradient by one of the data, whose leading axis has this length. With a pattern, at its entries.

        It is summed over the problems unless each has its own row.
        """
        is_summed = length != len(self.x)
        if is_summed and length == 1:
            return self.by(name)[None]
        if name not in ("H", "A"):
            vectors = self._by_vector(name)
            return vectors.sum(axis=0) if is_summed else vectors
        n, right = self.x.shape[1], np.stack([self.of_g, self.x], axis=1)
        if name == "H":
            left = 0.5 * right[:, ::-1]
        else:
            left = np.stack([self.multipliers[:, n:], -self.of_sides[:, n:]], axis=1)
        if not is_summed:
            return left.transpose(0, 2, 1) @ right
        left, right = (part.reshape(2 * len(part), part.shape[2]) for part in (left, right))
        if pattern is None:
            return left.T @ right
        entries, gradient = pattern.tocoo(), pattern.copy()
        gradient.data = sum((a[entries.row] * b[entries.col] for a, b in zip(left, right)), np.zeros(pattern.nnz))
        return gradient

    def _by_vector(self, name: str) -> Array:
        n = self.x.shape[1]
        if name == "g":
            return self.of_g.copy()
        if name in PENALTIES:
            paid = np.sign(self.multipliers[:, n:]) * (abs(self.states[:, n:]) == 2) * self.of_prices
            return paid if name == "soft_linear" else paid * self.violations
        part = slice(n, None) if name.endswith("A") else slice(n)
        return self.of_sides[:, part] * (self.states[:, part] < 0 if name[0] == "l" else self.states[:, part] >= 0)

    def gradient(self, forms: dict[str, tuple[int | None, Any]], one_sided: Any) -> Gradient:
        """`forms` has the last two arguments of `by`, for each name."""
        entries: dict[str, Callable[[], Any]] = {name: partial(self.by, name, *form) for name, form in forms.items()}
        gradient = Gradient(entries)
        gradient.one_sided = one_sided
        return gradient


def general_adjoint(tangent: Tangent, weights: Pair) -> Pair:
    """Return the gradients by g and by the working sides, even where the solver's factors do not serve."""
    if tangent.is_unique():
        answer = tangent.follow_working_set(*weights)
    elif isinstance(answer := tangent.follow_pressing(*weights), str):
        tangent.require_unique(weights.x)
        answer = tangent.follow_working_set(*weights)
    if isinstance(answer, str):
        raise failure("shared" if answer == "infeasible" else answer)
    return Pair(-answer.x, answer.multipliers)
