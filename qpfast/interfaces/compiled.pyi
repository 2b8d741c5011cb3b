from typing import Any, final

from qpfast.base.types import Array, Indices, Numbers
from qpfast.core.solver import Result, Solver

@final
class BoundRows:
    lb: Array
    ub: Array
    kept: Indices
    def __init__(self, n: int) -> None: ...
    def split(self, G: Any, h: Array, lb: Array | None = None, ub: Array | None = None) -> int: ...
    def multipliers(self, y: Array, z: Array) -> Array: ...

@final
class Workspace:
    solver: Solver | None
    memory: float
    def __init__(self, n: int, options: dict[str, Any]) -> None: ...
    def solve(
        self, P: Numbers, q: Numbers, G: Any, h: Any, A: Any, b: Any, lb: Any, ub: Any, initvals: Numbers
    ) -> Result | None: ...

def are_plain(P: Any, q: Any, G: Any, h: Any, A: Any, b: Any, lb: Any, ub: Any) -> bool: ...
