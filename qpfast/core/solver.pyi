from collections.abc import Callable
from typing import final

import numpy as np
from numpy.typing import NDArray

from qpfast.base.status import Residuals, Status
from qpfast.base.types import Array, Method, Numbers, ProblemData
from qpfast.core.problem.compiled import Certificate, Path
from qpfast.core.sensitivity.derivatives import Derivative, Gradient
from qpfast.core.sensitivity.homotopy import SolutionPath
from qpfast.core.sensitivity.pair import Pair
from qpfast.core.sensitivity.tangent import Tangent
from qpfast.core.trace import Trace

@final
class Result:
    @property
    def status(self) -> Status: ...
    @property
    def reason(self) -> str | None: ...
    @property
    def x(self) -> Array: ...
    @property
    def y(self) -> Array: ...
    @property
    def z(self) -> Array: ...
    @property
    def violations(self) -> Array: ...
    @property
    def objective(self) -> float: ...
    @property
    def iterations(self) -> int: ...
    @property
    def method_used(self) -> Method | None: ...
    @property
    def residuals(self) -> Residuals: ...
    @property
    def working_set(self) -> NDArray[np.int8]: ...
    @property
    def farkas(self) -> tuple[Array, Array] | None: ...
    @property
    def ray(self) -> Array | None: ...
    @property
    def trace(self) -> Trace | None: ...

@final
class Equations:
    n: int
    m: int
    units: Array
    is_definite: bool
    has_sparse_factor: bool
    def matrices(self) -> ProblemData: ...
    def read(self, value: Numbers, name: str, is_of_rows: bool) -> Array: ...
    def values(self, x: Array) -> Array: ...
    def normals(self, multipliers: Array) -> Array: ...
    def noise(self, pair: Pair, force: Array, is_coupled: bool, share: float) -> tuple[Array, Array]: ...
    def is_regular(self, point: Pair, states: Array) -> bool: ...
    def is_coupled(self, states: Array) -> bool: ...
    def substitute(self, states: Array, force: Array, target: Array) -> Pair | None: ...

class Solver:
    tol: float
    max_iter: int | None
    time_limit: float | None
    @property
    def max_memory(self) -> float: ...
    @property
    def trace(self) -> bool: ...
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
        soft_linear: Numbers = None,
        soft_quadratic: Numbers = None,
        method: Method = "auto",
        tol: float = 1e-9,
        max_iter: int | None = None,
        time_limit: float | None = None,
        max_memory: float = ...,
        trace: bool = False,
    ) -> None: ...
    def solve(
        self,
        *,
        g: Numbers = None,
        lbA: Numbers = None,
        ubA: Numbers = None,
        lb: Numbers = None,
        ub: Numbers = None,
        H: Numbers = None,
        A: Numbers = None,
        soft_linear: Numbers = None,
        soft_quadratic: Numbers = None,
    ) -> Result: ...
    def derivative(
        self,
        *,
        g: Numbers = None,
        lbA: Numbers = None,
        ubA: Numbers = None,
        lb: Numbers = None,
        ub: Numbers = None,
        H: Numbers = None,
        A: Numbers = None,
        soft_linear: Numbers = None,
        soft_quadratic: Numbers = None,
    ) -> Derivative: ...
    def gradient(self, x: Numbers = None, y: Numbers = None, z: Numbers = None) -> Gradient: ...
    def path(
        self, *, g: Numbers = None, lbA: Numbers = None, ubA: Numbers = None, lb: Numbers = None, ub: Numbers = None
    ) -> SolutionPath: ...
    def reset(self) -> None: ...
    def warm_start(self, x: Numbers = None, working_set: Numbers = None) -> None: ...
    @property
    def problem(self) -> ProblemData: ...
    @property
    def method(self) -> Method: ...
    def _data(self) -> ProblemData: ...
    def _tangent(self, result: Result | None = None) -> Tangent: ...
    def _workspace(self) -> float: ...
    def _parts(self) -> tuple[Certificate, Path]: ...
    def _cancel(self) -> None: ...
    def _change(self, H: Numbers, g: Numbers, A: Numbers, lbA: Numbers, ubA: Numbers) -> None: ...

def solve(
    H: Numbers,
    g: Numbers = None,
    A: Numbers = None,
    *,
    lb: Numbers = None,
    ub: Numbers = None,
    lbA: Numbers = None,
    ubA: Numbers = None,
    soft_linear: Numbers = None,
    soft_quadratic: Numbers = None,
    method: Method = "auto",
    tol: float = 1e-9,
    max_iter: int | None = None,
    time_limit: float | None = None,
    max_memory: float = ...,
    trace: bool = False,
) -> Result: ...
def solve_stacked(solver: Solver, stacks: dict[str, Array], count: int, check: Callable[[], None]) -> list[Result]: ...
