# Each target sets up what it needs in a local virtual environment.
PYTHON ?= python3
VENV ?= .venv
RUN = $(VENV)/bin/python -m

.PHONY: demo test installs benchmarks weightings

demo: $(VENV)/.core
	@$(RUN) lmidisc demo

test: $(VENV)/.dev
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	$(RUN) pytest -q -n auto --maxprocesses 4

installs: $(VENV)/.dev
	$(RUN) tests.installs

benchmarks: $(VENV)/.bench
	@missed=0; for name in speed kyp trust engine terms chain fir field peers words integers farrow fits loops forms agreement; do \
		$(RUN) benchmarks.$$name || missed=1; done; exit $$missed

# Its peers need Python 3.13: make weightings PYTHON=python3.13 VENV=.venv313
weightings: $(VENV)/.bench
	$(RUN) benchmarks.weightings

$(VENV)/bin/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(VENV)/bin/python
	$(RUN) pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(VENV)/bin/python
	$(RUN) pip install --quiet --disable-pip-version-check --editable ".[$*]"
	@touch $@
