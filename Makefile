PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# As an installed copy is: each of the many processes would otherwise compile it again where Python keeps no bytecode.
COMPILE := $(BIN)/python -m compileall -q drivers firmware_protocol monitor

.PHONY: demo test lint bench

demo: $(VENV)/.product
	$(BIN)/trackside demo $(ARGS)

test: $(VENV)/.tools
	$(COMPILE)
	$(BIN)/pytest -n 8 $(ARGS)

lint: $(VENV)/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.tools
	$(COMPILE)
	$(BIN)/python -m tests.benchmarks $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.tools: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ $(VENV)/.product
