PYTHON ?= python3
BIN := .venv/bin
QUICK_TESTS := $(addprefix tests/,base data evaluation features models splits)

.PHONY: docs tutorial setup demo test test-quick test-long test-gpu lint bench bench-scale reproduce

setup: .venv/ready

.venv/ready: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet $(PIP_FLAGS) --constraint constraints.txt --editable '.[dev]'
	touch $@

demo: setup
	$(BIN)/ictus sweep name=demo

test: setup
	$(BIN)/pytest --numprocesses 2 --dist loadfile

test-quick: setup
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m "not long and not slow" $(QUICK_TESTS)

test-long: setup
	$(BIN)/pytest -m long --capture no

test-gpu: setup
	ICTUS_GPU=$(or $(GPU),cuda) $(BIN)/pytest tests/training/test_gpu.py --capture no
	$(BIN)/python -m benchmarks.device $(or $(GPU),cuda)

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/vulture

docs: setup
	$(BIN)/python -m docs.make_api

tutorial: setup
	PATH="$(CURDIR)/$(BIN):$$PATH" python -m docs.make_tutorial

bench: setup
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[bench]'
	$(BIN)/python -m benchmarks.sweep
	$(BIN)/python -m benchmarks.lightning

bench-scale: setup
	$(BIN)/python -m benchmarks.corpus
	$(BIN)/python -m benchmarks.trials
	$(BIN)/python -m benchmarks.overnight

reproduce: setup
	$(BIN)/python -m benchmarks.reproduce
	$(BIN)/python -m benchmarks.few_labels
