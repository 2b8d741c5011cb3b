"""The C texts of a `Solver`."""

from collections.abc import Collection
from typing import Any

import numpy as np

from qpfast.base.errors import QPFastError
from qpfast.core.solver import Solver
from qpfast.export import costs, qp_trial
from qpfast.export.layout import runtime
from qpfast.export.qp_tables import dense_data, qp_design
from qpfast.export.source import Source, Texts, comment, program
from qpfast.export.tables import most_iterations
from qpfast.export.thresholds import Precision

# On a Cortex-M4F or M7 with GCC at -O2. `make test-embedded` checks that they suffice.
CODE_BYTES = {"float": 29600, "double": 43000}
STACK_BYTES = {"float": 1536, "double": 2048}


def _read_varying(varying: Collection[str] | str) -> set[str]:
    names = {varying} if isinstance(varying, str) else set(varying)
    if not names <= {"H", "A"}:
        raise QPFastError(f'for a Solver, varying may name "H" and "A", not {varying!r}; the vectors always vary')
    return names


def qp_texts(solver: Solver, precision: Precision, varying: Collection[str] | str, replay: Any) -> Texts:
    data, varying = dense_data(solver), _read_varying(varying)
    if data.pop("priority").any():
        raise QPFastError("export_c does not work with priority")
    if "integrality" in data:
        raise QPFastError("export_c does not work with integrality")
    if solver.feasibility_tol:
        raise QPFastError("feasibility_tol cannot be exported; set it to 0, and make the rows that conflict soft")
    design, solves = qp_design(data, varying, solver.max_iter, precision), qp_trial.recorded(data, varying, replay)
    if precision.is_single:
        size = 2 * design["n"] + design["m"]
        qp_trial.require_enough_digits(design | {"most_iterations": most_iterations(None, size)}, solves)
    (m, n), (reals, indices) = data["A"].shape, costs.qp_memory(design, precision)
    work, stack = costs.qp_operations(design, precision), STACK_BYTES[precision.c_type]
    sizes, index_bytes, real = Source(precision), 2 if n + m < 2**15 else 4, np.dtype(precision.dtype).itemsize
    sizes.add(comment(work.in_words("solve", design["most_iterations"], stack)))
    sizes.add(comment(f"Besides the vectors, these may change: {', '.join(sorted(varying)) or 'none'}."))
    sizes.define(MPC_N=n, MPC_M=m, MPC_REALS=reals, MPC_INDICES=indices)
    sizes.add(f"\ntypedef {precision.c_type} mpc_real;\ntypedef int{8 * index_bytes}_t mpc_index;")
    parts = (
        "matrices",
        "triangle",
        "qp_data",
        *["whitening"] * bool(varying),
        "correction",
        "qp_check",
        "qp",
        "qp_entry",
    )
    code = program(design, "qp_design", parts, precision, IS_CORRECTION=True, HAS_VARYING=bool(varying))
    return Texts(
        runtime("qp_interface.h").replace("/* SIZES */", str(sizes)),
        str(code),
        qp_trial.example_program(solves, n, precision),
        code.bytes + CODE_BYTES[precision.c_type],
        -(-(8 + real * (2 * n + m + 1 + reals) + index_bytes * indices) // real) * real,
        work.fixed + work.per_iteration * design["most_iterations"],
        stack,
    )
