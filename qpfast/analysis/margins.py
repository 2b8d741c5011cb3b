"""The stability margins of a linear loop, broken at one input while the others stay closed.

T is the closed loop's response from an addition to that input to the controller's own output. The loop's response is
L = -T / (1 + T), and a factor k on the input puts a pole on the unit circle where (k - 1) T = 1.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg

from qpfast.base.types import Array
from qpfast.mpc.thresholds import MARGINAL_POLE, STABILITY_MARGIN

Complex = NDArray[np.complex128]
POINTS_PER_DECADE = 60
POINTS_PER_STATE = 8  # so that the phase of a dead time turns by at most π / 8 between two
BISECTIONS = 40
UNSEEN_MODE = 1e-6  # the share of its terms to which an output must cancel
NO_EFFECT = 1e-9  # a smaller T is rounding


class Loop(NamedTuple):
    """The margins at one input: its gain may be multiplied by anything from `least_gain` to `gain_margin`.

    `phase_margin` is in degrees, `delay_margin` in the unit of time, and `crossover` in radians per that unit.
    """

    name: str
    gain_margin: float
    least_gain: float
    phase_margin: float
    delay_margin: float
    crossover: float


class ClosedLoop:
    """x[k+1] = A x + B v, where v is added to the inputs, and C x are the controller's own."""

    def __init__(self, A: Array, B: Array, C: Array) -> None:
        self._A, (self._units, _) = linalg.matrix_balance(A, permute=False, separate=True)
        self._triangle, basis = linalg.schur(self._A, "complex")
        self._B, self._C = basis.conj().T @ (B / self._units[:, None]), (C * self._units) @ basis
        self.poles = self._triangle.diagonal()

    def is_stable(self, outputs: Array) -> bool:
        """A mode on the unit circle counts only if these outputs show it. A spare input or a free position has one."""
        if np.abs(self.poles).max() < 1 - STABILITY_MARGIN:
            return True
        poles, modes = linalg.eig(self._A)
        lasting = modes[:, np.abs(poles) >= 1 - STABILITY_MARGIN]
        outputs = outputs * self._units
        is_seen = np.abs(outputs @ lasting) > UNSEEN_MODE * np.linalg.norm(outputs, axis=1)[:, None]
        return bool(np.abs(poles).max() < 1 + MARGINAL_POLE and not is_seen.any())

    def angles(self) -> Array:
        """Return frequencies in radians per sample, from well below the slowest pole, with each resonance."""
        distances = np.abs(self.poles - 1)
        lowest = 1e-2 * distances[distances > STABILITY_MARGIN].min(initial=1)
        spread = np.geomspace(lowest, np.pi, int(POINTS_PER_DECADE * np.log10(np.pi / lowest)))
        even = np.linspace(lowest, np.pi, POINTS_PER_STATE * len(self.poles))
        widths = np.outer([-1, 0, 1], 1 - np.abs(self.poles))
        return np.unique(np.r_[spread, even, (np.abs(np.angle(self.poles)) + widths).ravel()].clip(lowest, np.pi))

    @np.errstate(all="ignore")
    def response(self, j: int, angles: Array) -> Complex:
        """Return T."""
        points, x = np.exp(1j * angles), np.zeros((len(self.poles), len(angles)), complex)
        for i in reversed(range(len(x))):
            x[i] = (self._B[i, j] + self._triangle[i, i + 1 :] @ x[i + 1 :]) / (points - self.poles[i])
        return self._C[j] @ x

    def _crossings(self, j: int, angles: Array, T: Complex, test: Callable[[Complex], Array]) -> tuple[Array, Complex]:
        """Return where the test changes its sign, and T there."""
        signs = test(T) > 0
        at = np.flatnonzero(signs[:-1] != signs[1:])
        low, high = angles[at], angles[at + 1]
        for _ in range(BISECTIONS if len(at) else 0):
            middle = (low + high) / 2
            is_low = (test(self.response(j, middle)) > 0) == signs[at]
            low, high = np.where(is_low, middle, low), np.where(is_low, high, middle)
        return low, self.response(j, low)

    def margins(self, j: int, name: str, angles: Array, T: Complex, sample_time: float) -> Loop:
        at_rest = self.response(j, 1e-3 * angles[:1])
        real = np.r_[self._crossings(j, angles, T, np.imag)[1], at_rest, T[-1]].real
        factors = 1 + 1 / real[np.abs(real) > NO_EFFECT]
        least = factors[(factors > UNSEEN_MODE) & (factors < 1)].max(initial=0)
        crossovers, at_one = self._crossings(j, angles, T, lambda T: T.real + 0.5)  # |L| = 1
        lags = np.angle(at_one / (1 + at_one)) % (2 * np.pi)  # of -L
        phases = np.degrees(np.minimum(lags, 2 * np.pi - lags))
        delay = (lags / crossovers).min(initial=np.inf) * sample_time
        crossover = crossovers[phases.argmin()] / sample_time if len(phases) else np.nan
        figures = factors[factors > 1].min(initial=np.inf), least, phases.min(initial=np.inf), delay, crossover
        return Loop(name, *map(float, figures))
