from collections.abc import Callable

from qpfast.core.result import Result
from qpfast.core.solver import Solver
from qpfast.core.types import Array

def solve_stacked(solver: Solver, stacks: dict[str, Array], count: int, check: Callable[[], None]) -> list[Result]: ...
