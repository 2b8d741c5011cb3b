"""What the controllers that are built around an `MPC` have in common."""

from qpfast.core.status import Status
from qpfast.core.types import Array, ProblemData
from qpfast.mpc.condensing import Prediction
from qpfast.mpc.controller import MPC
from qpfast.mpc.options import Fallback


class AroundMPC:
    """Reports on the last step as `MPC` does."""

    _mpc: MPC

    @property
    def status(self) -> Status | None:
        return self._mpc.status

    @property
    def iterations(self) -> int:
        return self._mpc.iterations

    @property
    def fallback_used(self) -> Fallback | None:
        return self._mpc.fallback_used

    @property
    def conflict(self) -> tuple[str, ...]:
        return self._mpc.conflict

    @property
    def prediction(self) -> Prediction:
        return self._mpc.prediction

    @property
    def problem(self) -> ProblemData:
        return self._mpc.problem

    @property
    def u_prev(self) -> Array:
        return self._mpc.u_prev

    @property
    def time_limit(self) -> float | None:
        return self._mpc.time_limit

    @time_limit.setter
    def time_limit(self, seconds: float | None) -> None:
        self._mpc.time_limit = seconds
