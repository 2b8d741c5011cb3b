"""The linear model predictive controller."""

from collections.abc import Sequence
from typing import Any, Never

from qpfast.base import storage
from qpfast.base.errors import QPFastError
from qpfast.base.thresholds import DEFAULT_MEMORY, DEFAULT_TOL
from qpfast.base.types import Numbers
from qpfast.mpc import mistakes
from qpfast.mpc.lifecycle import from_version_1, from_version_2, new_regulator, restored, stored
from qpfast.mpc.options import Fallback, FormChoice, LinearOptions, System, TerminalWeight
from qpfast.mpc.reporting import Reporting
from qpfast.mpc.settings import LinearSettings
from qpfast.mpc.stagewise.compiled import StateFront


class MPC(StateFront, LinearSettings, Reporting):
    """A controller for x[k+1] = A x[k] + B u[k] + E d[k] + offset with outputs y = C x + D u + F d.

    With e = y - y_ref, v = u - u_ref and du[k] = u[k] - u[k-1], each `step` minimizes::

        Σ(k=1..N-1) e[k]'Q e[k]  +  e[N]'P e[N]  +  Σ(k=0..N-1) (v[k]'R v[k] + du[k]'R_du du[k])

    `A` may be a state-space model or a transfer function in place of A, B, C and D. A weight is a number, a diagonal or
    a matrix; `P` is `Q` unless given, or "riccati". Limits on u and du hold for k = 0..N-1, those on y for k = 1..N.
    An output that u feeds is weighted and limited at k = 0 too. docs/mpc.md describes every option.
    """

    __module__ = "qpfast"

    def __init__(
        self,
        A: "Numbers | System",
        B: Numbers = None,
        horizon: int | None = None,
        *,
        Q: Numbers = None,
        R: Numbers = None,
        R_du: Numbers = None,
        P: TerminalWeight = None,
        P_x: Numbers = None,
        C: Numbers = None,
        D: Numbers = None,
        E: Numbers = None,
        F: Numbers = None,
        offset: Numbers = None,
        delay: Numbers = None,
        x_op: Numbers = None,
        u_op: Numbers = None,
        y_op: Numbers = None,
        d_op: Numbers = None,
        continuous: bool = False,
        sample_time: float | None = None,
        u_min: Numbers = None,
        u_max: Numbers = None,
        du_min: Numbers = None,
        du_max: Numbers = None,
        y_min: Numbers = None,
        y_max: Numbers = None,
        y_soft_linear: Numbers = None,
        y_soft_quadratic: Numbers = None,
        stage_x: Numbers = None,
        stage_u: Numbers = None,
        stage_min: Numbers = None,
        stage_max: Numbers = None,
        stage_soft_linear: Numbers = None,
        stage_soft_quadratic: Numbers = None,
        terminal_x: Numbers = None,
        terminal_min: Numbers = None,
        terminal_max: Numbers = None,
        terminal_soft_linear: Numbers = None,
        terminal_soft_quadratic: Numbers = None,
        control_horizon: int | None = None,
        blocks: Sequence[int] | None = None,
        u_prev: Numbers = None,
        input_names: Sequence[str] | None = None,
        output_names: Sequence[str] | None = None,
        fallback: Fallback | Sequence[Fallback] | None = None,
        method: FormChoice = "auto",
        tol: float = DEFAULT_TOL,
        max_iter: int | None = None,
        time_limit: float | None = None,
        max_memory: float = DEFAULT_MEMORY,
        **unknown: Never,
    ) -> None:
        if self._regulator is not None:
            raise QPFastError("this MPC is already set up; use update() or make a new one")
        if unknown:
            mistakes.require_known(unknown, LinearOptions.__optional_keys__)
        self._regulator = new_regulator(locals(), is_vetted=False)

    def reset(self, u_prev: Numbers = None) -> None:
        """Forget the working set and the last plan, and set the previous input: as at the start, unless it is given."""
        self._regulator.reset(u_prev)

    def __reduce__(self) -> tuple[Any, ...]:
        return storage.reduce(self, "MPC", stored(self._regulator))


def _from_stored(kind: type[MPC], data: storage.Stored) -> MPC:
    mpc = MPC.__new__(kind)
    mpc._regulator = restored(data)
    return mpc


storage.register("MPC", MPC, _from_stored, from_version_1, from_version_2)
