BIN := .venv/bin
# More than the two cores that this is sized for, since a test of a running system mostly waits.
TEST_WORKERS ?= 3

.PHONY: help install demo prepare check test lint down benchmark docs constraints
.NOTPARALLEL:

help:
	@echo "make install            install what is missing: system packages, then .venv"
	@echo "make demo [CASE=path]   start the system, accredit a case, and link to the dashboard"
	@echo "make down               stop the system, keeping its data"
	@echo "make check              lint, and run every test that needs no server"
	@echo "make test               lint, then run every test"
	@echo "make lint               check style, types and imports"
	@echo "make benchmark          time the engine beside assetra; takes CASE=path too"
	@echo "make docs               write the reference pages, and build the manual in build/manual/"
	@echo "make constraints        bring constraints.txt in line with pyproject.toml"

install:
	@sh infra/install-python.sh dev
	@sh infra/install-system.sh

# The shell reads CASE from the environment, so a path needs no quoting of its own.
demo: install
	@$(BIN)/python -m mric_cli.demo $${CASE:+"$$CASE"}

down:
	@if [ -x $(BIN)/mric ]; then $(BIN)/mric down; else echo "mric is not installed here."; fi

# The tests start hundreds of processes, and Python may have been told to keep no bytecode.
prepare:
	@sh infra/install-python.sh dev
	@$(BIN)/python -m compileall -q shared services infra cli
	@$(BIN)/python -m tests.support.compile_engine & $(MAKE) --no-print-directory lint; linted=$$?; wait $$! && exit $$linted

check: prepare
	$(BIN)/pytest --numprocesses auto --dist loadgroup --no-loadscope-reorder --ignore tests/system

test: install prepare
	@sh infra/install-browser.sh
	@sh infra/install-postgresql.sh
	@sh infra/install-proxy-and-provider.sh
	@sh infra/install-validators.sh
	$(BIN)/pytest --numprocesses $(TEST_WORKERS) --dist loadgroup --no-loadscope-reorder

lint:
	@sh infra/install-python.sh dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark: install
	@sh infra/install-python.sh benchmark
	$(BIN)/python benchmarks/engine.py "$${CASE:-../shared/cases/new-england/case}"

docs:
	@sh infra/install-python.sh dev
	$(BIN)/python docs/generate.py
	$(BIN)/mkdocs build --strict --quiet

# Keeps the versions that are pinned; delete the file first to upgrade them all.
constraints:
	$(BIN)/uv pip compile pyproject.toml --quiet --all-extras --universal --python-version 3.11 \
		--no-annotate --custom-compile-command "make constraints" --output-file constraints.txt
