"""Running the command in a process of its own."""

import os
import shlex
import sys
from pathlib import Path

import numpy as np

import polyrobust as pr

COMMAND = [sys.executable, "-m", "polyrobust"]
ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(pr.__file__).parents[1])}


def install_command(folder, monkeypatch):
    """Puts this checkout's `polyrobust` first on the PATH, for programs that look for it there."""
    wrapper = folder / "polyrobust"
    wrapper.write_text(f'#!/bin/sh\nexec {shlex.join(COMMAND)} "$@"\n')
    wrapper.chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setenv("PYTHONPATH", ENVIRONMENT["PYTHONPATH"])


def endless_terms():
    """Coefficients and indices of a quartic in 30 variables, whose optimum is hopeless to prove."""
    rng = np.random.default_rng(0)
    return zip(rng.normal(size=400).tolist(), rng.integers(30, size=(400, 4)).tolist(), strict=True)


def endless_objective(x):
    return sum(c * x[i] * x[j] * x[k] * x[m] for c, (i, j, k, m) in endless_terms())
