PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile -q -rsfE
WITH_SERVERS := tests/servers tests/service tests/worker/test_worker.py tests/releases/test_releases.py \
	$(addprefix --ignore=tests/service/,console/test_start.py api/data/test_imports.py \
	api/jobs/test_pages.py cli/test_demo.py cli/commands/test_importing.py \
	cli/commands/test_local.py cli/output/test_pages.py cli/test_readme.py)

.PHONY: install demo serve test test-slow test-servers lint bench pins

install: .venv/.installed

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "cargosieve needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv || { rm -rf .venv; exit 1; }

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into .venv."
	$(PIP) --editable .
	@echo "Compiling the solvers, once. This takes about half a minute."
	@$(BIN)/python -c "from cargosieve.solvers import dispatch; dispatch.warm_up()"
	@touch $@

.venv/.developing: .venv/.installed
	$(PIP) --editable '.[dev]'
	@touch $@

demo: install
	@$(BIN)/python -m service.demo

serve: install
	@exec $(BIN)/cargosieve serve $(ARGS)

test test-slow test-servers: export PYTHONHASHSEED ?= 0

test: .venv/.developing
	$(PYTEST) -m 'not slow and not servers' $(ARGS)

test-slow: .venv/.developing
	$(PYTEST) -m 'slow and not servers' $(ARGS)

# The tests marked `servers`, and those that touch a database or a broker again, on a PostgreSQL and
# a Redis that are started for the run.
test-servers: .venv/.developing
	$(BIN)/python -m tests.support.with_servers $(PYTEST) -m '' $(WITH_SERVERS) $(ARGS)

lint: .venv/.developing
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# ARGS names the benchmarks to run. See docs/performance.md.
bench: .venv/.developing
	$(BIN)/python -m benchmarks $(ARGS)

# Rewrites constraints.txt after a change of dependencies. ARGS=--upgrade moves every pin.
pins: .venv/.developing
	$(PIP) uv
	$(BIN)/uv pip compile --quiet --universal --python-version 3.11 --extra dev --no-header \
		--no-annotate --output-file constraints.txt pyproject.toml $(ARGS)
