PYTHON ?= python3
VENV ?= .venv
SEEDS ?= 1
SEED ?= 0
COUNT ?= 399
BIN := $(VENV)/bin
SHARE := $(VENV)/share/ddeso_bringup
MEASURE := OPENBLAS_NUM_THREADS=1 PYTHONPATH=tests/support $(BIN)/python
BUILD_INPUTS := pyproject.toml $(wildcard cmake/* firmware/*/* src/*/package.xml src/*/setup.cfg src/ddeso_msgs/msg/*)

# Containers often set this. Each process of the tests would then compile all that it imports.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test quick lint docs population results bench install clean

demo: install
	$(BIN)/ddeso demo torsion --out out/torsion --force

# Many tests wait for a rig in real time, so a third worker helps even on two cores.
test: install lint $(VENV)/.docs
	$(BIN)/pytest -n 3 --dist worksteal --durations 25

quick: install $(VENV)/.test
	$(BIN)/pytest -n 2 --dist worksteal -m "not slow"

docs: install $(VENV)/.docs
	$(BIN)/python docs/generate.py
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs/site . build/site
	@echo "Open build/site/index.html"

population: install $(VENV)/.test
	$(MEASURE) benchmarks/population_study.py --seed $(SEED) --count $(COUNT)

results: install $(VENV)/.bench $(VENV)/.test
	$(MEASURE) benchmarks/population_study.py --seed 14 --count 300 --write
	$(MEASURE) benchmarks/two_sensor_study.py --seed 100 --count 16
	$(MEASURE) benchmarks/team_study.py --seed 300
	$(MEASURE) benchmarks/results.py $(if $(DATA),--data "$(DATA)")
	for study in stand_in reference load actuator change; do \
	  $(MEASURE) benchmarks/$${study}_study.py --seeds $(SEEDS) || exit; done

bench: install $(VENV)/.bench $(VENV)/.test
	$(MEASURE) benchmarks/performance.py
	$(MEASURE) benchmarks/reading.py
	$(MEASURE) benchmarks/scope_cost.py

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The links make edits to launch/ and config/ count at once, as edits to the Python sources do.
install: $(VENV)/.installed
	@ln -sf "$(CURDIR)"/config/* $(SHARE)/config/
	@ln -sf "$(CURDIR)"/launch/*.py $(SHARE)/launch/

clean:
	rm -rf $(VENV) build dist install log

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(not (3, 10) <= sys.version_info[:2] <= (3, 13))' 2>/dev/null \
	  || { echo "ddeso needs Python 3.10 to 3.13. Name one with: make PYTHON=python3.12"; exit 2; }
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null \
	  || { echo "Python's venv module is missing. On Debian or Ubuntu: apt install python3-venv"; exit 2; }
	@$(PYTHON) -c 'import os, sys, sysconfig; sys.exit(not os.path.exists(sysconfig.get_path("include") + "/Python.h"))' \
	  || { echo "Python's headers are missing. On Debian or Ubuntu: apt install python3-dev"; exit 2; }
	@command -v $(firstword $(CXX)) >/dev/null || command -v c++ >/dev/null \
	  || { echo "A C++ compiler is missing. On Debian or Ubuntu: apt install g++"; exit 2; }
	$(PYTHON) -m venv $(VENV)

$(BIN)/uv: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv

$(VENV)/.installed: $(BUILD_INPUTS) | $(BIN)/uv
	@echo "Installing into $(VENV) and building the messages; this takes about a minute."
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode --reinstall-package ddeso --editable .
	touch $@

$(VENV)/.test $(VENV)/.bench $(VENV)/.docs: $(VENV)/.%: $(VENV)/.installed
	$(BIN)/uv pip install --quiet --python $(BIN)/python --compile-bytecode --requirement pyproject.toml --extra $*
	touch $@
