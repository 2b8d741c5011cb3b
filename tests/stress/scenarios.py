"""The table of scenarios. Each is a function of a seeded generator, and raises if it finds a fault."""

from functools import partial

from tests.export.test_degenerate import run_gait
from tests.export.test_scheduling import run_schedule
from tests.export.test_solver import run_sequence
from tests.mpc.forms import FORMS
from tests.mpc.test_integer_inputs import run_whole_inputs
from tests.mpc.test_measured_disturbances import run_beside_held_inputs
from tests.stress import (
    batch,
    export,
    integers,
    mpc,
    nonlinear_filter,
    nonlinear_mpc,
    offset_free,
    problems,
    robots,
    sensitivities,
    solver,
    sqp,
    upsets,
)
from tests.stress.hazards import pick

SCENARIOS = {
    "solver-definite": partial(solver.run, problems.definite),
    "solver-semidefinite": partial(solver.run, problems.semidefinite),
    "solver-eliminated": partial(solver.run, problems.eliminated),
    "solver-tasks": partial(solver.run, problems.tasks),
    "solver-linear": partial(solver.run, problems.linear),
    "solver-rounded": partial(solver.run, problems.rounded),
    "solver-soft": partial(solver.run, problems.soft),
    "solver-unsolvable": partial(solver.run, problems.unsolvable),
    "solver-banded": partial(solver.run, problems.banded),
    "solver-in-pieces": solver.run_in_pieces,
    "robots-rows": robots.run_rows,
    "robots-priorities": robots.run_priorities,
    "robots-contacts": robots.run_contacts,
    "integers": integers.run,
    "batch": batch.run,
    "batch-solver": batch.run_solver,
    "sensitivities": sensitivities.run,
    "mpc-plain": partial(mpc.run, mpc.tracking, ["plain"]),
    "mpc-feedback": partial(mpc.run, mpc.tracking, ["feedback"]),
    "mpc-sparse": partial(mpc.run, mpc.tracking, ["sparse"]),
    "mpc-unstable": partial(mpc.run, mpc.unstable, ["plain", "sparse"]),
    "mpc-economic": partial(mpc.run, mpc.economic, ["plain", "sparse"]),
    "mpc-integers": lambda rng: run_whole_inputs(rng, pick(rng, FORMS)),
    "upsets": upsets.run,
    "offset-free-square": partial(offset_free.run, True),
    "offset-free-any": partial(offset_free.run, False),
    "measured-disturbances": lambda rng: run_beside_held_inputs(rng, pick(rng, FORMS)),
    "nonlinear-mpc": nonlinear_mpc.run,
    "nonlinear-filter": nonlinear_filter.run,
    "sqp": sqp.run,
    "export-single": partial(export.run, "single"),
    "export-double": partial(export.run, "double"),
    "export-solver": partial(export.run_varying, run_sequence),
    "export-cones": partial(export.run_varying, run_gait),
    "export-scheduled": partial(export.run_varying, run_schedule),
}
