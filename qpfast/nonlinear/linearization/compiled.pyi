from collections.abc import Callable
from typing import Any

from qpfast.base.errors import UnusableModelError
from qpfast.base.types import Array

INTEGRATORS: tuple[str, ...]

class OutOfTime(Exception): ...
class OutsideDomain(UnusableModelError): ...
class Function: ...

class ExactFunction(Function):
    def __init__(self, bind: Callable[[Array, Array], Callable[[], object]], differenced: Function) -> None: ...

class DifferencedFunction(Function):
    def __init__(
        self,
        function: Callable[..., Any],
        jacobians: Callable[..., Any] | None,
        count: int,
        vectorized: bool,
        name: str,
    ) -> None: ...

class Linearizer:
    path: Array
    transitions: Array
    outputs: Array | None
    ends: Array
    hints: Array
    spreads: Array
    lower: Array
    upper: Array
    def __init__(
        self,
        dynamics: Function,
        outputs: Function | None,
        sizes: tuple[int, int, int, int],
        duration: float,
        substeps: int,
        integrator: str,
        precise: bool,
    ) -> None: ...
    def follow(self, states: Array, inputs: Array, d: Array, shift: int) -> None: ...
    def surprise(self, x: Array, d: Array, is_suspect: bool) -> tuple[float, float]: ...
    def linearize(self, deadline: float) -> None: ...

def clock() -> float: ...
