"""Damages checkpoints and resumes from them: python -m tests.fuzz.checkpoints CPU_SECONDS [FIRST_SEED].

Most cases get a right checksum again, so that the damage reaches the checks behind it, and the core.
"""

import functools
import hashlib
import itertools
import json
import math
import random
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import polyrobust as pr
from tests.support.long_runs import kinds

NUMBERS = [0, -0.0, 1, -1, 0.5, 2**31, 2**63, 1e308, -1e308, 5e-324, math.inf, -math.inf, math.nan]
VALUES = [None, True, False, "", "x", [], [0, 1, 10**9], [[]], {}, 0, 1, 2, -1, 2**31, 2**60, 10**30, 1.5]
VALUES += map(repr, NUMBERS)


class Parts:
    """A checkpoint taken apart as the manual describes it."""

    def __init__(self, content):
        self.signature, header, body = content[:-32].split(b"\n", 2)
        self.header = json.loads(header)
        self.cells = np.frombuffer(body, "<f8").copy()

    def sealed(self):
        return seal(b"\n".join([self.signature, json.dumps(self.header).encode(), self.cells.tobytes()]))


def seal(content):
    return content + hashlib.sha256(content).digest()


@functools.cache
def samples():
    made = []
    with tempfile.TemporaryDirectory() as folder:
        for (problem, options), nodes in itertools.product(kinds().values(), (1, 12, 400)):
            path = Path(folder, str(len(made)))
            pr.solve(problem, checkpoint=path, node_limit=nodes, **options)
            made.append((problem, options, path.read_bytes()))
    return made


def damage_bytes(rng, content):
    start = rng.randrange(min(len(content), rng.choice([30, 800, 10**9])))
    filling = rng.choice([b"", rng.randbytes(rng.randint(1, 8)), b"[" * 10**5, b"9" * 5000, b"\n", b"\xff"])
    return content[:start] + filling + content[start + rng.choice([0, 1, 8, len(content)]) :]


def damage_parts(rng, content):
    parts = Parts(content)
    for _ in range(rng.randint(1, 3)):
        name, cell = rng.choice(list(parts.header)), rng.randrange(len(parts.cells))
        match rng.randrange(8):
            case 0:
                del parts.header[name]
            case 1 | 2 | 3:
                parts.header[name] = rng.choice(VALUES)
            case 4 | 5:
                parts.cells[cell] = rng.choice(NUMBERS)
            case _:
                parts.cells[cell] = float(rng.choice(parts.cells)) + rng.choice([0, 1e-9, -0.3])
    return parts.sealed()


def run_case(seed, folder):
    """True if the file was taken. Anything but a FormatError that leaves the file alone is a finding."""
    rng = random.Random(seed)
    problem, options, good = rng.choice(samples())
    way = rng.choices(["unsealed", "bytes", "parts"], [1, 2, 7])[0]
    content = damage_parts(rng, good) if way == "parts" else damage_bytes(rng, good[:-32])
    content = {"unsealed": content + good[-32:], "bytes": seal(content), "parts": content}[way]
    path = folder / "case"
    path.write_bytes(content)
    try:
        result = pr.solve(problem, checkpoint=path, node_limit=20, **options)
    except pr.FormatError:
        assert path.read_bytes() == content
        return False
    assert way != "unsealed" or content == good
    assert result.x is None or pr.check(problem, result.x, eq_tol=options.get("eq_tol", 1e-6)).feasible
    return True


def main(seconds, first_seed=0):
    taken = 0
    with tempfile.TemporaryDirectory() as folder:
        for seed in itertools.count(first_seed):
            if time.process_time() > seconds:
                break
            try:
                taken += run_case(seed, Path(folder))
            except BaseException as error:
                error.add_note(f"The seed is {seed}.")
                raise
    print(f"No finding in seeds {first_seed} to {seed - 1}, of which {taken} were resumed.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
