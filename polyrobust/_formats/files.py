"""Reading and writing models, by the file's name."""

from __future__ import annotations

import os
from pathlib import Path

from polyrobust._formats.nl_reader import read_nl
from polyrobust._formats.source import load_bytes
from polyrobust._problem import Problem


def read(path: str | os.PathLike[str]) -> Problem:
    """The model in an .nl file, which may be gzipped."""
    path = Path(path)
    return read_nl(load_bytes(path), path)
