"""Build and run the program that replays a closed loop on one solver and one processor."""

import os
import shutil
import subprocess
from pathlib import Path
from typing import Any, Literal, NamedTuple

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


class Program(NamedTuple):
    given: Array  # to each tick
    definitions: list[str]
    arguments: list[str | Path]  # for the compiler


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


def _precision(single: bool) -> Literal["single", "double"]:
    return "single" if single else "double"


def _prepare_loop(lane: str, loop: Loop, single: bool, folder: Path) -> Program:
    if lane in ("qpfast", "nothing"):
        qpfast.export_c(
            qpfast.MPC(**loop.plant.options), folder, None, _precision(single), varying=["model"] * bool(loop.problems)
        )
        given = np.array([np.r_[x, y_ref, loop.plant.u_ref] for x, y_ref in zip(loop.states, loop.plant.y_ref)])
        return Program(_with(given, [(A[0], B[0]) for A, B in loop.models], loop), [], ["mpc.c"])
    sequence = loop.uncondensed if lane == "OSQP" else loop.condensed
    given = _vectors(sequence, lane != "OSQP")
    if lane == "OSQP":
        given = _with(given, [(uncondensed_rows(loop.plant, model).data,) for model in loop.models], loop)
    else:
        given = _with(given, [(each["H"], each["A"]) for each in loop.problems], loop)
    return _prepare_qp(lane, sequence.first, given, single, folder)


def _prepare_qp(lane: str, qp: dict[str, Any], given: Array, single: bool, folder: Path) -> Program:
    m, n = qp["A"].shape
    sizes = [f"#define VARIABLES {n}", f"#define SIDES {m if lane == 'OSQP' else n + m}"]
    if lane == "Solver":
        qpfast.export_c(qpfast.Solver(**qp), folder, None, _precision(single), varying=["H", "A"])
        return Program(given, sizes, ["qp.c"])
    if lane == "DAQP":
        source = Path(os.environ["DAQP_SOURCE"]).resolve() / "csrc"
        arguments = [f"-I{source / 'include'}", *["-DDAQP_SINGLE_PRECISION"] * single]
        matrices = _array("H", qp["H"]), _array("A", qp["A"])
        return Program(given, [*sizes, *matrices], [*arguments, *source.glob("src/*.c")])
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
    parameters = "matrices" if given.shape[1] > n + 2 * m else "vectors"
    peer.codegen(str(folder), parameters=parameters, extension_name=None, force_rewrite=True, use_float=single)
    return Program(given, sizes, ["-Iinc/public", "-Iinc/private", "workspace.c", *folder.glob("src/*.c")])


def replay(lane: str, loop: Loop, processor: str, single: bool, folder: Path) -> Replay:
    program = _prepare_loop(lane, loop, single, folder)
    return _run(lane, program, loop.inputs.shape[1], bool(loop.problems), processor, single, folder)


def replay_problems(lane: str, problems: list[dict[str, Any]], folder: Path) -> Replay:
    """On the host, in double precision. The inputs are the whole solutions."""
    order = "g", "lb", "lbA", "ub", "ubA", "H", "A"
    given = np.array([np.concatenate([qp[name] for name in order], axis=None) for qp in problems])
    program = _prepare_qp(lane, problems[0], given, False, folder)
    return _run(lane, program, len(problems[0]["g"]), True, "host", False, folder)


def _run(
    lane: str, program: Program, inputs: int, has_new_matrices: bool, processor: str, single: bool, folder: Path
) -> Replay:
    def run(*command: str | Path) -> str:
        return subprocess.run(command, cwd=folder, check=True, capture_output=True, text=True, timeout=600).stdout

    given, definitions, arguments = program
    sizes = {"TICKS": len(given), "GIVEN": given.shape[1], "INPUTS": inputs, "NEW_MATRICES": int(has_new_matrices)}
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
