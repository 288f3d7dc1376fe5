PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Tests start `swarm` and `mpiexec` by name.
export PATH := $(abspath $(BIN)):$(PATH)
# Or each of the processes that they start would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: help demo test test-slow test-image test-oldest test-newest check format compiled test-compiled setup clean

help:
	@echo "make demo     run a swarm of real processes over a lossy network"
	@echo "make test     run the tests; pass options to pytest as ARGS='-k design'"
	@echo "make test-oldest, make test-newest"
	@echo "              run a quick suite on the lowest declared versions, or the newest Python"
	@echo "make test-image"
	@echo "              play the Dockerfile and Compose's services, as root and with no Docker"
	@echo "make check    lint, check types and check the direction of imports"
	@echo "make format   format the code and sort its imports"
	@echo "make compiled build a faster wheel in dist/; make test-compiled checks it"
	@echo "make setup    only set up $(VENV), as the others do when they need it"
	@echo "make clean    remove caches and build products, but no runs"

demo: $(VENV)/.installed
	$(BIN)/swarm run lossy --reference

test: setup
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal -rfEs -m "not slow" $(ARGS)

test-slow: setup
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal -rfEs -m slow --timeout 900 $(ARGS)

test-image: setup
	$(BIN)/pytest -rfEs --timeout 1200 tests/image $(ARGS)

test-oldest test-newest: test-%: setup
	tools/test_versions.sh $* $(ARGS)

check: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

format: setup
	$(BIN)/ruff check --select I --fix .
	$(BIN)/ruff format .

compiled: build/compiled

test-compiled: build/compiled
	$(BIN)/pytest tests/compiled
	$(BIN)/pytest -o pythonpath='build/compiled .' --numprocesses auto --maxprocesses 4 \
		-m "not slow" tests/agents/runtime tests/agents/methods tests/agents/wire \
		tests/broker/network tests/engines/test_sim.py

setup: $(VENV)/.installed-dev

clean:
	rm -rf build dist .hypothesis .import_linter_cache .mypy_cache .pytest_cache .ruff_cache

# The wheel is built from the source archive, which shows that the archive is complete.
build/compiled: $(VENV)/.installed-dev $(shell find swarm agents broker scenarios tools -name '*.py' -o -name '*.yaml')
	@echo "Compiling, which needs a C compiler and takes a few minutes."
	rm -rf $@ dist/swarmsplit-*-cp*.whl
	HATCH_BUILD_HOOK_ENABLE_CUSTOM=1 $(BIN)/python -m build --no-isolation
	$(BIN)/pip install --quiet --disable-pip-version-check --no-deps --target $@ dist/swarmsplit-*-cp*.whl

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "Python 3.11 or later is needed. Name one, as in: make PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	@echo "Installing into $(VENV), which takes a minute the first time."
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@ $(VENV)/.installed
