PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet -c constraints.txt -e
RESULTS := runs/benchmark

.PHONY: setup demo quick test lint docs bench results

setup: .venv/installed

$(BIN)/python:
	$(PYTHON) -m venv .venv

# Each target installs only what it needs.
.venv/base: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) . && touch $@

.venv/agents: .venv/base
	$(INSTALL) ".[agents]" && touch $@

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[dev]" && touch .venv/base .venv/agents $@

demo: .venv/agents
	rm -rf runs/demo
	$(BIN)/python examples/demo.py runs/demo

# The equations, the solvers, every env's pinned episodes and the evaluator.
QUICK := tests/noma_gym/model tests/noma_gym/solvers tests/noma_gym/simulation tests/noma_gym/core \
	tests/noma_gym/scenarios/downlink tests/noma_gym/scenarios/test_configs.py tests/noma_gym/utils/test_layouts.py \
	tests/test_sequences.py tests/baselines/test_downlink_baselines.py tests/noma_bench/test_evaluate.py \
	tests/noma_bench/test_statistics.py

quick: setup
	$(BIN)/python -m pytest -q -n 2 --dist loadfile $(QUICK)

test: setup
	$(BIN)/python -m pytest -q -n 2 --dist loadfile

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

.venv/docs: .venv/installed
	$(INSTALL) ".[docs]" && touch $@

docs: .venv/docs
	$(BIN)/mkdocs build --strict
	@echo "The manual is at site/index.html"

bench: setup
	$(BIN)/python benchmarks/speed.py

results: setup
	$(BIN)/noma-gym benchmark --jobs -1 --out $(RESULTS)
	$(BIN)/python benchmarks/results_page.py $(RESULTS)
