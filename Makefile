PYTHON ?= python3
BIN := .venv/bin

.PHONY: plan plan-paper replay ui compile test test-slow test-ui test-cluster test-lowest lint bench

plan: .venv/has-base sample
	$(BIN)/vmi run --input sample --output out

plan-paper: .venv/has-base sample-paper
	$(BIN)/vmi run --input sample-paper --output out-paper

replay: .venv/has-base sample
	$(BIN)/vmi replay --input sample --output out --time-limit 2 --service-level 0.98 --service-level 0.998

ui: .venv/has-base sample
	$(BIN)/vmi ui --input sample --output out

compile: .venv/has-test
	$(BIN)/vmi compile

# Each of the two test processes would otherwise compile the solver for itself.
test: compile
	$(BIN)/pytest -q -n 2 --dist worksteal

test-slow: .venv/has-test
	$(BIN)/pytest -q -n 2 --dist worksteal -m slow

# Needs chromium on the PATH.
test-ui: .venv/has-test
	$(BIN)/pytest -q -m daemon

# Needs Debian's redis-server and postgresql packages.
test-cluster: .venv/has-test .venv/has-cluster
	$(BIN)/pytest -q -m cluster

test-lowest: .venv/has-base
	bash .ci/wheel

lint: .venv/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: .venv/has-bench
	$(BIN)/python -m benchmarks.solvers $(ARGS)

sample: | .venv/has-base
	$(BIN)/vmi init sample --sample dairy

sample-paper: | .venv/has-base
	$(BIN)/vmi init sample-paper

# The pip that comes with Python 3.11 can take minutes to resolve these packages.
$(BIN)/python:
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --upgrade pip

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".$(if $(filter base,$*),,[$*])"
	touch $@

.venv/has-all: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[test,lint,cluster]"
	touch $@ $(addprefix .venv/has-,base test lint cluster)
