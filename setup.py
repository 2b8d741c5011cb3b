"""Compile the Cython modules. QPFAST_SANITIZE=1 adds bounds checks and the address and UB sanitizers."""

import os
import sys
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

SANITIZE = os.environ.get("QPFAST_SANITIZE") == "1"
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=undefined"] if SANITIZE else []
SIMD = Path("qpfast/core/simd")
JOBS = os.cpu_count() or 1


def compiler_flags(is_kernels: bool) -> list[str]:
    if sys.platform == "win32":
        return ["/O2"]
    # Compensated sums outside the kernels rely on each operation being rounded as written.
    flags = ["-fno-math-errno", "-ffp-contract=fast" if is_kernels else "-ffp-contract=off"]
    if SANITIZE:
        return [*flags, "-O1", "-g", "-fno-wrapv", *SANITIZERS]
    # The kernels are vectorized by hand, and the compiler's own attempts only add shuffles.
    return [*flags, "-O3", "-g0", "-fno-wrapv", *(["-fno-tree-vectorize"] if is_kernels else [])]


def extension(source: Path) -> Extension:
    is_kernels = source.stem == "kernels"
    c_sources = sorted(SIMD.glob("*.c")) if is_kernels else []
    return Extension(
        ".".join(source.with_suffix("").parts),
        [path.as_posix() for path in (source, *c_sources)],
        include_dirs=[numpy.get_include(), SIMD.as_posix()],
        depends=[path.as_posix() for path in (SIMD.glob("*.h") if is_kernels else [SIMD / "kernels.h"])],
        define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
        extra_compile_args=compiler_flags(is_kernels),
        extra_link_args=SANITIZERS,
    )


if __name__ == "__main__":
    setup(
        ext_modules=cythonize(
            [extension(source) for source in sorted(Path("qpfast").rglob("*.pyx"))],
            build_dir="build/sanitize-c" if SANITIZE else "build/c",
            nthreads=JOBS if sys.platform == "linux" else 0,
            compiler_directives={
                "language_level": 3,
                "boundscheck": SANITIZE,
                "wraparound": SANITIZE,
                "cdivision": True,
                "auto_pickle": False,
                "annotation_typing": False,
            },
        ),
        options={"build_ext": {"parallel": JOBS}},
    )
