"""Closed loops replayed on the real instruction sets, under QEMU. `make test-embedded` insists on the tools."""

import runpy
import subprocess
from pathlib import Path

import numpy as np
import pytest

import qpfast
from bench import plants
from bench.embedded import programs
from bench.loops import record

pytestmark = pytest.mark.skipif(not programs.has_tools(), reason=programs.ADVICE)
every_processor = pytest.mark.parametrize("processor", programs.PROCESSORS)
both_precisions = pytest.mark.parametrize("precision", ["double", "single"])


def safety_filter(cap):
    rows = {"A": np.cos(np.arange(24)).reshape(6, 4), "lbA": [0, -1, -1, -1, -1, -1], "ubA": [0, 1, 1, 0.2, 0.2, 0.2]}
    return qpfast.Solver(np.eye(4), [3, 1, 0, -2], **rows, lb=-1, ub=1, soft_linear=[0, 0, 0, 0, 5, 5], max_iter=cap)


@every_processor
@both_precisions
@pytest.mark.parametrize("plant", plants.own_plants(), ids=lambda plant: plant.name)
def test_a_closed_loop(tmp_path, plant, precision, processor):
    loop = record(plant)
    run = programs.replay("qpfast", loop, processor, precision == "single", tmp_path)
    assert run.solved.all()
    assert (
        np.abs(run.inputs - loop.inputs).max()
        <= {"double": 1e-8, "single": 1e-3}[precision] * np.abs(loop.inputs).max()
    )


@every_processor
@both_precisions
@pytest.mark.parametrize("kind", [qpfast.MPC, qpfast.OffsetFreeMPC, qpfast.Solver, "scheduled"])
def test_the_example_runs_and_the_reported_flash_suffices(tmp_path, kind, precision, processor):
    def run(*command):
        return subprocess.check_output(command, cwd=tmp_path, text=True, timeout=60)

    if kind is qpfast.Solver:
        export = qpfast.export_c(safety_filter(None), tmp_path, "mpc", precision, varying=["H", "A"])
    elif kind == "scheduled":
        controller = HARD_DRIVEN["stiff"](None)
        export = qpfast.export_c(controller, tmp_path, precision=precision, varying=["model"], replay=[{"B": [0, 0.2]}])
    else:
        controller = kind(
            0.9, [[0.1, -0.1]], 12, u_min=0, u_max=5, y_max=9, y_soft_linear=50, delay=1.5, fallback="plan"
        )
        export = qpfast.export_c(controller, tmp_path, precision=precision, preview=["y_ref"], prices=True)
    (flags, board), (compiler, size, _) = programs.PROCESSORS[processor], programs.TOOLS
    run(compiler, "-O2", *flags, "-mthumb", "-c", "mpc.c")
    code, data, zeroed = map(int, run(size, "mpc.o").splitlines()[1].split()[:3])
    assert 0.6 * export.flash < code <= export.flash and data == zeroed == 0
    run(
        compiler,
        *flags,
        *programs.FOR_BOARDS,
        programs.HERE / "cortex_m.c",
        "mpc.o",
        "mpc_example.c",
        "-lm",
        "-o",
        "example",
    )
    assert run(*programs.emulation(board, "example")) == f"{8 if kind is qpfast.Solver else 25} ticks, 0 wrong\n"


CART = {"A": [[1, 0.1], [0, 1]], "B": [0.005, 0.1], "R": 0.01, "u_min": -1, "u_max": 1, "y_min": -1, "y_max": 1}
HEATERS = {"A": 0.9, "B": [[0.1, 0.05]], "u_min": 0, "u_max": 5, "y_max": 9, "y_soft_linear": 50, "delay": 1.5}
HARD_DRIVEN = {
    "hard": lambda cap: qpfast.MPC(**CART, horizon=8, du_min=-0.2, du_max=0.2, fallback="plan", max_iter=cap),
    "stiff": lambda cap: qpfast.MPC(**CART, horizon=8, y_soft_quadratic=1e5, y_soft_linear=100, max_iter=cap),
    "estimating": lambda cap: qpfast.OffsetFreeMPC(**HEATERS, horizon=5, max_iter=cap),
    "scheduled": lambda cap: qpfast.MPC(**CART, horizon=8, y_soft_quadratic=1e3, max_iter=cap),
    "solver": safety_filter,
}


def most_of_a_step(folder, flags, board, has_preview):
    """Return the operations, the iterations and the bytes of stack."""
    sources = programs.HERE / "cortex_m.c", Path(__file__).with_name("counting.c"), "mpc.c"
    preview = f"-DPREVIEW={'MPC_PREVIEW_Y_REF' if has_preview else 0}"
    command = [programs.TOOLS[0], "-O2", "-I.", *programs.FOR_BOARDS, *flags, preview, *sources, "-lm", "-o", "program"]
    subprocess.run(command, cwd=folder, check=True)
    return map(int, subprocess.check_output(programs.emulation(board, "program"), cwd=folder, timeout=120).split())


@both_precisions
@pytest.mark.parametrize("cap", [0, 3, 30])
@pytest.mark.parametrize("name", HARD_DRIVEN)
def test_a_step_keeps_its_bounds(tmp_path, name, cap, precision):
    has_preview = cap == 3
    options = {"varying": ["H", "A"]} if name == "solver" else {"preview": ["y_ref"] * has_preview}
    options |= {"varying": ["model"]} if name == "scheduled" else {}
    export = qpfast.export_c(HARD_DRIVEN[name](cap), tmp_path, "mpc", precision, **options)
    counted = [f"__aeabi_{letter}{kind}" for letter in "fd" for kind in ("add", "sub", "mul", "div")] + [
        "sqrt",
        "sqrtf",
    ]
    in_software = ["-mcpu=cortex-m4", "-mfloat-abi=soft", *(f"-Wl,--wrap={symbol}" for symbol in counted)]
    operations, iterations, stack = most_of_a_step(tmp_path, in_software, "mps2-an386", has_preview)
    assert 100 < operations <= export.operations and iterations <= cap and stack <= export.stack
    assert iterations == cap or cap > 3
    for flags, board in programs.PROCESSORS.values():
        _, iterations, stack = most_of_a_step(tmp_path, flags, board, has_preview)
        assert iterations <= cap and 0.3 * export.stack < stack <= export.stack


def test_the_motor_of_the_examples_is_replayed_over_its_speeds(monkeypatch):
    monkeypatch.setattr(pytest.importorskip("matplotlib.pyplot"), "show", lambda: None)
    folder = runpy.run_path(str(Path(__file__).parents[2] / "examples/motor.py"))["export"].files[0].parent
    for flags, board in programs.PROCESSORS.values():
        sources = programs.HERE / "cortex_m.c", "motor.c", "motor_example.c"
        subprocess.run(
            [programs.TOOLS[0], "-O2", *flags, *programs.FOR_BOARDS, *sources, "-lm", "-o", "example"],
            cwd=folder,
            check=True,
        )
        assert (
            subprocess.check_output(programs.emulation(board, "example"), cwd=folder, text=True, timeout=60)
            == "100 ticks, 0 wrong\n"
        )
