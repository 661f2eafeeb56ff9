"""Imports run one way: a package may import from itself and from lower layers only."""

import re
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]
# From the bottom up. Packages on one line do not know of each other. docs/architecture.md draws this.
LAYERS = """
_errors _version _old_paths
_options
_ir
_exact
_core.base _model
_core.linalg
_core.functions _core.lp _core.node
_core.model
_core.presolve _core.verify _core.nlp _core.lifting
_core.heuristics _core.relax _core.logspace _core.duality
_core.cuts _core.symmetry _core.conflicts
_core.strategies.*
_core.search _core.embedding
_compile _formats
_search
_checkpoint
_cluster
_api
_plots capi
_cli
__init__ __main__
"""
LEVELS = {name: level for level, line in enumerate(LAYERS.split("\n")) for name in line.split()}
IMPORT = re.compile(r"^\s*(?:from (polyrobust[\w.]*) c?import \(?\s*(\w+)|c?import (polyrobust[\w.]*))", re.M)
MOST_MODULES = 15


def sources():
    for top in (ROOT, ROOT / "csrc"):
        for path in (top / "polyrobust").rglob("*"):
            if path.suffix in (".py", ".pyi", ".pyx", ".pxd"):
                yield path, path.relative_to(top / "polyrobust").with_suffix("").parts


def package_of(parts):
    if parts[0] != "_core":
        return parts[0]
    return ".".join(parts[: 3 if parts[1] == "strategies" else 2])


def level_of(package):
    return LEVELS[re.sub(r"(?<=strategies\.).*", "*", package)]


def imported_by(path):
    for module, first_name, whole in IMPORT.findall(path.read_text("utf-8")):
        parts = (module or whole).split(".")[1:]
        yield package_of([*parts, first_name] if parts else ["__init__"])


def test_no_package_imports_from_its_own_layer_or_a_higher_one():
    edges = {(package_of(parts), other) for path, parts in sources() for other in imported_by(path)}
    assert ("_core.relax", "_core.lp") in edges and ("_api", "_search") in edges
    assert sorted((a, b) for a, b in edges if a != b and level_of(b) >= level_of(a)) == []


def test_no_folder_holds_more_modules_than_a_reader_can_take_in():
    modules = {parts for _, parts in sources() if not parts[-1].startswith("__")}
    counts = Counter("/".join(parts[:-1]) for parts in modules)
    assert {folder: count for folder, count in counts.items() if count > MOST_MODULES} == {}
