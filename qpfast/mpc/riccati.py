"""The regulator from which the compiled terminal cost starts, when its last gain does not serve."""

import numpy as np
from scipy import linalg

from qpfast.core.errors import QPFastError
from qpfast.core.types import Array


def no_solution(reason: object) -> QPFastError:
    return QPFastError(
        'P="riccati" needs a stabilizable model whose marginal modes show in the cost; '
        f"the Riccati equation has no stabilizing solution ({reason})"
    )


@np.errstate(all="ignore")
def optimal_gain(transition: Array, weight: Array) -> Array:
    """Both arguments are on the state followed by the input."""
    n, weight = len(transition), 0.5 * (weight + weight.T)
    A, B, across = transition[:, :n], transition[:, n:], weight[:n, n:]
    try:
        P = linalg.solve_discrete_are(A, B, weight[:n, :n], weight[n:, n:], s=across)
        return -np.linalg.solve(weight[n:, n:] + B.T @ P @ B, B.T @ P @ A + across.T)
    except (linalg.LinAlgError, ValueError) as error:
        raise no_solution(error) from None
