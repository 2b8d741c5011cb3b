"""Describe a plant's states of rest, so that the one nearest to the references is found by two small QPs."""

import numpy as np
from scipy import linalg

from qpfast.base.thresholds import ROUNDING
from qpfast.base.types import Array
from qpfast.core.solver import Solver
from qpfast.mpc.natural_sizes import NaturalSizes, step_sizes
from qpfast.mpc.online.compiled import Formulation
from qpfast.mpc.thresholds import TARGET_RANK

TargetDesign = tuple[Array, Array, Solver, Solver | None]


def _root(weight: Array, sizes: Array) -> Array:
    """Return rows whose squares sum to the weight, which may be singular."""
    units = np.sqrt(weight.diagonal())
    units = np.where(units > 0, units, 1 / sizes)
    values, vectors = linalg.eigh(weight / np.outer(units, units))
    return (np.sqrt(values.clip(0)) * vectors).T[values > ROUNDING] * units


def _input_root(options: dict[str, Array], sizes: Array) -> Array:
    """Spare inputs are shared out as R asks, or else as R_du does, or else by their sizes."""
    for weight in (options["R"][-1], options["R"][-1] + options["R_du"][-1]):
        if len(root := _root(weight, sizes)) == len(sizes):
            return root
    return np.diag(1 / sizes)


def _without_rounding(left: Array, right: Array) -> Array:
    """Return left @ right, where each column of `right` is exact only beside its largest entry."""
    product = left @ right
    doubt = np.outer(np.abs(left).sum(axis=1), np.abs(right).max(axis=0, initial=0))
    return np.where(np.abs(product) > TARGET_RANK * doubt, product, 0)


def design_target(
    formulation: Formulation, sizes: NaturalSizes, transition: Array, rows: Array, penalties: Array
) -> TargetDesign:
    """Return the effects of the signals and of the moves on the values at rest, and the solvers for the moves.

    `transition` and `rows` are a step's, as in stagewise/stages.pxi. Without moves, the rest best meets y_ref and after
    that u_ref. The first moves cost their squares in Q; the spare ones cost nothing there, and their squares in R.
    """
    options, nx, nu, ny = formulation.options, formulation.nx, formulation.nu, formulation.ny
    n, scale, count = nx + nu, np.r_[sizes.states, sizes.inputs], rows.shape[1] - nx - 2 * nu
    on_rest, on_signals = rows[:, nu : nu + n] * scale, rows[:, nu + n :]
    known, y_ref, u_ref = np.split(np.eye(count), [count - ny - nu, count - nu])
    per_step = step_sizes(transition[:, :nx], transition[:, nx:n], sizes)[:, None]
    outputs, Q, R = (
        slice(2 * nu, 2 * nu + ny),
        _root(options["Q"][-1], sizes.outputs),
        _input_root(options, sizes.inputs),
    )
    wishes = (
        ((np.eye(nx, n) - transition[:, :n]) * scale / per_step, transition[:, n:] @ known / per_step),
        (Q @ on_rest[outputs], Q @ (y_ref - on_signals[outputs])),
        (R @ on_rest[:nu], R @ u_ref),
    )
    rest, freedom, moves = np.zeros((n, count)), np.eye(n), np.zeros((n, 0))
    ranks = []
    for matrix, wanted in wishes:  # each in turn, within the freedom that those before it leave
        left, gains, right = np.linalg.svd(matrix @ freedom)
        rank = int((gains > TARGET_RANK * np.abs(matrix).max(initial=0)).sum())
        unit_moves, left = freedom @ right[:rank].T / gains[:rank], left[:, :rank].T
        rest += unit_moves @ left @ (wanted - matrix @ rest)
        moves = np.hstack([moves - unit_moves @ left @ matrix @ moves, unit_moves])
        freedom = freedom @ right[rank:].T
        ranks.append(rank)
    moves = np.hstack([moves[:, ranks[0] :], freedom])
    centring, own = np.zeros((nx, n)), formulation.own_states
    centring[:own, :own] = 0 if options["P_x"] is None else -2 * options["P_x"][0]
    on_signals = np.vstack([on_signals, np.zeros((nx, count))])
    if options["x_op"] is not None:
        on_signals[-nx:, 0] = -centring[:, :own] @ options["x_op"][0]
    on_rest = np.vstack([on_rest, centring * scale])
    on_rest[nu : 2 * nu] = 0  # the rates
    effects, moved = on_rest @ rest + on_signals, _without_rounding(on_rest, moves)
    limited, order = moved[: len(rows)], np.arange(moves.shape[1])
    soft = dict(zip(("soft_linear", "soft_quadratic", "priority"), penalties)) if penalties.any() else {}
    nearest = Solver(np.diag(2.0 * (order < ranks[1])), None, limited, **soft)
    spare = slice(ranks[1], None)
    cheapest = (
        Solver(np.diag(2.0 * (order[spare] < ranks[1] + ranks[2])), None, limited[:, spare]) if ranks[2] else None
    )
    return effects.T, moved.T, nearest, cheapest
