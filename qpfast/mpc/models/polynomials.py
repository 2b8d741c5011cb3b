"""Polynomials with a hundred digits, so that a model is rounded only once: when it has become matrices."""

import decimal
from contextlib import AbstractContextManager
from decimal import Decimal
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Polynomial: TypeAlias = NDArray[Any]  # of Decimal, the highest power first
Roots: TypeAlias = NDArray[np.complex128]


class Rational(NamedTuple):
    """A proper transfer function. The denominator is monic, and the numerator is padded to its length."""

    numerator: Polynomial
    denominator: Polynomial
    poles: Roots


def high_precision() -> AbstractContextManager[decimal.Context]:
    """Return the context for all arithmetic on polynomials."""
    return decimal.localcontext(
        decimal.Context(100, decimal.ROUND_HALF_EVEN, decimal.MIN_EMIN, decimal.MAX_EMAX, traps=[])
    )


def exact(values: Any) -> Polynomial:
    return np.array([Decimal(float(value)) for value in values], dtype=object)


def padded(polynomial: Polynomial, length: int) -> Polynomial:
    return np.concatenate([exact([0] * (length - len(polynomial))), polynomial])


def from_roots(roots: Roots) -> Polynomial:
    """Return the real part of the monic polynomial with these roots."""
    real, imaginary = exact([1]), exact([0])
    for a, b in zip(exact(roots.real), exact(roots.imag)):
        real, imaginary = (
            np.append(real, 0) - padded(a * real - b * imaginary, len(real) + 1),
            np.append(imaginary, 0) - padded(a * imaginary + b * real, len(real) + 1),
        )
    return real


def divide(dividend: Polynomial, monic: Polynomial) -> tuple[Polynomial, Polynomial]:
    """Return the quotient, and the remainder with one coefficient fewer than the divisor."""
    degree = len(monic) - 1
    work = padded(dividend, degree)
    for k in range(len(work) - degree):
        if work[k]:
            work[k + 1 : k + 1 + degree] -= work[k] * monic[1:]
    return work[: len(work) - degree], work[len(work) - degree :]


def newton_coefficients(polynomial: Polynomial, nodes: Polynomial) -> Polynomial:
    """Return one c per node, of c[0] + c[1] (z - nodes[0]) + c[2] (z - nodes[0]) (z - nodes[1]) + ..."""
    work = polynomial.copy()
    for done, node in enumerate(nodes):
        for k in range(1, len(work) - done if node else 0):
            work[k] += node * work[k - 1]
    return work[::-1][: len(nodes)]
