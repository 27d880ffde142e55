PYTHON ?= python3
# The folder of public data sets, for the tests and benchmarks that need them.
DATA ?= ../shared/data

BIN := .venv/bin
READY := .venv/.installed
export CSSPARK_DATA := $(DATA)

.PHONY: demo test lint bench accuracy

demo: $(READY)
	$(BIN)/csspark estimate --config conf/estimate.toml

test: $(READY)
	$(BIN)/pytest

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# ONLY names some of the modules in benchmarks/, as in: make bench ONLY=sampler
bench: $(READY)
	$(BIN)/pip install --quiet --editable '.[bench]'
	$(BIN)/python -m benchmarks --data "$(DATA)" $(ONLY)

accuracy: $(READY)
	$(BIN)/python -m benchmarks --data "$(DATA)" accuracy accuracy_scan accuracy_graphs

$(READY): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@
