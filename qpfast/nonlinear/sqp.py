"""Sequential quadratic programming as a method for `scipy.optimize.minimize`."""

import inspect
import warnings
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from qpfast.base import conversion
from qpfast.base.errors import QPFastError
from qpfast.base.types import Array, Numbers

if TYPE_CHECKING:
    from scipy.optimize import Bounds, HessianUpdateStrategy, LinearConstraint, NonlinearConstraint, OptimizeResult

    from qpfast.nonlinear.iteration import Iteration

    Constraint: TypeAlias = LinearConstraint | NonlinearConstraint | dict[str, Any]

# `ftol` bounds changes of the objective, which near a minimum are about the square of what `tol` bounds.
FINEST_FTOL = 1e-9
# SLSQP takes any tolerance. Rounding can keep a finer one from being met, and a coarser one passes almost any point.
FINEST_TOL, COARSEST_TOL = 1e-12, 1e-3
MESSAGES = {
    "CONVERGED": "The optimality conditions hold.",
    "ITERATION_LIMIT": "The iteration limit was reached.",
    "INFEASIBLE": "The problem is locally infeasible: x minimizes the constraint violation, which is {violation:.3g}.",
    "NOT_FINITE": "NaN or an infinity was returned by {culprit}.",
    "STALLED": "No step makes progress. The functions may not be smooth, or a given derivative may be wrong.",
    "DIVERGED": "The iterates diverge; the problem may be unbounded.",
    "STOPPED": "`callback` raised `StopIteration`.",
}


def _report(iteration: "Iteration", count: int) -> "OptimizeResult":
    from scipy.optimize import OptimizeResult

    program, at = iteration.program, iteration.at
    return OptimizeResult(
        x=at.x * program.x_scales,
        fun=float(at.values[0] * program.units[0]),
        jac=at.derivatives[0] * program.units[0] / program.x_scales,
        maxcv=float(np.abs(program.violation(at.values[1:]) * program.units[1:]).max(initial=0)),
        multipliers=program.per_constraint(iteration.y),
        bound_multipliers=iteration.z * program.units[0] / program.x_scales,
        nit=count,
        nfev=program.nfev,
        njev=program.njev,
        nhev=program.nhev,
    )


def _notify(callback: Callable[..., Any], result: "OptimizeResult") -> None:
    """Call it in whichever of SciPy's three forms it has."""
    try:
        parameters = inspect.signature(callback).parameters
    except ValueError:
        parameters = inspect.Signature().parameters
    required = [p for p in parameters.values() if p.default is p.empty and p.kind <= p.POSITIONAL_OR_KEYWORD]
    if set(parameters) == {"intermediate_result"}:
        callback(intermediate_result=result)
    elif len(required) != 2:
        callback(result.x)
    elif callback(result.x.copy(), result):
        raise StopIteration


def _read_number(value: Any, name: str) -> float:
    with suppress(TypeError, ValueError):
        if not np.isnan(float(value)):
            return float(value)
    raise QPFastError(f"{name} must be a number, not {value!r}")


def _read_tolerance(tol: float | None, ftol: float | None) -> float:
    """As for SLSQP, `ftol` overrides `tol`, and the sign does not count."""
    value, name, finest = (tol, "tol", FINEST_TOL) if ftol is None else (ftol, "ftol", FINEST_FTOL)
    return 1e-8 if value is None else min(max(abs(_read_number(value, name)), finest), COARSEST_TOL)


def _read_step(step: Numbers, name: str, n: int) -> Array:
    steps = np.squeeze(conversion.to_real(0 if step is None else step, name))
    return np.abs(conversion.require_finite(conversion.to_vector(steps, name, n, True), name))


def sqp(
    fun: Callable[..., Any],
    x0: Numbers,
    args: object = (),
    *,
    jac: Callable[..., Numbers] | bool | str | None = None,
    hess: "Callable[..., Any] | str | HessianUpdateStrategy | None" = None,
    hessp: Callable[..., Numbers] | None = None,
    bounds: "Bounds | Iterable[Sequence[float | None]] | Array | None" = None,
    constraints: "Constraint | Iterable[Constraint] | None" = (),
    callback: Callable[..., Any] | None = None,
    tol: float | None = None,
    maxiter: int = 500,
    disp: bool = False,
    ftol: float | None = None,
    eps: Numbers = None,
    finite_diff_rel_step: Numbers = None,
    iprint: int = 2,
    workers: object = None,
    **unknown: object,
) -> "OptimizeResult":
    """Find a local minimum of a smooth function: ``scipy.optimize.minimize(fun, x0, method=qpfast.sqp, ...)``.

    Parameters
    ----------
    fun, x0, args, jac, hess, hessp, bounds, constraints, callback
        As for `scipy.optimize.minimize`. Bad ones raise `QPFastError`.
    tol : float, optional
        The bound on the relative errors in feasibility, stationarity and complementarity; 1e-8 by default.
    maxiter, disp, ftol, eps, finite_diff_rel_step, iprint, workers
        The options of SciPy's SLSQP.

    Returns
    -------
    scipy.optimize.OptimizeResult
        `multipliers` has one array per constraint and, with `bound_multipliers`, satisfies ``jac + J'y + z = 0``.
        They are positive at an upper side.

    Examples
    --------
    >>> qpfast.sqp(lambda x: np.cosh(x[0] - 2), [0], bounds=[(None, 1)]).x
    array([1.])
    """
    # Importing scipy.optimize takes longer than all of qpfast, and a controller never needs it.
    from scipy.optimize import OptimizeWarning

    from qpfast.nonlinear.iteration import Exit, Iteration
    from qpfast.nonlinear.program import Program
    from qpfast.nonlinear.scipy_forms import read_objective

    if unknown:
        warnings.warn(f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, stacklevel=3)
    most_iterations, tol = np.floor(_read_number(maxiter, "maxiter")), _read_tolerance(tol, ftol)
    objective = read_objective(fun, jac, hess, hessp, args if isinstance(args, tuple) else (args,))
    with np.errstate(all="ignore"):
        program = Program(objective, constraints, bounds, x0)
        steps = (
            _read_step(eps, "eps", len(program.x0)),
            _read_step(finite_diff_rel_step, "finite_diff_rel_step", len(program.x0)),
        )
        iteration, count = Iteration(program, tol, *steps), 0
        verdict = iteration.start()
        while verdict is None and count < most_iterations:
            verdict, count = iteration.advance(), count + 1
            if disp and iprint > 1:
                result = _report(iteration, count)
                print(f"{count:4}  objective {result.fun:.10g}  violation {result.maxcv:.2e}")
            try:
                if callback is not None:
                    _notify(callback, _report(iteration, count))
            except StopIteration:
                verdict = Exit.STOPPED
        verdict, result = Exit.ITERATION_LIMIT if verdict is None else verdict, _report(iteration, count)
    message = MESSAGES[verdict.name].format(violation=result.maxcv, culprit=iteration.culprit)
    result.update(status=int(verdict), success=verdict == Exit.CONVERGED, message=message)
    if disp and iprint > 0:
        print(message)
    return result
