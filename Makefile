PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Each test process keeps to one core.
export OPENBLAS_NUM_THREADS = 1

.PHONY: run test lint pictures

run: $(VENV)/installed
	$(BIN)/drake-lift run figure_eight

test: $(VENV)/installed
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

pictures: $(VENV)/installed
	for file in diagrams/*.yaml; do $(BIN)/drake-lift diagram $$file --out $${file%.yaml}.svg; done
	$(BIN)/python docs/draw_flight.py

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
