PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
COMMIT ?= HEAD
AVX2 := NUMBA_CPU_NAME=haswell NUMBA_CPU_FEATURES=+avx2,+fma

.PHONY: demo test lint docs bench bench-avx2 bench-tiny bench-compare bench-report

demo: $(VENV)/with-nothing
	$(BIN)/python examples/demo.py

test: $(VENV)/with-test
	$(BIN)/pytest -n auto --dist worksteal

lint: $(VENV)/with-test $(VENV)/with-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/with-docs
	$(BIN)/mkdocs build --strict

bench: $(VENV)/with-test $(VENV)/with-peers
	$(BIN)/pytest benchmarks --benchmark-autosave --benchmark-quiet

bench-avx2: $(VENV)/with-test $(VENV)/with-peers
	$(AVX2) $(BIN)/pytest benchmarks --benchmark-autosave --benchmark-quiet \
		-k "not (storage or scheduling or startup)"

bench-tiny: $(VENV)/with-test
	$(BIN)/pytest benchmarks --tiny -n auto

bench-compare: $(VENV)/with-test
	$(BIN)/python -m benchmarks.compare $(COMMIT) $(if $(ONLY),-k "$(ONLY)")

bench-report: $(VENV)/with-test
	$(BIN)/python -m benchmarks.report

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("broodsweep needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

# One stamp for each optional group of dependencies.
$(VENV)/with-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --prefer-binary --editable ".$(if $(filter nothing,$*),,[$*])"
	@touch $@
