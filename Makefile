PYTHON ?= python3
BIN := .venv/bin
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: install demo test test-slow lint bench

install: .venv/installed

.venv/installed: pyproject.toml
	test -x $(BIN)/uv || { $(PYTHON) -m venv .venv && $(BIN)/pip install --quiet uv; }
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --editable '.[all]' --group dev
	touch $@

demo: install
	$(BIN)/stillbeam demo

test: install
	$(BIN)/pytest --quiet --numprocesses auto --maxprocesses 4 -m 'not slow'

test-slow: install
	$(BIN)/pytest --quiet --numprocesses auto --maxprocesses 4 -m slow

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: install
	$(BIN)/uv pip install --quiet --python $(BIN)/python doppy
	$(BIN)/python -m benchmarks
