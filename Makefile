# Each target sets up what it needs in a local virtual environment.
PYTHON ?= python3
VENV ?= .venv
RUN = $(VENV)/bin/python -m

.PHONY: demo test benchmarks

demo: $(VENV)/.core
	@$(RUN) lmidisc demo

test: $(VENV)/.dev
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	$(RUN) pytest -q -n auto --maxprocesses 4

benchmarks: $(VENV)/.bench
	$(RUN) benchmarks.speed
	$(RUN) benchmarks.peers
	$(RUN) benchmarks.agreement

$(VENV)/bin/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(VENV)/bin/python
	$(RUN) pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(VENV)/bin/python
	$(RUN) pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $@
