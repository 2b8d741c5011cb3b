"""The linear model predictive controller."""

from collections.abc import Sequence
from contextlib import suppress
from time import perf_counter
from typing import Any, Unpack

import numpy as np

from qpfast.core import storage
from qpfast.core.errors import NoSolutionError, QPFastError
from qpfast.core.input.thresholds import DEFAULT_MEMORY, DEFAULT_TOL
from qpfast.core.solver import Result, Solver
from qpfast.core.status import Status
from qpfast.core.types import Array, Numbers, ProblemData
from qpfast.mpc.condensing import Prediction, condense
from qpfast.mpc.constraints import Constraints, listed_sides
from qpfast.mpc.formulation import LIMITS, Formulation
from qpfast.mpc.options import Changes, Fallback, System, TerminalWeight
from qpfast.mpc.relaxation import Relaxation
from qpfast.mpc.saturation import is_firm, with_short_rows
from qpfast.mpc.stepper import Stepper

Signals = tuple[Numbers, Numbers, Numbers, Numbers, Numbers]  # x, y_ref, u_ref, d and u_prev
SOLVER_OPTIONS = ("tol", "max_iter", "time_limit", "max_memory")
CONFLICTS_SHOWN = 6


def _read_fallbacks(fallback: Any) -> tuple[Fallback, ...]:
    chosen = () if fallback is None else tuple(fallback) if isinstance(fallback, list | tuple) else (fallback,)
    if not all(isinstance(name, str) and name in ("relax", "plan") for name in chosen):
        raise QPFastError(f'fallback must be None, "relax", "plan" or a sequence of them, not {fallback!r}')
    return chosen


class MPC(Stepper):
    """A controller for x[k+1] = A x[k] + B u[k] + E d[k] + offset with outputs y = C x + F d.

    With e = y - y_ref, v = u - u_ref and du[k] = u[k] - u[k-1], each `step` minimizes::

        Σ(k=1..N-1) e[k]'Q e[k]  +  e[N]'P e[N]  +  Σ(k=0..N-1) (v[k]'R v[k] + du[k]'R_du du[k])

    `A` may be a state-space object in place of A, B and C. A weight is a number, a diagonal or a matrix; `P` is `Q`
    unless given, or "riccati". Limits on u and du hold for k = 0..N-1, those on y for k = 1..N.
    docs/mpc.md describes every option.
    """

    __module__ = "qpfast"
    _fallbacks: tuple[Fallback, ...]
    _solver_options: dict[str, Any]
    _relaxation: Relaxation | None
    _plain: "MPC | None"  # the same controller without feedback condensing, once a tick has needed it
    _is_soft: bool  # the solver has been given penalties, so it must be told when they return to zero

    def __init__(
        self,
        A: "Numbers | System",
        B: Numbers = None,
        horizon: int | None = None,
        *,
        Q: Numbers = None,
        R: Numbers = None,
        R_du: Numbers = None,
        P: TerminalWeight = None,
        C: Numbers = None,
        E: Numbers = None,
        F: Numbers = None,
        offset: Numbers = None,
        continuous: bool = False,
        sample_time: float | None = None,
        u_min: Numbers = None,
        u_max: Numbers = None,
        du_min: Numbers = None,
        du_max: Numbers = None,
        y_min: Numbers = None,
        y_max: Numbers = None,
        y_soft_linear: Numbers = None,
        y_soft_quadratic: Numbers = None,
        stage_x: Numbers = None,
        stage_u: Numbers = None,
        stage_min: Numbers = None,
        stage_max: Numbers = None,
        terminal_x: Numbers = None,
        terminal_min: Numbers = None,
        terminal_max: Numbers = None,
        control_horizon: int | None = None,
        blocks: Sequence[int] | None = None,
        fallback: Fallback | Sequence[Fallback] | None = None,
        tol: float = DEFAULT_TOL,
        max_iter: int | None = None,
        time_limit: float | None = None,
        max_memory: float = DEFAULT_MEMORY,
    ) -> None:
        options = {name: value for name, value in locals().items() if name != "self"}
        if self._solver is not None:
            raise QPFastError("this MPC is already set up; use update() or make a new one")
        self._fallbacks = _read_fallbacks(fallback)
        self._solver_options = {name: options[name] for name in SOLVER_OPTIONS}
        self._restored_plan: Prediction | None = None
        self._conflict: tuple[str, ...] = ()
        self._build(Formulation(options), None)

    def update(self, **changes: Unpack[Changes]) -> None:
        """Change limits, weights, the model or the constraint matrices, keeping the working set.

        Sizes, the horizon and the blocks are fixed. Bad values raise `QPFastError` and change nothing.
        """
        self._plain = None
        if self._try_limits(changes):
            return
        formulation = self._formulation.changed(changes)
        if not (changes.keys() <= LIMITS and self._move_limits(formulation)):
            self._build(formulation, self._constraints)

    def reset(self, u_prev: Numbers = None) -> None:
        """Forget the working set and the last plan, and set the previous input, to zero unless it is given."""
        self._start_over(u_prev)
        self._restored_plan = self._relaxation = self._plain = None

    @property
    def status(self) -> Status | None:
        """The status of the last step's QP, before any fallback; None before the first step."""
        return None if self._result is None else self._result.status

    @property
    def iterations(self) -> int:
        return 0 if self._result is None else self._result.iterations

    @property
    def fallback_used(self) -> Fallback | None:
        """The fallback that gave the last step's input, or None."""
        return self._fallback_used

    @property
    def conflict(self) -> tuple[str, ...]:
        """The limits that could not hold together in the last step, such as "y_max[0] at step 1"."""
        return self._conflict if self.status == "infeasible" else ()

    @property
    def prediction(self) -> Prediction:
        """The plan behind the last step's input. Under the "plan" fallback, what is left of the old one."""
        plan = self._last_plan()
        if plan is None or (self.status not in (None, "optimal") and self.fallback_used is None):
            raise NoSolutionError("there is no prediction: no step has been taken, or the last one found no plan")
        return Prediction(*(part[self._plan_age :].copy() for part in plan))

    @property
    def problem(self) -> ProblemData:
        """The last step's QP, for `qpfast.solve(**problem)` or `numpy.savez`. Read it before any `update`."""
        if self._saturated and self._plain is not None:
            return with_short_rows(self._plain.problem)[0]
        return self._solver.problem

    @property
    def time_limit(self) -> float | None:
        """The deadline of each step in seconds, or None."""
        return self._solver.time_limit

    @time_limit.setter
    def time_limit(self, seconds: float | None) -> None:
        self._solver.time_limit = self._solver_options["time_limit"] = seconds

    def _build(self, formulation: Formulation, earlier: Constraints | None, plainly: bool = False) -> None:
        condensed = condense(formulation, plainly)
        constraints = Constraints(formulation, condensed, earlier)
        matrices: dict[str, Any] = {"H": condensed.H, "A": constraints.values[:, : condensed.n]}
        penalties = constraints.penalties(formulation)
        if any(part.any() for part in penalties.values()) or (earlier is not None and self._is_soft):
            matrices |= penalties
        if earlier is not None and earlier.has_same_layout(constraints):
            self._install(self._solver, condensed, constraints, matrices, constraints.slots(formulation))
        else:
            solver = Solver(**matrices, **self._solver_options)
            if earlier is not None:
                solver.warm_start(working_set=constraints.from_list(self._listed_working_set()))
            self._install(solver, condensed, constraints, {}, constraints.slots(formulation))
        self._formulation, self._constraints, self._is_soft = formulation, constraints, "soft_linear" in matrices
        self._relaxation = self._plain = None
        self._prepare()

    def _move_limits(self, formulation: Formulation) -> bool:
        """Apply new limits of any form to the QP as it stands, unless one of them needs a row that it lacks."""
        constraints, sides = self._constraints, listed_sides(formulation)
        if np.isfinite(sides[:, constraints.absent]).any():
            return False
        constraints.sides = sides
        self._set_limits(constraints, constraints.slots(formulation))
        self._formulation = formulation
        return True

    def _listed_working_set(self) -> Array:
        return self._constraints.to_list(self._working_set())

    def _last_plan(self) -> Prediction | None:
        return self._planned() or self._restored_plan

    def _recover(self, result: Result, signals: Signals) -> Array:
        """Find an input for a tick without an optimal solution, or raise."""
        if result.farkas is not None:
            self._conflict = self._constraints.name_conflict(self._formulation, result.farkas)
        if result.status == "unbounded" or (self.conflict and self._only_inputs_conflict()):
            u = self._step_plainly(signals, self._seconds_left())
            if u is not None:
                return u
        for fallback in self._fallbacks:
            u = self._follow_relaxed(result, signals) if fallback == "relax" else self._continue_plan()
            if u is not None:
                self._fallback_used = fallback
                return u
        raise NoSolutionError(self._explain(result))

    def _only_inputs_conflict(self) -> bool:
        return all(name.startswith(("u_", "du_")) for name in self.conflict)

    def _rehearse_plainly(self, signals: Signals, seconds: float | None) -> tuple["MPC", Result] | None:
        """Solve the tick with the inputs as the decisions, unless they are already.

        A saturated unstable plant cannot follow the feedback, and its differences from it grow without limit.
        """
        if self._constraints.has_bounds:
            return None
        if self._plain is None:
            with suppress(QPFastError):  # the predictions overflow
                plain = MPC.__new__(MPC)
                plain._solver_options = self._solver_options.copy()
                plain._build(self._formulation, None, plainly=True)
                self._plain = plain
        if self._plain is None:
            return None
        x, y_ref, u_ref, d, u_prev = signals
        self._plain.time_limit = self.time_limit if seconds is None else max(seconds, 0)
        return self._plain, self._plain._rehearse(x, y_ref, u_ref, self.u_prev if u_prev is None else u_prev, d)

    def _step_plainly(self, signals: Signals, seconds: float | None = None) -> Array | None:
        solved, self._saturated = self._rehearse_plainly(signals, seconds), False
        if solved is None or solved[1].status != "optimal" or not is_firm(solved[0].problem, solved[1]):
            return None
        self._saturated = True
        return self._follow_twin(*solved, True)

    def _follow_relaxed(self, result: Result, signals: Signals) -> Array | None:
        relaxed = self._relax(result)
        if relaxed is not None:
            return self._follow(relaxed)
        solved = None
        if result.status in ("infeasible", "inaccurate"):
            solved = self._rehearse_plainly(signals, self._seconds_left())
        if solved is None:
            return None
        relaxed = solved[1] if solved[1].status == "optimal" else solved[0]._relax(solved[1])
        return None if relaxed is None else self._follow_twin(solved[0], relaxed, False)

    def _relax(self, result: Result) -> Result | None:
        if result.status not in ("infeasible", "inaccurate") or not self._constraints.is_output_row().any():
            return None
        deadline, problem = perf_counter() + self._seconds_left(), self._solver.problem
        if self._relaxation is None:
            options = {name: self._solver_options[name] for name in ("tol", "max_memory")}
            self._relaxation = Relaxation(problem, self._constraints.is_output_row(), options)
        return self._relaxation.solve(problem, deadline)

    def _continue_plan(self) -> Array | None:
        plan = self._last_plan()
        if plan is None or self._plan_age + 1 >= len(plan.inputs):
            return None
        self._plan_age += 1
        return self._apply(plan.inputs[self._plan_age])

    def _explain(self, result: Result) -> str:
        message = f"the tick ended with status {result.status} after {result.iterations} iterations"
        if self.conflict:
            more = len(self.conflict) - CONFLICTS_SHOWN
            shown = ", ".join(self.conflict[:CONFLICTS_SHOWN]) + (f" and {more} more" if more > 0 else "")
            message = f"the tick is infeasible; these limits cannot all hold: {shown}"
        if self._fallbacks:
            message += f". No fallback ({', '.join(self._fallbacks)}) gave an input"
        return message

    def __repr__(self) -> str:
        sizes = self._formulation
        return f"MPC({sizes.nx} states, {sizes.nu} inputs, {sizes.ny} outputs, horizon={sizes.horizon})"

    def __reduce__(self) -> tuple[Any, ...]:
        return storage.reduce("MPC", self._stored())

    def _stored(self) -> storage.Stored:
        plan = self._last_plan()
        return {
            "options": self._formulation.options | self._solver_options | {"fallback": self._fallbacks},
            "u_prev": self.u_prev,
            "working_set": self._listed_working_set(),
            "plan": None if plan is None else tuple(part[self._plan_age :] for part in plan),
        }

    @staticmethod
    def _from_stored(data: storage.Stored) -> "MPC":
        mpc = MPC(**data["options"])
        mpc.reset(data["u_prev"])
        mpc._solver.warm_start(working_set=mpc._constraints.from_list(data["working_set"]))
        mpc._restored_plan = None if data["plan"] is None else Prediction(*data["plan"])
        return mpc


storage.register("MPC", MPC._from_stored)
