"""OSQP's settings, and what they mean to the solver."""

from types import SimpleNamespace
from typing import Any

from qpfast.base import validation
from qpfast.base.errors import QPFastError
from qpfast.core.solver import Solver

NO_TIME_LIMIT = 1e10
# All but the first three have no effect on the answer. They are OSQP's defaults, for scripts that read them.
DEFAULT_SETTINGS = {
    **{"max_iter": None, "time_limit": NO_TIME_LIMIT, "warm_starting": True},
    **{"rho": 0.1, "rho_is_vec": 1, "sigma": 1e-6, "alpha": 1.6, "scaling": 10, "verbose": 0, "device": 0},
    **{"adaptive_rho": 1, "adaptive_rho_interval": 50, "adaptive_rho_fraction": 0.4, "adaptive_rho_tolerance": 5.0},
    **{"eps_abs": 1e-3, "eps_rel": 1e-3, "eps_prim_inf": 1e-4, "eps_dual_inf": 1e-4},
    **{"scaled_termination": 0, "check_termination": 25, "check_dualgap": 1},
    **{"polishing": 0, "polish_refine_iter": 3, "delta": 1e-6, "linsys_solver": 1, "solver_type": "direct"},
    **{"cg_precond": 1, "cg_preconditioner": "diagonal"},
    **{"cg_max_iter": 20, "cg_tol_fraction": 0.15, "cg_tol_reduction": 10},
}
RENAMED_SETTINGS = {"warm_start": "warm_starting", "polish": "polishing"}


def applied(solver: Solver, current: dict[str, Any], changes: dict[str, Any]) -> SimpleNamespace:
    settings = current | {RENAMED_SETTINGS.get(name, name): value for name, value in changes.items()}
    unknown = settings.keys() - DEFAULT_SETTINGS.keys()
    if unknown:
        raise QPFastError(f"unrecognized settings {sorted(unknown)}")
    seconds = validation.checked_number(settings["time_limit"], "time_limit", 0)
    solver.max_iter = settings["max_iter"]
    solver.time_limit = seconds if 0 < seconds < NO_TIME_LIMIT else None
    return SimpleNamespace(**settings)
