"""A Sphinx extension that adds what plain Markdown cannot hold: the navigation, and the examples with their plots."""

import ast
import contextlib
import importlib.util
import io
import re
import runpy
import shutil
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from sphinx.application import Sphinx

DOCS = Path(__file__).parent
GENERATED, EXAMPLES = DOCS / "generated", DOCS.parent / "examples"
CONTENTS = {
    "Start": "generated/README tutorial statuses generated/examples",
    "Control": "mpc models offset_free tuning simulation integers nonlinear real_time export",
    "Quadratic programs": "solver robots sensitivities batches learning migrating",
    "Reference": "api accuracy benchmarks platforms internals development",
}


def plots(name: str) -> str:
    """Save and close the open figures, and return the Markdown that shows them."""
    for number in (numbers := plt.get_fignums()):
        plt.figure(number).savefig(GENERATED / f"{name}-{number}.png", dpi=110)
    plt.close("all")
    return "".join(f"\n![A plot of this run](/generated/{name}-{number}.png)\n" for number in numbers)


def fenced(language: str, text: str) -> str:
    return f"\n```{language}\n{text}```\n" if text else ""


def write_example(path: Path) -> str:
    """Return its summary. One that needs torch or Dask is run only if that is installed."""
    code = path.read_text("utf-8")
    summary, shown = str(ast.get_docstring(ast.parse(code))), ""
    if all(map(importlib.util.find_spec, re.findall(r"^(?:import|from) (\w+)", code, re.MULTILINE))):
        with contextlib.redirect_stdout(io.StringIO()) as printed, plt.ion():
            runpy.run_path(str(path))
        shown = plots(path.stem) + fenced("text", printed.getvalue())
    page = f"# {path.name}\n\n{summary}\n{shown}" + fenced("python", code.split('"""', 2)[2].lstrip())
    (GENERATED / f"{path.stem}.md").write_text(page, "utf-8")
    return summary.splitlines()[0]


def generate(_: Sphinx) -> None:
    plt.switch_backend("agg")
    shutil.rmtree(GENERATED, ignore_errors=True)
    GENERATED.mkdir()
    paths = sorted(EXAMPLES.glob("*.py"))
    rows = "".join(f"| [{path.stem}]({path.stem}.md) | {write_example(path)} |\n" for path in paths)
    tree = toctree("", " ".join(path.stem for path in paths))
    (GENERATED / "examples.md").write_text(
        f"# Examples\n\n| Script | What it shows |\n|---|---|\n{rows}{tree}", "utf-8"
    )
    readme = (DOCS.parent / "README.md").read_text("utf-8").split("## Documentation")[0]
    (GENERATED / "README.md").write_text(readme.replace("](docs/", "](../").replace("qpfast", "Overview", 1), "utf-8")


def toctree(caption: str, pages: str) -> str:
    return fenced("{toctree}", "\n".join([":hidden:", *[f":caption: {caption}"] * bool(caption), *pages.split(), ""]))


def with_plots(page: str) -> str:
    """Run its code, and show each block's output after it."""
    names: dict[str, object] = {}

    def run(block: re.Match[str]) -> str:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(block[1], names)
        return block[0] + fenced("text", printed.getvalue()) + plots(f"block-{block.start()}")

    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return re.sub(r"```python\n(.*?)```\n", run, page, flags=re.DOTALL)


def complete(_: Sphinx, name: str, source: list[str]) -> None:
    source[0] = re.sub(r"\]\(\.\./(?:examples/(\w+)\.py|(README)\.md)\)", r"](generated/\1\2.md)", source[0])
    if name == "index":
        source[0] += "".join(toctree(*part) for part in CONTENTS.items())
    if name == "tutorial":
        source[0] = with_plots(source[0])


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", generate)
    app.connect("source-read", complete)
