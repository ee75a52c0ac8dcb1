PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# As an installed copy is: each of the many processes would otherwise compile it again where Python keeps no bytecode.
COMPILE := $(BIN)/python -m compileall -q drivers firmware_protocol monitor

.PHONY: demo test test-live test-logic lint bench

demo: $(VENV)/.product
	$(BIN)/trackside demo $(ARGS)

# The live tests mostly wait, and must not be kept waiting: they run beside the others, and ahead of them.
test: $(VENV)/.tools
	$(COMPILE)
	$(MAKE) --no-print-directory -j2 -O test-live test-logic

test-live: $(VENV)/.tools
	$(BIN)/pytest -q -n 6 --maxschedchunk 1 tests/live $(ARGS)

test-logic: $(VENV)/.tools
	nice $(BIN)/pytest -q -n 2 --dist worksteal --ignore tests/live $(ARGS)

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
