"""Read a transfer function from its coefficients, or from its zeros, poles and gain. Time comes out in samples."""

from decimal import Decimal
from typing import Any

import numpy as np

from qpfast.base import conversion
from qpfast.base.errors import QPFastError
from qpfast.base.types import Array, Numbers
from qpfast.mpc.models.polynomials import Polynomial, Rational, Roots, exact, from_roots, padded
from qpfast.mpc.thresholds import SAME_POLE


def from_coefficients(numerator: Numbers, denominator: Numbers, time_unit: float, name: str) -> Rational:
    top, bottom = (np.trim_zeros(_finite(part, name), "f") for part in (numerator, denominator))
    poles = np.roots(_finite(bottom / bottom[:1], name)).astype(complex)
    return _in_samples(exact(top), exact(bottom), poles, time_unit, name)


def from_factors(zeros: Any, poles: Any, gain: Numbers, time_unit: float, name: str) -> Rational:
    zeros, poles = _read_roots(zeros, f"the zeros of {name}"), _read_roots(poles, f"the poles of {name}")
    factor = _finite(gain, f"the gain of {name}").item()
    top = Decimal(factor) * from_roots(zeros) if factor else exact([])
    return _in_samples(top, from_roots(poles), poles, time_unit, name)


def _finite(values: Numbers, name: str) -> Array:
    return conversion.require_finite(conversion.to_real(values, name), name).ravel()


def _read_roots(values: Any, name: str) -> Roots:
    roots = _finite(np.real(values), name) + 1j * _finite(np.imag(values), name)
    for root in roots:
        same, mirrored = ((np.abs(roots - each) <= SAME_POLE * abs(root)).sum() for each in (root, root.conjugate()))
        if same != mirrored:
            raise QPFastError(f"{name} must be real or in conjugate pairs, but {root} has no partner")
    return roots


def _in_samples(top: Polynomial, bottom: Polynomial, poles: Roots, time_unit: float, name: str) -> Rational:
    if len(top) > len(bottom) or not len(bottom):
        raise QPFastError(f"{name} is improper: its numerator has a higher degree than its denominator")
    if not len(top):
        return Rational(exact([0]), exact([1]), poles[:0])
    powers = np.array([Decimal(time_unit) ** k / bottom[0] for k in range(len(bottom))])
    _finite(np.abs(poles) * time_unit, f"the poles of {name} times sample_time")
    return Rational(padded(top, len(bottom)) * powers, bottom * powers, poles * time_unit)
