"""Builds the compiled core: one extension for each .pyx under csrc/."""

import os
import shlex
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

SOURCES = Path("csrc")
CORE = SOURCES / "polyrobust" / "_core"
# Contraction stays off because the error-free transformations need each operation rounded on its own.
FLAGS = ["-O3", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fno-wrapv"]
# Extra compiler and linker flags, such as -fsanitize=address; they also turn Cython's own checks on.
CHECKED = shlex.split(os.environ.get("POLYROBUST_CHECK_FLAGS", ""))

extensions = [
    Extension(
        ".".join(source.relative_to(SOURCES).with_suffix("").parts),
        [str(source)],
        include_dirs=[str(CORE)],
        extra_compile_args=FLAGS + CHECKED,
        extra_link_args=CHECKED,
    )
    for source in sorted(SOURCES.rglob("*.pyx"))
]

setup(
    ext_modules=cythonize(
        extensions,
        include_path=[str(SOURCES), "."],  # the public capi.pxd lives in the package
        build_dir="build",
        compiler_directives={
            "language_level": 3,
            "auto_pickle": False,
            "binding": False,
            "boundscheck": bool(CHECKED),
            "initializedcheck": bool(CHECKED),
            "cdivision": True,
            "cpow": True,
        },
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
