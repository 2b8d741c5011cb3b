"""A linear controller as a discrete input/output system of python-control."""

import copy
from typing import Any

import numpy as np

from qpfast.base.errors import NoSolutionError, QPFastError
from qpfast.base.extras import import_extra
from qpfast.base.types import Array
from qpfast.interfaces.wiring import connected_inputs
from qpfast.mpc.controller import MPC
from qpfast.mpc.offset_free import OffsetFreeMPC

__all__ = ["iosystem"]


class _Block:
    """python-control asks for a block's output several times a tick, first with inputs that have not settled.

    So an output is only a trial, and the state update, which comes once and with the true inputs, is the step.
    """

    def __init__(self, mpc: MPC | OffsetFreeMPC) -> None:
        self._mpc, sizes = mpc, mpc._formulation  # an MPC can be copied and pickled, and its compiled part cannot
        x_op, (d_op, y_op, u_op) = sizes.value("x_op"), sizes.resting
        x_op = np.zeros(sizes.own_states) if x_op is None else x_op[: sizes.own_states]
        sensed = y_op[list(mpc.measured)] if isinstance(mpc, OffsetFreeMPC) else x_op
        self._splits = np.cumsum([len(sensed), sizes.ny, sizes.nu])
        self._operating_point = np.r_[sensed, y_op, u_op, d_op]
        self._trials: dict[bytes, Array] = {}
        self._stepped_at = np.inf if isinstance(mpc, OffsetFreeMPC) else -np.inf

    def _follow_time(self, t: float) -> None:
        """Time that runs backwards marks a new simulation, to which the last one's plan means nothing."""
        if t <= self._stepped_at:
            self._mpc._compiled.reset()
            self._trials.clear()
            self._stepped_at = -np.inf

    def _read(self, inputs: Array) -> Array:
        """An unconnected input stands at the operating point, as an omitted argument of `MPC.step` does."""
        if not self._operating_point.any():
            return np.asarray(inputs, float)
        return np.where(connected_inputs(len(self._operating_point)), inputs, self._operating_point)

    def _arguments(self, u_prev: Array, inputs: Array) -> dict[str, Any]:
        x, y_ref, u_ref, d = np.split(inputs, self._splits)
        return {"x": x, "y_ref": y_ref, "u_ref": u_ref, "d": d if len(d) else None, "u_prev": u_prev}

    def output(self, t: float, u_prev: Array, inputs: Array, params: Any) -> Array:
        self._follow_time(t)
        inputs = self._read(inputs)
        # An interconnection iterates until the signals repeat exactly, which two hot starts need not do.
        key = np.r_[u_prev, inputs].astype(float).tobytes()
        if key not in self._trials:
            compiled = self._mpc._compiled
            memory, of_filter = compiled.memory(), compiled.estimator and compiled.estimator.memory()
            try:
                self._trials[key] = compiled.step(**self._arguments(u_prev, inputs))
            except NoSolutionError:
                self._trials[key] = np.array(u_prev, float)  # if these inputs are the true ones, update() raises
            finally:
                compiled.recall(**memory)
                if of_filter:
                    compiled.estimator.recall(**of_filter)
        return self._trials[key].copy()

    def update(self, t: float, u_prev: Array, inputs: Array, params: Any) -> Array:
        self._follow_time(t)
        self._trials.clear()
        self._stepped_at = t
        return self._mpc._compiled.step(**self._arguments(u_prev, self._read(inputs)))


def iosystem(mpc: MPC | OffsetFreeMPC, name: str = "mpc", **names: Any) -> Any:
    """Return a ``control.NonlinearIOSystem`` that runs a copy of the controller.

    Its inputs are x[i], y_ref[i], u_ref[i] and d[i]; those left unconnected stand at the operating point. Its outputs
    are u[i], and its state is the previous input. `names` may hold other labels for ``inputs``, ``outputs`` and
    ``states``. An `OffsetFreeMPC` has its measured y[i] in place of x[i], and each simulation starts its estimate.

    Examples
    --------
    >>> iosystem(qpfast.MPC(0.9, 1, 5)).input_labels
    ['x[0]', 'y_ref[0]', 'u_ref[0]']
    """
    if not isinstance(mpc, MPC | OffsetFreeMPC):
        raise QPFastError(f"iosystem needs an MPC or an OffsetFreeMPC, not a {type(mpc).__name__}")
    block, sizes = _Block(copy.deepcopy(mpc)), mpc._formulation

    def labels(**counts: int) -> list[str]:
        return [f"{signal}[{i}]" for signal, count in counts.items() for i in range(count)]

    sensed = [f"y[{i}]" for i in mpc.measured] if isinstance(mpc, OffsetFreeMPC) else labels(x=sizes.own_states)
    signals = {
        "inputs": sensed + labels(y_ref=sizes.ny, u_ref=sizes.nu, d=sizes.nd),
        "outputs": labels(u=sizes.nu),
        "states": labels(u_prev=sizes.nu),
    }
    return import_extra("control", "control").nlsys(
        block.update, block.output, dt=sizes.sample_time or True, name=name, **(signals | names)
    )
