"""The QP of one SQP iteration, and the merit function that its step descends."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from qpfast.base.thresholds import INFINITE_SIDE
from qpfast.base.types import Array
from qpfast.core.solver import Solver
from qpfast.nonlinear.program import Program
from qpfast.nonlinear.thresholds import DEPENDENT_TERMS


class Iterate(NamedTuple):
    """Row 0 of `values` and `derivatives` is the objective's."""

    x: Array
    values: Array
    derivatives: Array


class Step(NamedTuple):
    direction: Array
    y: Array
    z: Array
    merit: Callable[[Array], float]  # of the functions' values
    decrease: float  # of the merit function, by the linearization


class Subproblem:
    """One Solver for all iterations, so that each starts from the last working set."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._solver = Solver(np.eye(len(program.x0)), A=np.zeros((len(program.lower), len(program.x0))))
        self._weights = self._shift = np.zeros(len(program.lower))

    def exact_step(self, at: Iterate, H: Array) -> Step | None:
        """Meet the linearized constraints. Return None if they conflict, or so nearly that the multipliers explode."""
        solved = self._solve(at, H, np.zeros_like(self._shift), 0)
        if solved is None:
            return None
        gradient_terms = np.abs(solved[1]) @ np.abs(at.derivatives[1:])
        if gradient_terms.max() > DEPENDENT_TERMS * (1 + np.abs(at.derivatives[0]).max()):
            return None
        # Each weight stays above its multiplier, which makes the step descend, and forgets old peaks (Powell).
        weights = self._weights = np.maximum(1.5 * np.abs(solved[1]), 0.5 * (self._weights + np.abs(solved[1])))
        return self._step(at, solved, lambda values: values[0] + weights @ np.abs(self._program.violation(values[1:])))

    def regularized_step(self, at: Iterate, H: Array, estimate: Array, mu: float) -> Step | None:
        """Take the step whose KKT matrix has μI in place of the zero block, about the multipliers `estimate`.

        It minimizes the model of the augmented Lagrangian, and exists whatever the constraints' rank.
        """

        def merit(values: Array) -> float:
            excess = self._program.violation(values[1:] + mu * estimate)
            return values[0] + excess @ excess / (2 * mu)

        solved = self._solve(at, H, mu * estimate, 1 / mu)
        self._weights = np.zeros_like(self._weights)
        return None if solved is None else self._step(at, solved, merit)

    def corrected_direction(self, at: Iterate, direction: Array, values_there: Array) -> Array | None:
        """Solve the last QP again, allowing for the constraints' curvature along its step (against Maratos)."""
        offsets = values_there[1:] + self._shift - at.derivatives[1:] @ direction
        if not np.abs(offsets).max(initial=0) < INFINITE_SIDE / 10:
            return None
        result = self._solver.solve(lbA=self._program.lower - offsets, ubA=self._program.upper - offsets)
        return result.x if result.status == "optimal" else None

    def _solve(self, at: Iterate, H: Array, shift: Array, stiffness: float) -> tuple[Array, Array, Array] | None:
        program, self._shift, offsets = self._program, shift, at.values[1:] + shift
        if not np.abs(program.violation(offsets)).max(initial=0) < INFINITE_SIDE / 10:
            return None
        result = self._solver.solve(
            H=H,
            g=at.derivatives[0],
            A=at.derivatives[1:],
            lb=program.bounds[0] - at.x,
            ub=program.bounds[1] - at.x,
            lbA=program.lower - offsets,
            ubA=program.upper - offsets,
            soft_quadratic=stiffness,
        )
        return (result.x, result.y, result.z) if result.status == "optimal" else None

    @staticmethod
    def _step(at: Iterate, solved: tuple[Array, Array, Array], merit: Callable[[Array], float]) -> Step:
        return Step(*solved, merit, merit(at.values) - merit(at.values + at.derivatives @ solved[0]))
