from typing import Any, Unpack

from qpfast.base.errors import QPFastError
from qpfast.base.types import Array, Numbers
from qpfast.core.solver import Result
from qpfast.mpc.model import Model
from qpfast.mpc.observer import Observer
from qpfast.mpc.option_table import Changes, Fallback
from qpfast.mpc.reading import Sizes
from qpfast.mpc.recovery import Recovery
from qpfast.stages.compiled import Plan, Regulator, Stages
from qpfast.stages.solving import Solving

class Formulation:
    nx: int
    own_states: int
    nu: int
    ny: int
    nd: int
    horizon: int
    max_memory: float
    sizes: Sizes
    blocks: list[int]
    input_names: tuple[str, ...] | None
    output_names: tuple[str, ...] | None
    def __init__(self, options: dict[str, Any], estimates: bool = False) -> None: ...
    def value(self, name: str) -> Any: ...
    @property
    def has_rate_weight(self) -> bool: ...
    def first_responses(self) -> list[float]: ...
    @property
    def varies_outputs(self) -> bool: ...
    @property
    def is_continuous(self) -> bool: ...
    @property
    def sample_time(self) -> float | None: ...
    @property
    def first_input(self) -> Array: ...
    @property
    def resting(self) -> tuple[Array, Array, Array]: ...
    @property
    def options(self) -> dict[str, Any]: ...
    @property
    def model(self) -> Model: ...

class Estimator:
    designer: Observer
    def memory(self) -> dict[str, Any]: ...
    def recall(
        self, estimate: Array | None, last_d: Array, covariance: Array | None, first_state: Array | None
    ) -> None: ...

class Controller:
    formulation: Formulation
    stages: Stages
    regulator: Regulator
    plan: Plan
    recovery: Recovery
    estimator: Any  # an Estimator, or None
    knows_input: bool
    fallback_used: Fallback | None
    u_prev: Array
    def __init__(self, formulation: Formulation, solving: Solving, recovery: Recovery, observer: Any) -> None: ...
    def step(self, **signals: Numbers) -> Array: ...
    def give_up(self, reason: QPFastError | None) -> Array: ...
    def hold_input(self) -> Array: ...
    def update(self, changes: dict[str, Any]) -> int: ...
    def reset(self, u_prev: Numbers = None, first_state: Array | None = None) -> None: ...
    def memory(self) -> dict[str, Any]: ...
    def recall(self, u_prev: Numbers, plan: tuple[Array, ...] | None, past: Array | None) -> None: ...
    def effects(self, **signals: Array | None) -> tuple[Array, Array]: ...
    def state_effects(self) -> tuple[Array, Array, Array, Array] | None: ...

class LinearizedController(Controller):
    def read(self, *signals: Numbers) -> tuple[Array, Array, bool]: ...
    def anticipate(self, x: Array) -> None: ...
    def take_linearization(self, transitions: Array, outputs: Array | None) -> None: ...
    def rehearse(self, deadline: float) -> Result: ...
    def conclude(self, deadline: float) -> Array: ...

class Front:
    _compiled: Controller
    def update(self, **changes: Unpack[Changes]) -> None: ...

class StateFront(Front):
    def step(
        self,
        x: Numbers,
        y_ref: Numbers = None,
        u_ref: Numbers = None,
        *,
        d: Numbers = None,
        u_prev: Numbers = None,
        u_price: Numbers = None,
        y_price: Numbers = None,
    ) -> Array: ...

class OutputFront(Front):
    def step(
        self,
        y: Numbers,
        y_ref: Numbers = None,
        u_ref: Numbers = None,
        *,
        d: Numbers = None,
        u_prev: Numbers = None,
        u_price: Numbers = None,
        y_price: Numbers = None,
    ) -> Array: ...
