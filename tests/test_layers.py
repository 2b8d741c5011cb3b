"""Each folder imports only from those before it, and released paths lead to what has moved."""

import importlib
import re
from pathlib import Path

import pytest

import qpfast
from qpfast.moved import MOVED
from qpfast.mpc.option_table import OPTIONS

PACKAGE = Path(qpfast.__file__).parent
LAYERS = ["base", "linalg", "core/problem", "core/dual", "core/primal", "core/sparse", "core"]
LAYERS += ["stages", "mpc", "nonlinear", "analysis", "export", "interfaces"]
SOURCES = sorted(path for path in PACKAGE.glob("*/**/*") if path.suffix in (".py", ".pyi", ".pyx", ".pxd", ".pxi"))


def layer_of(path):
    return next(k for k, name in enumerate(LAYERS) if f"{path}/".startswith(f"{name}/"))


def imported(source):
    for module, names in re.findall(
        r"^ *from qpfast\.?([\w.]*) c?import \(?\s*([\w, ]+)", source.read_text("utf-8"), re.M
    ):
        yield from (f"{module}.{name}".strip(".").replace(".", "/") for name in re.findall(r"\w+", names))


def test_no_import_points_to_a_later_layer():
    own = {source: layer_of(source.relative_to(PACKAGE).as_posix()) for source in SOURCES}
    assert [(source, path) for source in SOURCES for path in imported(source) if layer_of(path) > own[source]] == []


def test_the_stages_know_no_options_name():
    names = "|".join(name for name in OPTIONS if re.search("_(min|max|soft_.*|du|op)$", name))
    for source in (source for source in SOURCES if source.parent.name == "stages"):
        assert not re.search(rf"\b({names})\b", re.sub(r'""".*?"""', "", source.read_text("utf-8"), flags=re.S)), source


@pytest.mark.parametrize("old", MOVED)
def test_a_released_path_still_imports(old):
    folder, name = old.split(".")
    assert importlib.import_module(f"qpfast.{old}") is getattr(getattr(qpfast, folder), name)
    assert importlib.import_module(f"qpfast.{old}").__name__ == f"qpfast.{MOVED[old]}"
