PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal
# Each test process keeps to one core.
export OPENBLAS_NUM_THREADS = 1

.PHONY: run test test-slow lint pictures reference lcmtypes

run: $(VENV)/installed
	$(BIN)/drake-lift run figure_eight

test: $(VENV)/installed
	$(PYTEST) -m "not slow and not alone"

# Tests on the wall clock run by themselves.
test-slow: $(VENV)/installed $(VENV)/ros/installed
	$(PYTEST) -m "slow and not alone"
	$(BIN)/pytest -q -m alone

lint: $(VENV)/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

pictures: $(VENV)/installed
	for file in diagrams/*.yaml; do $(BIN)/drake-lift diagram $$file --out $${file%.yaml}.svg; done
	dot -Tsvg docs/architecture.dot -o docs/architecture.svg
	$(BIN)/python docs/draw_flight.py

reference: $(VENV)/installed
	$(BIN)/python docs/write_reference.py

# lcm-gen writes into a scratch folder, as it would otherwise append to drake_lift/__init__.py.
lcmtypes: $(VENV)/installed
	scratch=$$(mktemp -d) && $(BIN)/lcm-gen --python --ppath $$scratch drake_lift/lcmtypes/*.lcm \
	  && cp $$scratch/drake_lift/lcmtypes/*.py drake_lift/lcmtypes/ && rm -r $$scratch

$(VENV)/installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@

# ROS 2 for the tests, in a third party's build. Its folder is apart, as it restarts any Python that has it.
$(VENV)/ros/installed: tests/ros2/requirements.txt | $(VENV)/installed
	$(PYTHON) -m venv --clear $(@D)
	$(@D)/bin/pip install --quiet --requirement $<
	touch $@
