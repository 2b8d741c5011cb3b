"""A `casadi.Function` with its exact derivatives, at many points in one call."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from qpfast.base.errors import QPFastError
from qpfast.base.extras import import_extra
from qpfast.base.types import Array

# A short function is written out for all points, since calling it for each would cost as much as running it.
SHORT_FUNCTION = 300  # instructions
MANY_POINTS = 1000
KEPT_BUFFERS = 16


def is_symbolic(function: Any) -> bool:
    return any(kind.__module__.startswith("casadi") and kind.__name__ == "Function" for kind in type(function).__mro__)


def _reraise_interrupt(error: RuntimeError) -> None:
    if "KeyboardInterrupt" in str(error):  # CasADi has caught it, and thrown its name
        raise KeyboardInterrupt from None


def _has_assertion(casadi: Any, function: Any) -> bool:
    """Its scalar form would lose that, and be evaluated outside its domain."""
    return any(
        part.instruction_id(k) == casadi.OP_ASSERTION
        for part in (function, *function.find_functions())
        if part.is_a("MXFunction")
        for k in range(part.n_instructions())
    )


class Symbolic:
    def __init__(self, function: Any, name: str, sizes: tuple[int, ...]) -> None:
        found = tuple(map(function.numel_in, range(function.n_in())))
        if found != sizes or function.n_out() != 1:
            raise QPFastError(
                f"{name} must have arguments of the sizes {sizes} and one result, not {found} and {function.n_out()}"
            )
        if free := [variable for part in (function, *function.find_functions()) for variable in part.get_free()]:
            raise QPFastError(
                f"{name} has the free variables {', '.join(dict.fromkeys(free))}; fix them, or pass them in d"
            )
        try:
            self._differentiate(function, sizes)
        except RuntimeError as error:
            _reraise_interrupt(error)
            reason = str(error).strip().splitlines()[-1]
            raise QPFastError(f"CasADi cannot differentiate {name}: {reason}") from error
        self._columns: dict[int, tuple[Array, Array, Callable[[], None]]] = {}  # by their number

    def _differentiate(self, function: Any, sizes: tuple[int, ...]) -> None:
        casadi = import_extra("casadi", "casadi")
        z = casadi.MX.sym("z", sum(sizes))
        starts = [sum(sizes[:i]) for i in range(len(sizes) + 1)]
        parts = [casadi.reshape(part, function.size_in(i)) for i, part in enumerate(casadi.vertsplit(z, starts))]
        value = casadi.Function("value", [z], [casadi.vec(function(*parts))])
        if not _has_assertion(casadi, function):
            with suppress(RuntimeError):  # it calls something that has no scalar form, such as an interpolant
                value, z = value.expand(), casadi.SX.sym("z", sum(sizes))
        self.count, y = value.numel_out(0), value(z)
        rows = casadi.densify(casadi.horzcat(y, casadi.jacobian(y, z)).T)
        self._linearized = casadi.Function("linearized", [z], [casadi.cse(rows)])

    def bind(self, points: Array, results: Array, is_frequent: bool = True) -> Callable[[], None]:
        """Return a call that fills the results, with NaN for the points at which the function fails."""
        mapped = self._linearized.map(len(points))
        is_scalar = self._linearized.is_a("SXFunction")
        is_short = is_scalar and self._linearized.n_instructions() < SHORT_FUNCTION and len(points) < MANY_POINTS
        if is_short and is_frequent:
            mapped = mapped.expand()
        if is_scalar and not self._linearized.find_functions():  # plain arithmetic cannot fail, and asking is slow
            return partial(_run, *self._buffer(mapped, points, results))
        point, result = points[0].copy(), results[0].copy()
        at_all, at_one = self._buffer(mapped, points, results), self._buffer(self._linearized, point, result)

        def call() -> None:
            if not _succeeds(*at_all):  # that does not say where, and the points before a failure still count
                for k in range(len(points)):
                    point[:] = points[k]
                    results[k] = result if np.isfinite(point).all() and _succeeds(*at_one) else np.nan

        return call

    def at_columns(self, *arguments: Array) -> Array:
        """As a vectorized function, for differences."""
        points = np.ascontiguousarray(np.vstack(arguments).T)
        if len(points) not in self._columns:
            if len(self._columns) == KEPT_BUFFERS:
                self._columns.clear()
            arrays = points.copy(), np.zeros((len(points), self.count, 1 + points.shape[1]))
            self._columns[len(points)] = *arrays, self.bind(*arrays, is_frequent=False)
        given, results, call = self._columns[len(points)]
        given[:] = points
        call()
        return results[:, :, 0].T.copy()

    def _buffer(self, function: Any, points: Array, results: Array) -> tuple[Any, Callable[[], None]]:
        buffer, evaluate = function.buffer()
        buffer.set_arg(0, points.data)
        buffer.set_res(0, results.data)
        return buffer, evaluate


def _run(buffer: Any, evaluate: Callable[[], None]) -> None:
    """The call does not keep its buffer alive."""
    evaluate()


def _succeeds(buffer: Any, evaluate: Callable[[], None]) -> bool:
    try:
        evaluate()
    except RuntimeError as error:
        _reraise_interrupt(error)
        return False
    return not buffer.ret()
