# A cabin runs the system's Python. That is also about a fifth faster than one that was built without optimisation.
PYTHON ?= $(shell /usr/bin/python3.11 -c 'import ensurepip' 2>/dev/null && echo /usr/bin/python3.11 || echo python3)
VENV ?= .venv
BIN := $(VENV)/bin
# As an installed copy is: each of the many processes would otherwise compile it again where Python keeps no bytecode.
COMPILE := $(BIN)/python -m compileall -q drivers firmware_protocol monitor
# pip would compile on one core, and the packages' own tests too.
INSTALL := $(BIN)/pip install --quiet --no-compile
COMPILE_PACKAGES := $(BIN)/python -W ignore -m compileall -qq -j0 -x '/tests/|/mypyc?/' $(VENV)/lib || true
LOCK := deploy/requirements.lock

.PHONY: demo test test-live test-logic test-boot lint lint-js bench bundle lock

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

# As root, with QEMU and debootstrap. See docs/upgrading.md.
test-boot: $(VENV)/.tools
	$(BIN)/pytest -v tests/boot/test_boot.py $(ARGS)

lint: $(VENV)/.tools lint-js
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# This alone needs Node.js, 18.18 or later, and npm.
lint-js: node_modules/.package-lock.json
	node_modules/.bin/eslint --max-warnings 0 monitor eslint.config.js

bench: $(VENV)/.tools
	$(COMPILE)
	$(BIN)/python -m tests.benchmarks $(ARGS)

bundle: | $(BIN)/python
	PYTHONPATH=deploy $(BIN)/python -m installer.bundle $(ARGS)

# It keeps the versions that are locked already, unless ARGS is --upgrade.
lock: | $(BIN)/python
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip compile --quiet --generate-hashes --python-version 3.11 --python-platform linux \
		--custom-compile-command 'make lock' --output-file $(LOCK) pyproject.toml $(ARGS)

node_modules/.package-lock.json: package.json package-lock.json
	npm ci --loglevel=error --ignore-scripts --no-audit --no-fund

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml | $(BIN)/python
	$(INSTALL) --editable .
	$(COMPILE_PACKAGES)
	touch $@

# The tests run on the versions that a cabin gets.
$(VENV)/.tools: pyproject.toml $(LOCK) | $(BIN)/python
	$(INSTALL) --require-hashes --no-deps --requirement $(LOCK)
	$(INSTALL) --editable '.[dev]'
	$(COMPILE_PACKAGES)
	touch $@ $(VENV)/.product
