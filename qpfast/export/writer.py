"""Write a controller or a solver as C files."""

import os
import tempfile
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

from qpfast.analysis.simulation import Simulation
from qpfast.base.errors import QPFastError
from qpfast.base.types import Numbers
from qpfast.core.solver import Solver
from qpfast.export import naming
from qpfast.export.mpc_writer import mpc_texts
from qpfast.export.qp_writer import qp_texts
from qpfast.export.thresholds import PRECISIONS
from qpfast.mpc.controller import MPC
from qpfast.mpc.offset_free import OffsetFreeMPC


class _Sizes(NamedTuple):
    files: tuple[Path, ...]
    flash: int
    ram: int


class Export(_Sizes):
    """The files that were written, and the bytes that the controller takes: an upper estimate, and one state.

    `operations` bounds the floating-point operations of a step at its `max_iter`, and `stack` its bytes of stack.
    """

    operations: int | None = None
    stack: int | None = None

    def __repr__(self) -> str:
        return (
            f"Export({self.files[1].name}: at most {self.flash / 1e3:.1f} kB of flash, {self.ram / 1e3:.1f} kB of RAM)"
        )


def _write_together(files: tuple[Path, ...], texts: list[str]) -> None:
    """Nothing is replaced until all has been written beside it."""
    folder = files[0].parent
    for file in files:
        if file.is_dir():
            raise IsADirectoryError(f"{file} is a folder")
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        for file, text in zip(files, texts):
            Path(scratch, file.name).write_text(text, encoding="ascii")
        for file in files:
            Path(scratch, file.name).replace(file)


def export_c(
    controller: MPC | OffsetFreeMPC | Solver,
    folder: str | os.PathLike[str],
    name: str | None = None,
    precision: Literal["double", "single"] = "double",
    *,
    preview: Collection[str] = (),
    prices: bool = False,
    varying: Collection[str] = (),
    replay: Simulation | Sequence[Mapping[str, Numbers]] | None = None,
) -> Export:
    """Write `name.h` and `name.c`, which need nothing else, and `name_example.c`, which tests them.

    Parameters
    ----------
    controller, folder, name, precision
        An `MPC`, an `OffsetFreeMPC` or a `Solver`; where to write; the prefix of all C names, by default "mpc" or
        "qp"; and "double" or "single".
    preview, prices
        The signals that the C code can take over the horizon, and whether it takes prices. Each costs flash.
    varying
        What may change at run time: "model" and "weights" of an `MPC`, or "H" and "A" of a `Solver`.
    replay : optional
        What the example replays: a `Simulation`, or a list of dicts with the arguments of `update` or of `solve`.

    Returns
    -------
    Export
        The files, and the memory that they need. What cannot be exported, or would be wrong in that precision,
        raises `QPFastError`.

    Examples
    --------
    >>> [file.name for file in qpfast.export_c(qpfast.MPC(0.9, 1, 5, u_max=1), "firmware").files]
    ['mpc.h', 'mpc.c', 'mpc_example.c']
    """
    if not isinstance(controller, MPC | OffsetFreeMPC | Solver):
        raise QPFastError(f"export_c takes an MPC, an OffsetFreeMPC or a Solver, not a {type(controller).__name__}")
    if not isinstance(precision, str) or precision not in PRECISIONS:
        raise QPFastError(f'precision must be "double" or "single", not {precision!r}')
    if controller.time_limit is not None:
        raise QPFastError("time_limit cannot be exported, as C has no clock; set it to None, and use max_iter")
    name = ("qp" if isinstance(controller, Solver) else "mpc") if name is None else name
    naming.require_name(name)
    if isinstance(controller, Solver):
        if preview or prices:
            raise QPFastError("preview and prices are for a controller, not for a Solver")
        texts = qp_texts(controller, PRECISIONS[precision], varying, replay)
    else:
        texts = mpc_texts(controller, PRECISIONS[precision], preview, prices, varying, replay)
    files = tuple(Path(folder, name + ending) for ending in (".h", ".c", "_example.c"))
    _write_together(files, naming.renamed([texts.header, texts.code, texts.example], name))
    export = Export(files, texts.flash, texts.ram)
    export.operations, export.stack = texts.operations, texts.stack
    return export
