PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv/lowest
PYTEST := -m pytest -n auto --maxprocesses 4 --dist worksteal

# Python compiles the modules that the checks import, which is quicker than pip compiling them all.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test quick test-lowest kernels lint wheel-check bench

demo: .venv/installed
	$(BIN)/enkf analyze configs/letkf.yaml

test: .venv/installed-dev
	$(BIN)/python $(PYTEST) $(ARGS)

quick: .venv/installed-dev
	$(BIN)/python $(PYTEST) -m "not slow" $(ARGS)

# Its own cache keeps the kernels of two Numba versions from replacing each other.
test-lowest: $(LOWEST)/installed
	NUMBA_CACHE_DIR=$(CURDIR)/$(LOWEST)/cache $(LOWEST)/bin/python $(PYTEST) $(ARGS)

# Fill the cache of compiled code once. From an empty cache, each test worker compiles it all.
kernels: .venv/installed-dev
	$(BIN)/enkf compile -q

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel-check: .venv/installed-dev
	.ci/check-wheel

bench: .venv/installed
	$(BIN)/python benchmarks/run.py $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet -e .
	$(BIN)/python -m compileall -q enkf_cli
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile -e ".[test,lint]"
	touch $@

$(LOWEST)/installed: pyproject.toml .ci/lowest
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) .ci/lowest > $(LOWEST)/pins.txt
	$(LOWEST)/bin/pip install --quiet --no-compile --constraint $(LOWEST)/pins.txt -e ".[test]"
	touch $@
