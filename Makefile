PYTHON ?= python3
VENV ?= .venv
SEEDS ?= 0-39
BIN := $(VENV)/bin

# The tests start many processes, and each would otherwise compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test lint soak bench clean

run: $(VENV)/.installed
	$(BIN)/nzdispatch run scenarios/case-2a.yaml

test: $(VENV)/.installed-dev
	$(BIN)/pytest -q -n auto --dist worksteal
	$(BIN)/nzdispatch batch scenarios

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check nzdispatch tests benchmarks
	$(BIN)/ruff format --check nzdispatch tests benchmarks
	$(BIN)/mypy
	$(BIN)/lint-imports

soak: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks.soak $(SEEDS)

bench:
	$(PYTHON) -m benchmarks $(ONLY)

clean:
	rm -rf $(VENV) .venv-azurite .venv-bench build dist

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable ".[dev]"
	@touch $@ $(VENV)/.installed
