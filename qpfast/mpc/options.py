"""The types of a controller's options, with which a type checker catches a misspelt name."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, Protocol, TypeAlias, TypedDict

from qpfast.base.thresholds import DEFAULT_MEMORY, DEFAULT_TOL
from qpfast.base.types import ArrayLike, Numbers, SolverLimits

Fallback: TypeAlias = Literal["relax", "plan"]
FormChoice: TypeAlias = Literal["auto", "dense", "sparse"]
TerminalWeight: TypeAlias = 'Numbers | Literal["riccati"]'


class Solving(NamedTuple):
    method: FormChoice = "auto"
    tol: float = DEFAULT_TOL
    max_iter: int | None = None
    time_limit: float | None = None
    max_memory: float = DEFAULT_MEMORY


class System(Protocol):
    """A state-space model or a transfer function of python-control or scipy.signal."""

    @property
    def dt(self) -> Any: ...


class CostsAndLimits(TypedDict, total=False):
    """What `update` takes on every kind of controller."""

    Q: Numbers
    R: Numbers
    R_du: Numbers
    P: TerminalWeight
    P_x: Numbers
    C: Numbers
    u_min: Numbers
    u_max: Numbers
    du_min: Numbers
    du_max: Numbers
    y_min: Numbers
    y_max: Numbers
    y_soft_linear: Numbers
    y_soft_quadratic: Numbers
    stage_x: Numbers
    stage_u: Numbers
    stage_min: Numbers
    stage_max: Numbers
    stage_soft_linear: Numbers
    stage_soft_quadratic: Numbers
    terminal_x: Numbers
    terminal_min: Numbers
    terminal_max: Numbers
    terminal_soft_linear: Numbers
    terminal_soft_quadratic: Numbers


class ModelDetails(TypedDict, total=False):
    D: Numbers
    E: Numbers
    F: Numbers
    offset: Numbers
    delay: Numbers
    x_op: Numbers
    u_op: Numbers
    y_op: Numbers
    d_op: Numbers
    continuous: bool | ArrayLike  # arrays are allowed so that a dict of them can be passed as the keywords
    sample_time: float | ArrayLike | None


class Changes(CostsAndLimits, ModelDetails, total=False):
    """What `update` takes on a controller with a linear model."""

    A: "Numbers | System"
    B: Numbers


class NonlinearOptions(CostsAndLimits, SolverLimits, total=False):
    control_horizon: int | None
    blocks: Sequence[int] | None
    u_prev: Numbers
    input_names: Sequence[str] | None
    output_names: Sequence[str] | None
    fallback: Fallback | Sequence[Fallback] | None
    method: FormChoice


class LinearOptions(NonlinearOptions, ModelDetails, total=False):
    pass
