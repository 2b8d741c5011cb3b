"""A state-space model for a transfer matrix, checked against its step response."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import linalg

from qpfast.base.errors import QPFastError
from qpfast.base.types import Array
from qpfast.mpc.models import shared_poles
from qpfast.mpc.models.dead_time import groups_of_outputs
from qpfast.mpc.models.observer_form import basis_for, observer_form
from qpfast.mpc.models.polynomials import Rational, Roots
from qpfast.mpc.models.sampling import sampled
from qpfast.mpc.models.shared_poles import Realization
from qpfast.mpc.models.step_response import StepResponse

Entries = dict[tuple[int, int], Rational]


def realize(entries: list[list[Rational]], delay: Array, sample_time: float | None) -> dict[str, Array]:
    """The entries have their time in samples, and the matrices do not. `sample_time` is None for a discrete model.

    Each entry gets states of its own, but for lasting poles that it shares with outputs of the same dead times.
    """
    D = np.array([[float(entry.numerator[0]) for entry in row] for row in entries])
    parts = []
    for group in groups_of_outputs(delay):
        A, B, C = _checked([entries[i] for i in group], D[group], sample_time, group.tolist())
        parts.append((A, B, np.eye(len(D))[:, group] @ C))
    return _as_options(_side_by_side(parts), D, sample_time)


def _checked(rows: list[list[Rational]], D: Array, sample_time: float | None, outputs: list[int]) -> Realization:
    response = StepResponse(rows, sample_time is None)
    for candidate, is_merged in _candidates(rows, sample_time is None):
        misses = response.misses(sampled(_as_options(candidate, D, sample_time), sample_time), is_merged)
        if not misses:
            return candidate
    i, j = misses[0]
    raise QPFastError(
        f"entry ({outputs[i]}, {j}) of the model, of order {len(rows[i][j].poles)}, is too ill-conditioned as a "
        "transfer function: its realization misses its step response. Lower its order, or give a state-space model"
    )


def _candidates(rows: list[list[Rational]], discrete: bool) -> Iterator[tuple[Realization, bool]]:
    """Yield realizations, the smallest first, and whether each has merged poles."""
    shape, basis = (len(rows), len(rows[0])), partial(basis_for, discrete=discrete)
    entries = {(i, j): rows[i][j] for i, j in np.ndindex(shape)}
    if sum(shared_poles.lasts(entry.poles, discrete).sum() for entry in entries.values()) > 1:
        lasting, rest = {}, {}
        for at, entry in entries.items():
            part, rest[at] = shared_poles.partial_fractions(entry, discrete)
            lasting[at] = shared_poles.about_rest(part, discrete)
        copies = _apart(lasting, shape, lambda poles: (np.zeros(len(poles)), np.ones(len(poles))))
        try:
            merged = shared_poles.merged(copies, np.concatenate([part.poles for part in lasting.values()]))
        except ValueError:  # LAPACK's refusal of numbers that have overflowed
            merged = None
        if merged:
            A, B, C = merged
            yield _side_by_side([(A + discrete * np.eye(len(A)), B, C), _apart(rest, shape, basis)]), True
    yield _apart(entries, shape, basis), False


def _apart(entries: Entries, shape: tuple[int, int], basis: Callable[[Roots], tuple[Array, Array]]) -> Realization:
    blocks = []
    for (i, j), entry in entries.items():
        A, column = observer_form(entry, *basis(entry.poles))
        blocks.append((A, np.outer(column, np.eye(shape[1])[j]), np.outer(np.eye(shape[0])[i], np.eye(1, len(A)))))
    return _side_by_side(blocks)


def _side_by_side(parts: list[Realization]) -> Realization:
    A, B, C = zip(*parts)
    return linalg.block_diag(np.zeros((0, 0)), *A), np.vstack(B), np.hstack(C)


def _as_options(model: Realization, D: Array, sample_time: float | None) -> dict[str, Array]:
    A, B, C = model
    if not len(A):  # a pure gain
        A, B, C = np.full((1, 1), -1.0 if sample_time else 0.0), np.zeros((1, D.shape[1])), np.zeros((len(D), 1))
    matrices = {"A": A / (sample_time or 1), "B": B / (sample_time or 1), "C": C, "D": D}
    if not all(np.isfinite(matrix).all() for matrix in matrices.values()):
        raise QPFastError("the model overflows: the coefficients of its state-space form do not fit float64")
    return matrices
