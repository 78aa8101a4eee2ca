PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-slow lint install

demo: $(VENV)/installed
	@mkdir -p demo
	$(BIN)/fera run models/fera_models/steel_frame/campaign.toml --store demo/steel-frame.zarr --plot demo/steel-frame.png
	@$(BIN)/fera report demo/steel-frame.zarr

# The tests start hundreds of processes. Where Python is told to keep no bytecode, each would compile fera again.
test: $(VENV)/installed-dev
	$(BIN)/python -m compileall -q workflow
	$(BIN)/python -m pytest -q -n 3 --dist loadgroup

# The notebooks, the manual's code, the package in new environments, the OpenSees program, and the dearest statistics.
test-slow: $(VENV)/installed-dev
	$(BIN)/python -m pytest -q -n 2 -m slow

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

install: $(VENV)/installed

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fera needs Python 3.11 or newer: make PYTHON=...")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e .
	@touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e '.[dev]'
	@touch $@ $(VENV)/installed
