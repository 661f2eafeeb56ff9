PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: bench demo test lint build

demo: build
	$(BIN)/polyrobust solve example3

test: $(VENV)/.dev build
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/python -m pytest -q

bench: $(VENV)/.dev build
	$(BIN)/python -m benchmarks.race $(MODELS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/cython-lint $$(find csrc polyrobust tests benchmarks -name '*.pyx' -o -name '*.pxd')
	$(BIN)/mypy

build: $(VENV)/.base
	$(BIN)/python setup.py -q build_ext --inplace

$(VENV)/.base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install -q "setuptools>=77" "cython>=3.1"
	$(BIN)/python setup.py -q build_ext --inplace
	$(BIN)/pip install -q --no-build-isolation -e .
	touch $@

$(VENV)/.dev: $(VENV)/.base
	$(BIN)/pip install -q --no-build-isolation -e ".[dev]"
	touch $@
