"""The linear model predictive controller."""

from typing import Any, Unpack

from qpfast.base import storage
from qpfast.base.errors import QPFastError
from qpfast.base.types import Numbers
from qpfast.mpc import mistakes
from qpfast.mpc.lifecycle import from_version_1, from_version_2, new_controller, restored, stored
from qpfast.mpc.online.compiled import StateFront
from qpfast.mpc.option_table import LinearOptions, System
from qpfast.mpc.settings import LinearSettings
from qpfast.mpc.signatures import with_options


@with_options(LinearOptions)
class MPC(StateFront, LinearSettings):
    """A controller for x[k+1] = A x[k] + B u[k] + E d[k] + offset with outputs y = C x + D u + F d.

    With e = y - y_ref, v = u - u_ref and du[k] = u[k] - u[k-1], each `step` minimizes::

        Σ(k=1..N-1) e[k]'Q e[k]  +  e[N]'P e[N]  +  Σ(k=0..N-1) (v[k]'R v[k] + du[k]'R_du du[k])

    To that come the term of P_x, the prices given to `step`, and the penalties of soft limits. Limits on u and du hold
    for k = 0..N-1, those on y for k = 1..N. An output that u feeds is weighted and limited at k = 0 too.

    A number stands for a whole vector, and a number or a diagonal for a weight. The sizes "stage" and "terminal" are
    the numbers of those rows. Each option is an attribute.

    Parameters
    ----------
    A, B : array_like of (nx, nx) and (nx, nu), or one per step
        The dynamics. `A` may be a state-space model or a transfer function in place of A, B, C and D.
    horizon : int
        The number of steps, N.
    {options}

    Raises
    ------
    QPFastError
        If an option is unknown, has the wrong shape, or contradicts another.

    Examples
    --------
    >>> mpc = qpfast.MPC(A=0.9, B=0.5, horizon=10, R=0.1, u_min=-1, u_max=1)
    >>> mpc.step(x=0, y_ref=2), mpc.binding[0].option
    (array([1.]), 'u_max')
    """

    __module__ = "qpfast"

    def __init__(
        self, A: "Numbers | System", B: Numbers = None, horizon: int | None = None, **options: Unpack[LinearOptions]
    ) -> None:
        if self._compiled is not None:
            raise QPFastError("this MPC is already set up; use update() or make a new one")
        mistakes.require_known(options, LinearOptions.__optional_keys__)
        self._compiled = new_controller({**options, "A": A, "B": B, "horizon": horizon}, is_vetted=False)

    def reset(self, u_prev: Numbers = None) -> None:
        """Forget the working set and the last plan, and set the previous input: as at the start, unless it is given."""
        self._compiled.reset(u_prev)

    def __reduce__(self) -> tuple[Any, ...]:
        return storage.reduce(self, "MPC", stored(self._compiled))


def _from_stored(kind: type[MPC], data: storage.Stored) -> MPC:
    mpc = MPC.__new__(kind)
    mpc._compiled = restored(data)
    return mpc


storage.register("MPC", MPC, _from_stored, from_version_1, from_version_2)
