"""The observer form of one transfer function, in a Newton basis and balanced. Time is in samples.

The state is a continuous function of the model: it needs no pairing of poles with zeros, and no order among equal
poles. So an estimate keeps its meaning when the model changes. A cascade of sections would not give that.
"""

from decimal import Decimal

import numpy as np

from qpfast.base.types import Array
from qpfast.mpc.models.polynomials import Rational, Roots, exact, newton_coefficients
from qpfast.mpc.thresholds import MARGINAL_POLE, NEAR_REAL_AXIS


def observer_form(entry: Rational, nodes: Array, rates: Array) -> tuple[Array, Array]:
    """Return A and B's column for x[k]' = nodes[k] x[k] + rates[k] x[k+1] - a[k] x[0] + b[k] u,  y = x[0] + D u."""
    top, bottom, _ = entry
    scales = np.cumprod([Decimal(1), *exact(rates)])[:-1]
    a, b = (
        (newton_coefficients(part, exact(nodes[::-1]))[::-1] / scales).astype(float)
        for part in (bottom, top - top[0] * bottom)
    )
    A = np.diag(nodes) + np.eye(len(nodes), k=1) * rates[:, None]
    A[:, :1] -= a[:, None]
    return A, b


def basis_for(poles: Roots, discrete: bool) -> tuple[Array, Array]:
    """Return the nodes and the rates, those of the fastest poles first.

    Powers of s lose little, and only poles beyond the Nyquist frequency need balancing. Powers of z lose slow poles,
    which crowd near one, so each of those is a node. They do hold two poles, and stored controllers have that state.
    """
    if not discrete:
        return np.zeros(len(poles)), np.sort(np.abs(poles) / np.pi).clip(1)[::-1]
    nodes = (1 - np.abs(1 - poles)).clip(0) * (1 - (poles.imag / NEAR_REAL_AXIS) ** 2).clip(0) * (len(poles) > 2)
    return np.sort(nodes), (1 - np.sort(nodes)).clip(MARGINAL_POLE)
