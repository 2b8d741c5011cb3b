"""Compile the Cython modules. QPFAST_SANITIZE=1 adds bounds checks and the address and UB sanitizers."""

import os
import re
import sys
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

SANITIZE = os.environ.get("QPFAST_SANITIZE") == "1"
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=undefined"] if SANITIZE else []
SIMD = Path("qpfast/linalg/simd")
DECLARATIONS = Path("build/declarations")
RUNTIME = Path("qpfast/export/runtime")
# The modules of the numerical methods. The others are mostly calls, and gain little from -O3.
METHODS = ("problem", "dual", "primal", "sparse", "priorities", "stages")
JOBS = os.cpu_count() or 1
MSVC_FLAGS = ["/O2", "/fp:precise"]
# GCC and Clang read these from the source. clang-cl hides the intrinsics without them, and MSVC mixes in slow SSE code.
MSVC_INSTRUCTION_SETS = {"avx2.c": "/arch:AVX2", "avx512.c": "/arch:AVX512"}


def compiler_flags(source: Path, platform: str = sys.platform) -> list[str]:
    """For GCC and Clang."""
    is_kernels = source.parent == SIMD.parent
    # Outside the kernels each operation is rounded as written, so that decisions are the same on every processor.
    flags = ["-fno-math-errno", "-fno-wrapv", "-ffp-contract=fast" if is_kernels else "-ffp-contract=off"]
    if SANITIZE:
        return [*flags, "-O1", "-g", *SANITIZERS]
    if platform == "linux":  # a small tick is mostly calls, and Cython's error paths make short functions look long
        flags += ["-fno-plt", "--param=max-inline-insns-single=400"]
    if is_kernels:  # they are vectorized by hand, and the compiler's own attempts only add shuffles
        # Its own memset is slow to start, and an arena zeroes dozens of short blocks for each small solve.
        return [*flags, "-O3", "-g0", "-fno-tree-vectorize", "-fno-builtin-memset"]
    return [*flags, "-O3" if source.parent.name in METHODS else "-O2", "-g0"]


def extension(source: Path) -> Extension:
    c_sources, headers = [], [SIMD / name for name in ("kernels.h", "platform.h", "denormals.h")]
    if source.parent == SIMD.parent:
        c_sources, headers = sorted(SIMD.glob("*.c")), sorted(SIMD.glob("*.h"))
    if source.parent == RUNTIME.parent:
        c_sources, headers = sorted(RUNTIME.glob("hosted*.c")), sorted(RUNTIME.iterdir())
    return Extension(
        ".".join(source.with_suffix("").parts),
        [path.as_posix() for path in (source, *c_sources)],
        include_dirs=[numpy.get_include(), SIMD.as_posix(), RUNTIME.parent.as_posix()],
        depends=[path.as_posix() for path in headers],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
        extra_compile_args=compiler_flags(source),
        extra_link_args=SANITIZERS,
    )


def declare_thresholds() -> None:
    """Write a .pxd for each thresholds.py, so that compiled code can cimport its numbers as constants."""
    for source in Path("qpfast").rglob("thresholds.py"):
        numbers = re.findall(r"^([A-Z_0-9]+) = ([0-9.e+-]+)(?: +#.*)?$", source.read_text("utf-8"), re.MULTILINE)
        lines = [f'    const double {name} "{float(value)!r}"\n' for name, value in numbers]
        target, text = DECLARATIONS / source.with_suffix(".pxd"), "cdef extern from *:\n" + "".join(lines)
        if not (target.exists() and target.read_text() == text):  # a new date would have all built again
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_text(text)


def cythonized() -> list[Extension]:
    declare_thresholds()
    modules = cythonize(
        [extension(source) for source in Path("qpfast").rglob("*.pyx")],
        build_dir="build/sanitize-c" if SANITIZE else "build/c",
        include_path=[".", DECLARATIONS.as_posix()],
        nthreads=JOBS if sys.platform == "linux" else 0,
        compiler_directives={
            "language_level": 3,
            "boundscheck": SANITIZE,
            "wraparound": SANITIZE,
            "cdivision": True,
            "auto_pickle": False,
            "annotation_typing": False,
        },
    )
    # The largest are compiled first, so that the cores finish together.
    return sorted(modules, key=lambda module: sum(map(os.path.getsize, module.sources)), reverse=True)


class Build(build_ext):
    def build_extension(self, module: Extension) -> None:
        if self.compiler.compiler_type == "msvc":
            module.extra_compile_args = MSVC_FLAGS
            for source in list(module.sources):
                if self.plat_name == "win-amd64" and (flag := MSVC_INSTRUCTION_SETS.get(Path(source).name)):
                    module.sources.remove(source)
                    flags = [*MSVC_FLAGS, flag]
                    module.extra_objects += self.compiler.compile([source], self.build_temp, extra_postargs=flags)
        super().build_extension(module)


if __name__ == "__main__":
    setup(ext_modules=cythonized(), cmdclass={"build_ext": Build}, options={"build_ext": {"parallel": JOBS}})
