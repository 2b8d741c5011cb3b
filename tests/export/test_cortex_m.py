"""Closed loops replayed on the real instruction sets, under QEMU. `make test-embedded` insists on the tools."""

import subprocess

import numpy as np
import pytest

import qpfast
from bench import plants
from bench.embedded import programs
from bench.loops import record

pytestmark = pytest.mark.skipif(not programs.has_tools(), reason=programs.ADVICE)
every_processor = pytest.mark.parametrize("processor", programs.PROCESSORS)
both_precisions = pytest.mark.parametrize("precision", ["double", "single"])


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
@pytest.mark.parametrize("kind", [qpfast.MPC, qpfast.OffsetFreeMPC])
def test_the_example_runs_and_the_reported_flash_suffices(tmp_path, kind, precision, processor):
    def run(*command):
        return subprocess.check_output(command, cwd=tmp_path, text=True, timeout=60)

    controller = kind(0.9, [[0.1, -0.1]], 12, u_min=0, u_max=5, y_max=9, y_soft_linear=50, delay=1.5, fallback="plan")
    export = qpfast.export_c(controller, tmp_path, precision=precision, preview=["y_ref"], prices=True)
    (flags, board), (compiler, size, _) = programs.PROCESSORS[processor], programs.TOOLS
    run(compiler, "-O2", *flags, *programs.FOR_BOARDS[:2], "-Werror=stack-usage=768", "-c", "mpc.c")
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
    assert run(*programs.emulation(board, "example")) == "25 ticks, 0 wrong\n"
