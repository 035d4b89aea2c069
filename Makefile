PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWERING := tests/contract/test_lowering.py

.PHONY: demo test test-slow lint docs benchmark

demo: $(VENV)/.core
	$(BIN)/jaxfeval demo

test: $(VENV)/.dev
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist loadfile -m "not slow"

test-slow: $(VENV)/.dev
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal -m slow --ignore $(LOWERING)
	$(BIN)/python -m pytest -q -p tests.check_shapes $(LOWERING)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/python -m tools.reference
	$(BIN)/python -m tools.interface
	$(BIN)/python -m tools.notebooks
	$(BIN)/python -m tools.figure

benchmark: $(VENV)/.dev
	$(BIN)/python -m benchmarks

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.core
