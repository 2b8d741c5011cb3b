"""Compile an exported controller strictly, and drive it over a pipe."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import qpfast

STRICT = ["-Wall", "-Wextra", "-Wvla", "-Wdouble-promotion", "-Wshadow", "-pedantic", "-Werror"]
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
STATUSES = ("optimal", "infeasible", "iteration_limit", "inaccurate", "bad_input")
SIGNALS = ("x", "y_ref", "u_ref", "d", "u_price", "y_price", "u_prev")
FLAGS = {"d": 1, "y_ref": 2, "u_ref": 4, "y_price": 8, "u_price": 16}
has_compiler = sys.platform == "linux" and shutil.which("cc") is not None
needs_compiler = pytest.mark.skipif(not has_compiler, reason="needs a C compiler with Linux's sanitizers and tools")


def run(*command, **options):
    """The tests themselves may run under a preloaded sanitizer, which the compiler must not inherit."""
    return subprocess.check_output(["env", "-u", "LD_PRELOAD", *map(str, command)], text=True, **options)


class Compiled:
    def __init__(self, controller, folder, **options):
        self.export = qpfast.export_c(controller, folder, **options)
        sources = Path(__file__).with_name("driver.c"), "mpc.c"
        run("cc", "-std=c99", *STRICT, *SANITIZERS, "-I.", *sources, "-lm", "-o", "driver", cwd=folder)
        command = ["env", "-u", "LD_PRELOAD", "ASAN_OPTIONS=detect_leaks=0", folder / "driver"]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        assert self._ask("size") == [self.export.ram]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._process.communicate(timeout=30)
        assert self._process.returncode == 0

    def _ask(self, command, number=0, *arrays):
        words = [f"{np.size(array)} {' '.join(map(str, np.ravel(array).tolist()))}" for array in arrays]
        print(command, number, len(arrays), *words, file=self._process.stdin, flush=True)
        return [float(word) for word in self._process.stdout.readline().split()]

    def step(self, x, **signals):
        preview = sum(flag for name, flag in FLAGS.items() if np.ndim(signals.get(name)) == 2)
        status, self.iterations, self.used_plan, *u = self._ask(
            "step", preview, *((signals | {"x": x}).get(name, ()) for name in SIGNALS)
        )
        self.status = STATUSES[int(status)]
        return np.array(u)

    def set_limits(self, kind, lower=(), upper=()):
        return STATUSES[int(self._ask("limits", ("u", "du", "y", "stage", "terminal").index(kind), lower, upper)[0])]

    def change(self, kind, *arrays):
        """Set the "model" or the "weights"."""
        return STATUSES[int(self._ask(kind, 0, *arrays)[0])]

    def cap(self, iterations):
        self._ask("cap", iterations)
