"""Build and run the program that replays a closed loop on one solver and one processor."""

import os
import shutil
import subprocess
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

import qpfast
from bench.loops import Loop, Sequence, uncondensed_rows
from qpfast.base.types import Array

HERE = Path(__file__).parent
TOOLS = ("arm-none-eabi-gcc", "arm-none-eabi-size", "qemu-system-arm")
ADVICE = "install Debian's gcc-arm-none-eabi, libnewlib-arm-none-eabi and qemu-system-arm"
FLAGS = ["-O2", "-ffunction-sections", "-fdata-sections", "-Wl,--gc-sections"]
FOR_BOARDS = ["-mthumb", "--specs=rdimon.specs", "-Wl,--section-start=.vectors=0,-u,vectors"]
# The compiler's flags, and QEMU's board.
PROCESSORS = {
    "Cortex-M4F": (["-mcpu=cortex-m4", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"], "mps2-an386"),
    "Cortex-M7": (["-mcpu=cortex-m7", "-mfloat-abi=hard", "-mfpu=fpv5-d16"], "mps2-an500"),
}
HOST_PASSES = 30
NO_SIDE = 1e30


class Replay(NamedTuple):
    costs: Array  # per tick: microseconds on the host, and instructions elsewhere
    solved: Array
    inputs: Array
    size: int  # bytes of code and initialized data, without those of the recorded loop


def has_tools() -> bool:
    return all(map(shutil.which, TOOLS))


def emulation(board: str, program: str) -> list[str]:
    unused = [word for device in ("-display", "-serial", "-monitor", "-nic") for word in (device, "none")]
    return [TOOLS[2], "-M", board, "-icount", "shift=5", *unused, "-semihosting", "-kernel", program]


def _array(name: str, values: Array) -> str:
    entries = ", ".join(map(repr, np.ravel(values).clip(-NO_SIDE, NO_SIDE).tolist()))
    return f"static const real {name}[] = {{{entries or 0}}};"


def _vectors(sequence: Sequence, with_bounds: bool) -> Array:
    lb, ub = (sequence.first[name] if with_bounds else np.zeros(0) for name in ("lb", "ub"))
    return np.array([np.r_[g, lb, lower, ub, upper] for g, lower, upper in sequence.ticks])


def _with(given: Array, matrices: list[tuple[Array, ...]], loop: Loop) -> Array:
    """Append each tick's matrices, if the model drifts."""
    return np.c_[given, [np.concatenate(each, axis=None) for each in matrices]] if loop.problems else given


def _prepare(lane: str, loop: Loop, single: bool, folder: Path) -> tuple[Array, list[str], list[str | Path]]:
    """Return what each tick is given, more definitions, and more arguments for the compiler."""
    precision: Literal["single", "double"] = "single" if single else "double"
    if lane in ("qpfast", "nothing"):
        qpfast.export_c(
            qpfast.MPC(**loop.plant.options), folder, None, precision, varying=["model"] * bool(loop.problems)
        )
        given = np.array([np.r_[x, y_ref, loop.plant.u_ref] for x, y_ref in zip(loop.states, loop.plant.y_ref)])
        return _with(given, [(A[0], B[0]) for A, B in loop.models], loop), [], ["mpc.c"]
    sequence = loop.uncondensed if lane == "OSQP" else loop.condensed
    given, qp = _vectors(sequence, lane != "OSQP"), sequence.first
    sizes = [f"#define VARIABLES {len(qp['g'])}", f"#define SIDES {(given.shape[1] - len(qp['g'])) // 2}"]
    if lane == "OSQP":
        given = _with(given, [(uncondensed_rows(loop.plant, model).data,) for model in loop.models], loop)
    else:
        given = _with(given, [(each["H"], each["A"]) for each in loop.problems], loop)
    if lane == "Solver":
        qpfast.export_c(qpfast.Solver(**qp), folder, None, precision, varying=["H", "A"])
        return given, sizes, ["qp.c"]
    if lane == "DAQP":
        source = Path(os.environ["DAQP_SOURCE"]).resolve() / "csrc"
        arguments = [f"-I{source / 'include'}", *["-DDAQP_SINGLE_PRECISION"] * single]
        return given, [*sizes, _array("H", qp["H"]), _array("A", qp["A"])], [*arguments, *source.glob("src/*.c")]
    import osqp

    peer = osqp.OSQP()
    peer.setup(
        sparse.triu(sparse.csc_matrix(qp["H"]), format="csc"),
        qp["g"],
        sparse.csc_matrix(qp["A"]),
        qp["lbA"],
        qp["ubA"],
        verbose=False,
    )
    parameters = "matrices" if loop.problems else "vectors"
    peer.codegen(str(folder), parameters=parameters, extension_name=None, force_rewrite=True, use_float=single)
    return given, sizes, ["-Iinc/public", "-Iinc/private", "workspace.c", *folder.glob("src/*.c")]


def replay(lane: str, loop: Loop, processor: str, single: bool, folder: Path) -> Replay:
    def run(*command: str | Path) -> str:
        return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True, timeout=600).stdout

    given, definitions, arguments = _prepare(lane, loop, single, folder)
    sizes = {"TICKS": len(given), "GIVEN": given.shape[1], "INPUTS": loop.inputs.shape[1]}
    sizes["NEW_MATRICES"] = int(bool(loop.problems))
    sizes["PASSES"] = HOST_PASSES if processor == "host" else 1
    lines = [f"typedef {'float' if single else 'double'} real;", *(f"#define {k} {v}" for k, v in sizes.items())]
    (folder / "loop.h").write_text("\n".join([*lines, *definitions, "extern const real ticks[];\n"]))
    (folder / "loop.c").write_text('#include "loop.h"\n' + _array("ticks", given).removeprefix("static "))
    arguments += [
        *FLAGS,
        "-I.",
        f"-D{lane.upper()}",
        "loop.c",
        HERE / "replay.c",
        HERE / "lanes.c",
        "-lm",
        "-o",
        "program",
    ]
    if processor == "host":
        run("cc", HERE / "host.c", *arguments)
        printed, size = run(folder / "program"), 0
    else:
        flags, board = PROCESSORS[processor]
        run(TOOLS[0], *flags, *FOR_BOARDS, HERE / "cortex_m.c", *arguments)
        printed = run(*emulation(board, "program"))
        size = sum(map(int, run(TOOLS[1], "program").splitlines()[1].split()[:2])) - given.size * (4 if single else 8)
    table = np.loadtxt(printed.splitlines(), ndmin=2)
    return Replay(table[:, 0], table[:, 1], table[:, 2:], size)
