"""Check a realization against the step response of its transfer matrix. Time is in samples.

The response of N / D at time t is the leading coefficient of N exp(s t) modulo s D, or of N z^t modulo (z - 1) D. That
needs no roots, and squaring gives it at t = 1, 2, 4, ...
"""

from decimal import Decimal, localcontext
from math import ceil, log10

import numpy as np

from qpfast.base.thresholds import ROUNDING
from qpfast.base.types import Array
from qpfast.mpc.model import Model
from qpfast.mpc.models.polynomials import Polynomial, Rational, divide, exact, padded
from qpfast.mpc.models.shared_poles import leakage
from qpfast.mpc.thresholds import MOST_GROWTH, REALIZATION_ERROR

DOUBLINGS = 10
EARLY_STEPS = 64  # a response that starts slowly is measured by what it reaches in these
TAYLOR_HALVINGS = 4
TAYLOR_TERMS = 20


class StepResponse:
    def __init__(self, entries: list[list[Rational]], discrete: bool) -> None:
        poles = np.concatenate([entry.poles for row in entries for entry in row])
        growth = (np.log(np.abs(poles)) if discrete else poles.real).max(initial=0)
        self._count = 1 + int((growth * 2.0 ** np.arange(1, DOUBLINGS + 1) <= MOST_GROWTH).sum())
        responses = [[_response(entry, discrete, self._count) for entry in row] for row in entries]
        self._values = np.array([[each[-self._count :] for each in row] for row in responses]).transpose(2, 0, 1)
        within_a_sample = np.array([[np.abs(each[: -self._count]).max() for each in row] for row in responses])
        # Of a pulse that is over within a sample, only rounding is left to compare.
        is_pulse = np.array([[discrete or not entry.numerator[-1] for entry in row] for row in entries])
        self._noise = (
            ROUNDING * within_a_sample * (is_pulse & (np.abs(self._values[-1]) <= ROUNDING**2 * within_a_sample))
        )

    def misses(self, model: Model, is_merged: bool) -> list[tuple[int, int]]:
        """Return the entries that the sampled model gets wrong. In a merged one, rounding leaks between entries."""
        steps, states = 2 ** np.arange(self._count) - 1, [model.B]
        for _ in range(steps[-1]):  # one by one, since squaring would add errors of its own
            states.append(model.A @ states[-1] + model.B)
        outputs = model.C @ np.array(states) + model.D
        peaks = np.maximum.accumulate(np.abs(outputs))[steps.clip(min(EARLY_STEPS, steps[-1]))]
        allowed = REALIZATION_ERROR * peaks + self._noise + (leakage(peaks) if is_merged else 0)
        is_right = (np.abs(outputs[steps] - self._values) <= allowed) & np.isfinite(allowed)
        return [(i, j) for i, j in np.argwhere(~is_right.all(axis=0)).tolist()]


def _response(entry: Rational, discrete: bool, count: int) -> Array:
    """Return it at times that double, from within the first sample up to 2^(count - 1)."""
    halvings = 0 if discrete else TAYLOR_HALVINGS + int(np.frexp(np.abs(entry.poles).max(initial=1))[1])
    with localcontext() as context:
        if not discrete:  # at the fastest pole p, terms as large as (p t)^order cancel
            context.prec += ceil(len(entry.poles) * (halvings + count) * log10(2))
        modulus = np.convolve(entry.denominator, exact([1, -discrete]))
        term, markov = entry.numerator, np.empty_like(entry.numerator)
        for k in reversed(range(len(term))):
            markov[k], term = term[0], _times_variable(term, modulus)
        power = divide(exact([1, 0]), modulus)[1] if discrete else _exponential(Decimal(2) ** -halvings, modulus)
        values = [entry.numerator[0], power @ markov]
        for _ in range(halvings + count - 1):
            power = divide(np.convolve(power, power), modulus)[1]
            values.append(power @ markov)
    return np.array(values, float)


def _times_variable(remainder: Polynomial, modulus: Polynomial) -> Polynomial:
    return np.append(remainder[1:], 0) - remainder[0] * modulus[1:]


def _exponential(time: Decimal, modulus: Polynomial) -> Polynomial:
    total = term = padded(exact([1]), len(modulus) - 1)
    for k in range(1, len(modulus) + TAYLOR_TERMS):
        term = _times_variable(term, modulus) * (time / k)
        total = total + term
    return total
