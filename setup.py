"""Builds the Cython kernels; everything else is in pyproject.toml."""

import os
from pathlib import Path

import numpy as np
from Cython.Build import cythonize
from setuptools import Extension, setup

# `make sanitize` sets this to check every index and every access to memory.
SANITIZE = os.environ.get("BPINFER_SANITIZE") == "1"
KERNELS = Path("bpinfer", "_ext")
BUILD = "build/sanitize" if SANITIZE else "build/cython"
SHARED = "bpinfer._ext._cyutility"
POSIX = os.name == "posix"

# For GCC and clang, the last three let loops vectorise, and change no result.
QUICK = ["-O3", "-g0", "-fopenmp-simd", "-fno-math-errno", "-fno-trapping-math"]
compile_args = [*QUICK] if POSIX else ["/O2"]
link_args = []
if SANITIZE:
    compile_args += ["-O1", "-g", "-fsanitize=address", "-fno-omit-frame-pointer"]
    link_args += ["-fsanitize=address"]

# These kernels are in single precision, and Cython writes every constant as a double.
# A compiler that lacks the flag gives slower code, with results as good.
SINGLE = {"filtering", "futures"} if POSIX else set()

extensions = [
    Extension(
        f"bpinfer._ext.{source.stem}",
        [source.as_posix()],
        depends=[header.as_posix() for header in KERNELS.glob("*.h")],
        include_dirs=[np.get_include(), KERNELS.as_posix()],
        library_dirs=[str(Path(np.__file__).parent / "random" / "lib")],
        libraries=["npyrandom", "m"] if POSIX else ["npyrandom"],
        define_macros=[
            ("NPY_NO_DEPRECATED_API", "NPY_2_0_API_VERSION"),
            ("_USE_MATH_DEFINES", None),  # for M_PI on Windows
        ],
        extra_compile_args=(
            [*compile_args, "-fsingle-precision-constant"]
            if source.stem in SINGLE
            else compile_args
        ),
        extra_link_args=link_args,
    )
    for source in sorted(KERNELS.glob("*.pyx"))
]
# One copy of Cython's memoryview code serves all kernels, and halves the build.
extensions.append(
    Extension(SHARED, [f"{BUILD}/_cyutility.c"], extra_compile_args=["-g0"] * POSIX)
)

setup(
    ext_modules=cythonize(
        extensions,
        build_dir=BUILD,
        shared_utility_qualified_name=SHARED,
        compiler_directives={
            "language_level": 3,
            "boundscheck": SANITIZE,
            "initializedcheck": SANITIZE,
            "wraparound": False,
            "cdivision": True,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
