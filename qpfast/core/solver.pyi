from qpfast.core.result import Result
from qpfast.core.types import Method, Numbers, ProblemData

class Solver:
    tol: float
    max_iter: int | None
    time_limit: float | None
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
    def reset(self) -> None: ...
    def warm_start(self, x: Numbers = None, working_set: Numbers = None) -> None: ...
    @property
    def problem(self) -> ProblemData: ...
    @property
    def method(self) -> Method: ...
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
