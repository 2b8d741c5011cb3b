"""Sequential quadratic programming as a method for `scipy.optimize.minimize`."""

import inspect
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from qpfast.core.input import validation
from qpfast.core.types import Array, Numbers

if TYPE_CHECKING:
    from scipy.optimize import Bounds, HessianUpdateStrategy, LinearConstraint, NonlinearConstraint, OptimizeResult

    from qpfast.nonlinear.iteration import Iteration

    Constraint: TypeAlias = LinearConstraint | NonlinearConstraint | dict[str, Any]

MESSAGES = {
    "CONVERGED": "The optimality conditions hold.",
    "ITERATION_LIMIT": "The iteration limit was reached.",
    "INFEASIBLE": "The problem is locally infeasible: x minimizes the constraint violation, which is {violation:.3g}.",
    "NOT_FINITE": "NaN or an infinity was returned by {culprit}.",
    "STALLED": "No step makes progress. The functions may not be smooth, or a given derivative may be wrong.",
    "DIVERGED": "The iterates diverge; the problem may be unbounded.",
    "STOPPED": "The callback raised StopIteration.",
}


def _report(iteration: "Iteration", count: int) -> "OptimizeResult":
    from scipy.optimize import OptimizeResult

    program, at = iteration.program, iteration.at
    return OptimizeResult(
        x=at.x.copy(),
        fun=float(at.values[0]),
        jac=at.derivatives[0].copy(),
        maxcv=iteration.violation,
        multipliers=program.per_constraint(iteration.y),
        bound_multipliers=iteration.z.copy(),
        nit=count,
        nfev=program.nfev,
        njev=program.njev,
        nhev=program.nhev,
    )


def _wants_result(callback: Callable[..., Any]) -> bool:
    try:
        return set(inspect.signature(callback).parameters) == {"intermediate_result"}
    except ValueError:
        return False


def sqp(
    fun: Callable[..., Any],
    x0: Numbers,
    args: object = (),
    *,
    jac: Callable[..., Numbers] | bool | str | None = None,
    hess: "Callable[..., Any] | str | HessianUpdateStrategy | None" = None,
    hessp: Callable[..., Numbers] | None = None,
    bounds: "Bounds | Sequence[Sequence[float | None]] | Array | None" = None,
    constraints: "Constraint | Sequence[Constraint] | None" = (),
    callback: Callable[..., Any] | None = None,
    tol: float | None = None,
    maxiter: int = 500,
    disp: bool = False,
) -> "OptimizeResult":
    """Find a local minimum of a smooth function: ``scipy.optimize.minimize(fun, x0, method=qpfast.sqp, ...)``.

    The arguments are SciPy's. `tol` (1e-8) bounds the constraint violation, and the relative errors in
    stationarity and complementarity. In the result, `multipliers` has one array per constraint and, with
    `bound_multipliers`, satisfies ``jac + J'y + z = 0``, positive at an upper side. See docs/nonlinear.md.
    """
    # Importing scipy.optimize takes longer than all of qpfast, and a controller never needs it.
    from qpfast.nonlinear.iteration import Exit, Iteration
    from qpfast.nonlinear.program import Program, read_objective

    maxiter = validation.checked_count(maxiter, "maxiter", 0)
    tol = 1e-8 if tol is None else validation.checked_number(tol, "tol", 1e-16, 1)
    objective = read_objective(fun, jac, hess, hessp, args if isinstance(args, tuple) else (args,))
    with np.errstate(all="ignore"):
        iteration, count = Iteration(Program(objective, constraints, bounds, x0), tol), 0
        verdict = iteration.start()
        while verdict is None and count < maxiter:
            verdict, count = iteration.advance(), count + 1
            if disp:
                print(f"{count:4}  objective {iteration.at.values[0]:.10g}  violation {iteration.violation:.2e}")
            try:
                if callback is not None and _wants_result(callback):
                    callback(intermediate_result=_report(iteration, count))
                elif callback is not None:
                    callback(iteration.at.x.copy())
            except StopIteration:
                verdict = Exit.STOPPED
        verdict, result = Exit.ITERATION_LIMIT if verdict is None else verdict, _report(iteration, count)
    message = MESSAGES[verdict.name].format(violation=result.maxcv, culprit=iteration.culprit)
    result.update(status=int(verdict), success=verdict == Exit.CONVERGED, message=message)
    if disp:
        print(message)
    return result
