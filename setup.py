"""Builds the compiled core: one extension for each .pyx under csrc/."""

import os
import shlex
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

SOURCES = Path("csrc")
CORE = SOURCES / "polyrobust" / "_core"
# These follow CFLAGS, so that a system's own -O2 does not slow the core. A quick build can set -O0 here.
OPTIMIZE = os.environ.get("POLYROBUST_OPTIMIZE", "-O3")
# Contraction stays off because the error-free transformations need each operation rounded on its own.
FLAGS = [OPTIMIZE, "-g0", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math", "-fno-wrapv"]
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


class TranslateAndBuild(build_ext):
    """Runs Cython only for a build, so that metadata and the sdist need none of its work."""

    def run(self) -> None:
        from Cython.Build import cythonize

        translated = cythonize(
            self.extensions,
            include_path=[str(SOURCES), "."],  # the public capi.pxd lives in the package
            build_dir="build",
            nthreads=self.parallel,
            compiler_directives={
                "language_level": 3,
                "auto_pickle": False,
                "binding": False,
                "boundscheck": bool(CHECKED),
                "initializedcheck": bool(CHECKED),
                "cdivision": True,
                "cpow": True,
            },
        )
        for extension, translation in zip(self.extensions, translated, strict=True):
            extension.sources, extension.depends = translation.sources, translation.depends
        super().run()


if __name__ == "__main__":  # Cython's worker processes may import this file
    setup(
        ext_modules=extensions,
        cmdclass={"build_ext": TranslateAndBuild},
        options={"build_ext": {"parallel": os.cpu_count()}},
    )
