"""A `casadi.Function` with its exact derivatives, at many points in one call."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from qpfast.core.errors import QPFastError
from qpfast.core.extras import import_extra
from qpfast.core.types import Array

# A short function is written out for all points, since calling it for each would cost as much as running it.
SHORT_FUNCTION = 300  # instructions
MANY_POINTS = 1000


def is_symbolic(function: Any) -> bool:
    return any(kind.__module__.startswith("casadi") and kind.__name__ == "Function" for kind in type(function).__mro__)


class Symbolic:
    def __init__(self, function: Any, name: str, sizes: tuple[int, ...]) -> None:
        casadi = import_extra("casadi", "casadi")
        found = tuple(map(function.numel_in, range(function.n_in())))
        if found != sizes or function.n_out() != 1:
            raise QPFastError(
                f"{name} must have arguments of the sizes {sizes} and one result, not {found} and {function.n_out()}"
            )
        z = casadi.MX.sym("z", sum(sizes))
        starts = [sum(sizes[:i]) for i in range(len(sizes) + 1)]
        parts = [casadi.reshape(part, function.size_in(i)) for i, part in enumerate(casadi.vertsplit(z, starts))]
        value = casadi.Function("value", [z], [casadi.vec(function(*parts))])
        with suppress(RuntimeError):  # it calls something that has no scalar form, such as an interpolant
            value, z = value.expand(), casadi.SX.sym("z", sum(sizes))
        self.count, y = value.numel_out(0), value(z)
        rows = casadi.densify(casadi.horzcat(y, casadi.jacobian(y, z)).T)
        self._linearized = casadi.Function("linearized", [z], [casadi.cse(rows)])
        self._buffers: list[Any] = []  # which their calls do not keep alive

    def bind(self, points: Array, results: Array) -> Callable[[], None]:
        mapped = self._linearized.map(len(points))
        is_scalar = self._linearized.is_a("SXFunction")
        if is_scalar and self._linearized.n_instructions() < SHORT_FUNCTION and len(points) < MANY_POINTS:
            mapped = mapped.expand()
        buffer, evaluate = mapped.buffer()
        buffer.set_arg(0, points.data)
        buffer.set_res(0, results.data)
        self._buffers.append(buffer)

        def call() -> None:
            evaluate()
            if buffer.ret():
                results.fill(float("nan"))

        return evaluate if is_scalar else call  # plain arithmetic cannot fail, and asking is slow
