"""Run cython-lint on each module as it is compiled: with the files that it includes, and so with their imports."""

import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path


def lines_of(source: Path) -> Iterator[tuple[str, str]]:
    """Yield each line with the file and the number that it has there."""
    for number, line in enumerate(source.read_text("utf-8").splitlines(), 1):
        if included := re.fullmatch(r'include "(.*)"', line):
            yield from lines_of(source.parent / included[1])
        else:
            yield line, f"{source}:{number}"


def complaints(source: Path, folder: str) -> Iterator[str]:
    lines, origins = zip(*lines_of(source))
    whole = Path(folder, source.name)
    whole.write_text("\n".join(lines) + "\n", "utf-8")
    # Where two files meet, blank lines are missing.
    command = ["cython-lint", "--max-line-length=120", "--ignore=E302,E305", str(whole)]
    run = subprocess.run(command, capture_output=True, text=True)
    for line in (run.stdout + run.stderr).splitlines():
        found = re.match(rf"{re.escape(str(whole))}:(\d+)(.*)", line)
        origin = origins[int(found[1]) - 1] if found else str(source)
        if not (origin.endswith(":1") and "pointless string" in line):  # an included file's docstring
            yield origin + (found[2] if found else f": {line}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sources = [*Path("qpfast").rglob("*.pyx"), *Path("qpfast").rglob("*.pxd")]
        text = "".join(source.read_text("utf-8") for source in sources)
        modules = [source for source in sources if not re.search(rf'include "(\w+/)?{source.name}"', text)]
        found = [complaint for source in modules for complaint in complaints(source, scratch)]
    print(*found, sep="\n", end="\n" * bool(found))
    sys.exit(bool(found))
