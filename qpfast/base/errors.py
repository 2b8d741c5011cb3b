"""The exceptions of qpfast."""

from collections.abc import Iterator
from contextlib import contextmanager


class QPFastError(ValueError):
    """The root of every error that qpfast raises. Raised as such for bad input and misuse."""

    __module__ = "qpfast"


class NoSolutionError(QPFastError):
    """A tick has no input, or a plan or a derivative was asked for where there is none. The message says why."""

    __module__ = "qpfast"


class NotConvexError(QPFastError):
    """For adapters whose partners report this fault apart from the others."""


class UnusableModelError(QPFastError):
    """A model or its predictions overflow, or the like. Nonlinear MPC then tries another linearization."""


@contextmanager
def naming_problem(index: object) -> Iterator[None]:
    """Say which problem of a batch an error is about."""
    try:
        yield
    except QPFastError as error:
        raise type(error)(f"problem {index}: {error}") from None
