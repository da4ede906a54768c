# Each target creates .venv if it needs to, from the versions pinned in constraints.txt.
PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

NOTEBOOKS ?= *

.PHONY: run test lint docs bench

run: .venv/core-installed
	$(BIN)/gridlane run --out results/reference --force

# One thread each, or the two workers' BLAS and torch threads spin while they wait for a core.
test: export OMP_NUM_THREADS = 1
test: export OPENBLAS_NUM_THREADS = 1
test: .venv/all-installed
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile --nbmake tests notebooks

lint: .venv/all-installed
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	bash .ci/typecheck

# NOTEBOOKS is a pattern of those to run. The others are shown without their outputs.
docs: .venv/all-installed
	NOTEBOOKS='$(NOTEBOOKS)' $(BIN)/mkdocs build

# Run this on an idle machine. Each script prints its figures beside their targets.
bench: .venv/all-installed
	for script in $(filter-out %/harness.py,$(wildcard benchmarks/*.py)); do \
		$(BIN)/python $$script || exit 1; done

.venv/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Gridlane needs Python 3.11 or newer. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/core-installed: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(INSTALL) --editable .
	touch $@

# torch goes first, so that a CPU build of the pinned version is taken where there is one.
.venv/all-installed: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(INSTALL) torch
	$(INSTALL) --editable ".[rl,cluster,opendss,docs,dev]"
	touch $@ .venv/core-installed
