"""Runs the samples of README.md and docs/, each page in a process and a folder of its own.

A page's `python` blocks run as one script, which must print each line of its `output` blocks. Then its
`polyrobust` commands run and its `cython` blocks compile. Other commands install, test or benchmark the
project, so only their targets are looked up.
"""

import importlib.util
import inspect
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import polyrobust as pr
from polyrobust._cli.commands import _parser
from tests.support.command import COMMAND, install_command

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
SHELLS = ("sh", "bash", "shell")
LANGUAGES = {"python", "output", "cython", "text", "json", "", *SHELLS}

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page, *languages):
    return [code for language, code in FENCE.findall(page.read_text("utf-8")) if language in languages]


def commands(page):
    lines = "".join(blocks(page, *SHELLS)).replace("\\\n", " ").replace("&&", "\n").splitlines()
    return [words for line in lines if (words := shlex.split(line, comments=True))]


def run(words, folder):
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, f"{shlex.join(words)}\n{done.stdout}\n{done.stderr}"
    return done.stdout


def run_command(words, folder):
    target = words[-1] if words[-2:-1] == [">"] else None
    words = words[:-2] if target else words
    if "--scheduler" in words:  # the address is the reader's own
        _parser().parse_args(words)
        return ""
    printed = run([*COMMAND, *words], folder)
    if target:
        (folder / target).write_text(printed, "utf-8")
    return printed


@each_page
def test_the_samples_run_and_print_what_the_page_says(page, tmp_path, monkeypatch):
    install_command(tmp_path, monkeypatch)
    monkeypatch.setenv("MPLBACKEND", "agg")
    monkeypatch.setenv("CFLAGS", "-O0 -g0")
    assert {language for language, _ in FENCE.findall(page.read_text("utf-8"))} <= LANGUAGES
    printed = ""
    if script := "\n".join(blocks(page, "python")):
        (tmp_path / "sample.py").write_text(script, "utf-8")
        printed += run([sys.executable, "sample.py"], tmp_path)
    for program, *words in commands(page):
        if Path(program).name == "polyrobust":
            printed += run_command(words, tmp_path)
    for source in blocks(page, "cython"):
        (tmp_path / "extension.pyx").write_text(source, "utf-8")
        run([sys.executable, "-m", "Cython.Build.Cythonize", "-i", "extension.pyx"], tmp_path)
        run([sys.executable, "-c", "import extension"], tmp_path)
    for line in "".join(blocks(page, "output")).splitlines():
        assert line in printed.splitlines(), printed


@each_page
def test_commands_name_targets_that_exist(page):
    targets = re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE)
    for words in commands(page):
        if words[0] == "make":
            assert all(word in targets for word in words[1:] if "=" not in word), words
        for word in words:
            if re.fullmatch(r"(benchmarks|tests)\.[\w.]+", word):
                assert importlib.util.find_spec(word), words
            elif re.fullmatch(r"(benchmarks|tests|docs)/[\w/]+\.py", word):
                assert (ROOT / word).exists(), words


@each_page
def test_links_lead_to_files(page):
    prose = FENCE.sub("", page.read_text("utf-8"))
    for target in re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", prose):
        assert (page.parent / target).exists(), target


def test_the_api_page_has_every_public_name_and_every_option():
    spans = " ".join(re.findall(r"`([^`\n]+)`", (ROOT / "docs" / "api.md").read_text("utf-8")))
    assert {*pr.__all__, *inspect.signature(pr.solve).parameters} <= set(re.findall(r"\w+", spans))
