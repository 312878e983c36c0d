PYTHON ?= python3
VENV ?= .venv
ACCURACY_ARGS ?= --short
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: demo test lint accuracy bench

demo: $(VENV)/.product
	$(BIN)/meter-dq demo demo

test: $(VENV)/.tests
	$(BIN)/python -m pytest $(PYTEST_ARGS)

lint: $(VENV)/.linters
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

accuracy: $(VENV)/.tests
	$(BIN)/python -m benchmarks.accuracy $(ACCURACY_ARGS)

bench: $(VENV)/.tests
	$(BIN)/python -m benchmarks.speed $(BENCH_ARGS)

$(BIN)/python:
	@echo "Installing into $(VENV). The first time takes a few minutes."
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	touch $@

$(VENV)/.tests: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[postgres,test]'
	touch $@

$(VENV)/.linters: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) '.[airflow,test,dev]'
	touch $@
