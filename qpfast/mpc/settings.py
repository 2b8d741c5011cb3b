"""A controller's options as its attributes. Assigning one is an update."""

from typing import TYPE_CHECKING, Any

import numpy as np

from qpfast.base.types import Numbers
from qpfast.mpc import mistakes
from qpfast.mpc.lifecycle import options_of
from qpfast.mpc.linear_law import as_state_space
from qpfast.mpc.model import Model
from qpfast.mpc.option_table import Changes, CostsAndLimits, rows_of
from qpfast.mpc.reporting import Reporting


def _frozen(value: Any) -> Any:
    """It is a copy, so writing into it would be lost without a word."""
    if isinstance(value, np.ndarray):
        value = value.view()
        value.flags.writeable = False
    return tuple(value) if isinstance(value, list) else value


class Setting:
    """Until the controller is set up, it is a plain attribute, which a subclass may use for its own arguments."""

    def __init__(self, name: str = "") -> None:
        self.name = name

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, controller: Any, owner: type | None = None) -> Any:
        if controller is None:
            return self
        if getattr(controller, "_compiled", None) is not None:
            return _frozen(self._read(controller))
        if self.name not in vars(controller):
            raise AttributeError(self.name)
        return vars(controller)[self.name]

    def __set__(self, controller: Any, value: "Numbers | str") -> None:
        if getattr(controller, "_compiled", None) is None:
            vars(controller)[self.name] = value
        else:
            self._write(controller, value)

    def _read(self, controller: Any) -> Any:
        return controller._formulation.value(self.name)

    def _write(self, controller: Any, value: Any) -> None:
        controller.update(**{self.name: value})


class Fixed(Setting):
    def _read(self, controller: Any) -> Any:
        return options_of(controller._compiled)[self.name]

    def _write(self, controller: Any, value: Any) -> None:
        if not np.array_equal(value, self._read(controller)):
            raise AttributeError(f"{self.name} is fixed when the controller is built")


class ControlHorizon(Fixed):
    def _read(self, controller: Any) -> int | None:
        """None if the blocks are of another pattern."""
        blocks = controller._formulation.blocks
        return len(blocks) if max(blocks[:-1], default=1) == 1 else None


class Mistaken(Setting):
    """An option that users expect, and that would be stored without effect."""

    def _read(self, controller: Any) -> Any:
        raise AttributeError(f"there is no {self.name}; {mistakes.HINTS[self.name]}")

    def _write(self, controller: Any, value: Any) -> None:
        self._read(controller)


class Settings(Reporting):
    if TYPE_CHECKING:  # which cannot see what the table adds below
        Q = R = R_du = P = P_x = C = stage_x = stage_u = terminal_x = u_min = u_max = Setting()
        du_min = du_max = du_soft_linear = du_soft_quadratic = y_min = y_max = y_soft_linear = Setting()
        y_soft_quadratic = stage_min = stage_max = stage_soft_linear = stage_soft_quadratic = Setting()
        terminal_min = terminal_max = terminal_soft_linear = terminal_soft_quadratic = Setting()
        y_priority = stage_priority = Setting()
    horizon, blocks, fallback, input_names, output_names = (Fixed() for _ in range(5))
    method, tol, max_iter, max_memory = (Fixed() for _ in range(4))
    control_horizon = ControlHorizon()
    x_min, x_max = Mistaken(), Mistaken()

    if not TYPE_CHECKING:  # which would then let any attribute pass

        def __setattr__(self, name: str, value: Any) -> None:
            if not (name.startswith("_") or hasattr(type(self), name) or name in vars(self)):
                mistakes.warn_if_misspelt(name, type(self))
            super().__setattr__(name, value)

    @property
    def time_limit(self) -> float | None:
        """The deadline of each step in seconds, or None."""
        seconds = self._regulator.options.time_limit
        return None if seconds is None else float(seconds)

    @time_limit.setter
    def time_limit(self, seconds: float | None) -> None:
        self._regulator.set_time_limit(seconds)


class LinearSettings(Settings):
    if TYPE_CHECKING:
        A = B = D = E = F = offset = delay = continuous = sample_time = x_op = u_op = y_op = d_op = Setting()
    d_inputs, u_integer, integer_horizon, gap_tol = (Fixed() for _ in range(4))

    @property
    def model(self) -> Model:
        """The discrete model that the controller plans with: sampled, in plant units, and with its dead times."""
        return Model(*(_frozen(part[0] if len(part) == 1 else part) for part in self._formulation.model))

    def linear_controller(self) -> Any:
        """Return the law without limits, from the measurements to the inputs, as a discrete `scipy.signal.StateSpace`.

        Both are differences from a rest. Its sign is the controller's own, so the loop is closed by positive feedback.
        """
        return as_state_space(self._compiled)


for option in rows_of(Changes):
    setattr(Settings if option in rows_of(CostsAndLimits) else LinearSettings, option, Setting(option))
