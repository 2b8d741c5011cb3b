"""The one list of a controller's options, and of the kinds of limit.

A type checker reads each row as a keyword. Its `Row` drives the reading, the attribute, the pickle and the docstring.
"""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, NamedTuple, Protocol, TypeAlias, TypedDict

from qpfast.base.thresholds import DEFAULT_MEMORY, DEFAULT_TOL
from qpfast.base.types import ArrayLike, Numbers

Fallback: TypeAlias = Literal["relax", "plan"]
FormChoice: TypeAlias = Literal["auto", "dense", "sparse"]
SHAPES = ("matrix", "vector", "limit", "weight", "penalty", "priority")
PARTS = ("model", "cost", "rows", "penalties", "limits", "filter")  # of the stages, but for the last
OUTPUTS, MODEL_AND_OUTPUTS = ("cost", "rows"), ("model", "cost", "rows")


class Kind(NamedTuple):
    size: str  # a field of `reading.Sizes`
    steps: str = "horizon"
    names: str | None = None  # the option that names its entries


# The limited quantities, in the order of a step's rows. A kind can be soft if it has penalties among the options.
KINDS = {
    "u": Kind("nu", names="input_names"),
    "du": Kind("nu", names="input_names"),
    "y": Kind("ny", names="output_names"),
    "stage": Kind("stage"),
    "terminal": Kind("terminal", "one"),
}


class Layout(NamedTuple):
    """Of an array. The three sizes are fields of `reading.Sizes`, or else are counted by `Formulation`."""

    shape: int
    rows: str
    columns: str
    steps: str
    fill: float  # where it is not given: on the diagonal of a matrix, or in all of a vector
    outdates: int  # a bit for each of PARTS


class Row(NamedTuple):
    text: str
    default: Any = None
    layout: Layout | None = None


def array(shape: str, sizes: str, parts: Sequence[str], text: str, fill: float = 0) -> Row:
    rows, columns, steps = sizes.split()
    outdates = sum(1 << PARTS.index(part) for part in parts)
    return Row(text, None, Layout(SHAPES.index(shape), rows, columns, steps, fill, outdates))


def weight(size: str, steps: str, text: str, fill: float = 0) -> Row:
    return array("weight", f"{size} {size} {steps}", ["cost"], text, fill)


def limit(kind: str, sign: int, quantity: str) -> Row:
    text = f"The {'upper' if sign > 0 else 'lower'} limits on {quantity}."
    return array("limit", f"one {KINDS[kind].size} {KINDS[kind].steps}", ["limits"], text, sign * float("inf"))


def penalty(kind: str, term: str) -> Row:
    text = f"Makes {kind}_min and {kind}_max soft: a violation s costs this times {term}."
    return array("penalty", f"one {KINDS[kind].size} one", ["penalties"], text)


def priority(kind: str) -> Row:
    text = f"Ranks {kind}_min and {kind}_max: level 1 is violated least, then level 2, and so on. 0 is no rank."
    return array("priority", f"one {KINDS[kind].size} one", ["penalties"], text)


def covariance(size: str, text: str) -> Row:
    return array("weight", f"{size} {size} one", ["filter"], f"The covariance per sample of {text}.")


def operating_point(size: str, signal: str) -> Row:
    return array("vector", f"one {size} one", MODEL_AND_OUTPUTS, f"The {signal} at the model's operating point.")


class System(Protocol):
    """A state-space model or a transfer function of python-control or scipy.signal."""

    @property
    def dt(self) -> Any: ...


class CostsAndLimits(TypedDict, total=False):
    """What `update` takes on every kind of controller."""

    C: Annotated[Numbers, array("matrix", "ny nx horizon", OUTPUTS, "The outputs; by default, the states.", 1)]
    Q: Annotated[Numbers, weight("ny", "horizon", "The weight on y - y_ref; 1 by default.", 1)]
    P: Annotated["Numbers | Literal['riccati']", weight("ny", "one", 'Q for the last step, or "riccati".')]
    P_x: Annotated[Numbers, weight("nx", "one", "The weight on the last state's distance from the operating point.")]
    R: Annotated[Numbers, weight("nu", "horizon", "The weight on u - u_ref; 1 by default, or 0 if R_du is given.")]
    R_du: Annotated[Numbers, weight("nu", "horizon", "The weight on du[k] = u[k] - u[k-1].")]
    stage_x: Annotated[Numbers, array("matrix", "stage nx horizon", ["rows"], "The stage rows' terms in x.")]
    stage_u: Annotated[Numbers, array("matrix", "stage nu horizon", ["rows"], "The stage rows' terms in u.")]
    terminal_x: Annotated[Numbers, array("matrix", "terminal nx one", ["rows"], "The rows on the last state.")]
    u_min: Annotated[Numbers, limit("u", -1, "u")]
    u_max: Annotated[Numbers, limit("u", 1, "u")]
    du_min: Annotated[Numbers, limit("du", -1, "du")]
    du_max: Annotated[Numbers, limit("du", 1, "du")]
    du_soft_linear: Annotated[Numbers, penalty("du", "s")]
    du_soft_quadratic: Annotated[Numbers, penalty("du", "s²")]
    y_min: Annotated[Numbers, limit("y", -1, "y")]
    y_max: Annotated[Numbers, limit("y", 1, "y")]
    y_soft_linear: Annotated[Numbers, penalty("y", "s")]
    y_soft_quadratic: Annotated[Numbers, penalty("y", "s²")]
    y_priority: Annotated[Numbers, priority("y")]
    stage_min: Annotated[Numbers, limit("stage", -1, "stage_x x + stage_u u")]
    stage_max: Annotated[Numbers, limit("stage", 1, "stage_x x + stage_u u")]
    stage_soft_linear: Annotated[Numbers, penalty("stage", "s")]
    stage_soft_quadratic: Annotated[Numbers, penalty("stage", "s²")]
    stage_priority: Annotated[Numbers, priority("stage")]
    terminal_min: Annotated[Numbers, limit("terminal", -1, "terminal_x x[N]")]
    terminal_max: Annotated[Numbers, limit("terminal", 1, "terminal_x x[N]")]
    terminal_soft_linear: Annotated[Numbers, penalty("terminal", "s")]
    terminal_soft_quadratic: Annotated[Numbers, penalty("terminal", "s²")]


class Dynamics(TypedDict, total=False):
    A: Annotated["Numbers | System", array("matrix", "nx nx horizon", ["model"], "")]
    B: Annotated[Numbers, array("matrix", "nx nu horizon", ["model"], "")]


class ModelDetails(TypedDict, total=False):
    E: Annotated[Numbers, array("matrix", "nx nd horizon", ["model"], "The effect of d on the next state.")]
    offset: Annotated[Numbers, array("vector", "one nx horizon", ["model"], "A constant in the next state.")]
    D: Annotated[Numbers, array("matrix", "ny nu horizon", OUTPUTS, "The effect of u on the outputs of its step.")]
    F: Annotated[Numbers, array("matrix", "ny nd horizon", OUTPUTS, "The effect of d on the outputs.")]
    delay: Annotated[Numbers, array("matrix", "ny inputs one", MODEL_AND_OUTPUTS, "Dead times, in sample_time's unit.")]
    x_op: Annotated[Numbers, operating_point("nx", "state")]
    u_op: Annotated[Numbers, operating_point("nu", "input")]
    y_op: Annotated[Numbers, operating_point("ny", "output")]
    d_op: Annotated[Numbers, operating_point("nd", "measured disturbance")]
    # Arrays are allowed so that a dict of them can be passed as the keywords.
    continuous: Annotated[bool | ArrayLike, Row("Whether the model gives dx/dt. It is then sampled.", False)]
    sample_time: Annotated[float | ArrayLike | None, Row("The time between two steps.")]


class Fixed(TypedDict, total=False):
    """What every kind of controller takes when it is built, and `update` does not."""

    control_horizon: Annotated[int | None, Row("The input moves on this many steps, and is then held.")]
    blocks: Annotated[Sequence[int] | None, Row("The lengths of runs of equal inputs. The last reaches the horizon.")]
    u_prev: Annotated[Numbers, Row("The input before the first step; by default, u_op.")]
    input_names: Annotated[Sequence[str] | None, Row("For conflicts and plots.")]
    output_names: Annotated[Sequence[str] | None, Row("For conflicts and plots.")]
    fallback: Annotated[Fallback | Sequence[Fallback] | None, Row('"relax", "plan" or both, for an unsolved tick.')]
    method: Annotated[FormChoice, Row('The form of the QP: "dense", "sparse" or "auto".', "auto")]
    tol: Annotated[float, Row("The bound on the relative errors of an optimal plan.", DEFAULT_TOL)]
    max_iter: Annotated[int | None, Row("The most iterations for a tick's QP.")]
    time_limit: Annotated[float | None, Row("The most seconds for a step.")]
    max_memory: Annotated[float, Row("The most bytes of workspace.", DEFAULT_MEMORY)]


class Noises(TypedDict, total=False):
    """What `update` takes on a controller with a filter."""

    process_noise: Annotated[Numbers, covariance("nx", "the noise on the state")]
    disturbance_noise: Annotated[Numbers, covariance("disturbances", "their change. More rejects them sooner")]
    measurement_noise: Annotated[Numbers, covariance("measured", "the noise on y. More gives calmer inputs")]


class Changes(Dynamics, ModelDetails, CostsAndLimits, total=False):
    """What `update` takes on a controller with a linear model."""


class FilterChanges(Changes, Noises, total=False):
    pass


class NonlinearFilterChanges(CostsAndLimits, Noises, total=False):
    pass


class NonlinearOptions(CostsAndLimits, Fixed, total=False):
    pass


class LinearOptions(ModelDetails, NonlinearOptions, total=False):
    d_inputs: Annotated[Sequence[int | str] | None, Row("The inputs of a model object that are measured disturbances.")]
    u_integer: Annotated[Numbers, Row("A flag for each input that must be a whole number.")]
    integer_horizon: Annotated[int | None, Row("The steps after which the plan lets them be fractional.")]
    gap_tol: Annotated[float, Row("With u_integer, the share of a plan's cost that need not be searched for.", 0)]


def rows_of(*groups: Any) -> dict[str, Row]:
    return {name: hint.__metadata__[0] for group in groups for name, hint in group.__annotations__.items()}


OPTIONS = rows_of(Changes, LinearOptions)
FILTER_OPTIONS = rows_of(Noises)
NOISES = tuple(FILTER_OPTIONS)
PENALTIES = [name for name in OPTIONS if "_soft_" in name]
# Leaving these out differs from giving zeros.
ABSENT_UNLESS_GIVEN = frozenset({"P", "P_x", "delay", "x_op", "u_op", "y_op", "d_op", *NOISES})
