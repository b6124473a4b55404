PYTHON ?= python3
BIN := .venv/bin
KERNELS := $(BIN)/python build_tools/kernels.py

.PHONY: solve test lint kernels

solve: .venv/base
	$(KERNELS)
	$(BIN)/pomdpfsc solve scenarios/satellite-7200.yaml

test: kernels
	$(BIN)/python -m pytest -q -n 2 --dist worksteal

# Compiles those that have changed. With POMDPFSC_CHECK_INDICES=1, they check every index.
kernels: .venv/dev
	$(KERNELS)

# cython-lint looks for pycodestyle on the PATH.
lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint $$(find pomdpfsc satellite -name '*.pyx' -o -name '*.pxd')
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable . $$($(KERNELS) --requirements)
	touch $@

.venv/dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]" $$($(KERNELS) --requirements)
	touch $@ .venv/base
