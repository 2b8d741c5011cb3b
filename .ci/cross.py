"""Compile the extension modules for another system.

    cross.py windows FOLDER PYTHON PACKAGES
    cross.py macos FOLDER PACKAGES

FOLDER gets the modules. PYTHON is the folder of a Windows Python, and PACKAGES one with that system's NumPy.
"""

import runpy
import subprocess
import sys
import sysconfig
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from setuptools import Extension

SETUP = runpy.run_path("setup.py")
MINGW = "x86_64-w64-mingw32-gcc"
# Microsoft's headers may not be copied, so .ci/libc declares the little that our own C needs.
CLANG_CL = ["clang", "--driver-mode=cl", "/c", "/GS-", "/WX", "-Xclang", "-ffreestanding", "/I.ci/libc"]
MSVC_SYMBOLS = "-Wl,--defsym=_fltused=0,--defsym=__chkstk=___chkstk_ms"


def run(*command: object) -> None:
    subprocess.run(list(map(str, command)), check=True)


def flags(module: Extension, platform: str) -> list[str]:
    source = Path(*module.name.split("."))
    macros = [f"-D{name}={value}" for name, value in module.define_macros]
    return [*SETUP["compiler_flags"](source, platform), *macros, *(f"-I{folder}" for folder in module.include_dirs)]


def for_windows(python: str, packages: str, module: Extension, target: Path) -> None:
    """Cython's C goes to MinGW, and our own to clang-cl, with the flags that setup.py has for MSVC."""
    cython_source, *own = map(Path, module.sources)
    objects = [target.with_name(f"{source.stem}.obj") for source in own]
    for source, compiled in zip(own, objects):
        instruction_set = SETUP["MSVC_INSTRUCTION_SETS"].get(source.name, "")
        run(*CLANG_CL, *SETUP["MSVC_FLAGS"], *instruction_set.split(), f"/Fo{compiled}", "--", source)
    if module.name == "qpfast.linalg.compiled":  # the branches for ARM can only be compiled
        header = f"/FI{SETUP['SIMD']}/denormals.h"
        run(*CLANG_CL, "--target=arm64-pc-windows-msvc", header, f"/Fo{target}.arm", "--", SETUP["SIMD"] / "portable.c")
    headers = [f"-I{python}/include", f"-I{packages}/numpy/_core/include"]
    libraries = [*Path(python).glob("python3?*.dll"), f"{python}/libfma.a"]
    output = ["-shared", "-static-libgcc", MSVC_SYMBOLS, "-o", target.with_suffix(".pyd")]
    run(MINGW, *headers, *flags(module, "win32"), cython_source, *objects, *libraries, *output)


def for_macos(packages: str, module: Extension, target: Path) -> None:
    """With this Python's headers, so the result shows only that it compiles and links."""
    zig = [sys.executable, "-m", "ziglang", "cc", "-target", "aarch64-macos", f"-I{sysconfig.get_path('include')}"]
    output = ["-shared", "-undefined", "dynamic_lookup", "-o", target.with_suffix(".so")]
    run(*zig, f"-I{packages}/numpy/_core/include", *flags(module, "darwin"), *module.sources, *output)


def build(compile_module: Callable[[Extension, Path], None], folder: str) -> None:
    def build_one(module: Extension) -> None:
        target = Path(folder, *module.name.split("."))
        target.parent.mkdir(parents=True, exist_ok=True)
        compile_module(module, target)
        print(f"compiled {module.name}", flush=True)

    modules = SETUP["cythonized"]()
    with ThreadPoolExecutor(SETUP["JOBS"]) as pool:
        list(pool.map(build_one, modules))


if __name__ == "__main__":
    system, folder, *rest = sys.argv[1:]
    build(partial({"windows": for_windows, "macos": for_macos}[system], *rest), folder)
