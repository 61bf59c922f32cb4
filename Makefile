PYTHON ?= python3
RECORDINGS ?= ../shared/recordings
VENV = .venv
BIN = $(VENV)/bin
BOARD_CODE = firmware drivers ahrs control boards fixed_point.py
export RECORDINGS

.PHONY: sim test lint build bench flights compare flash docs

sim: $(VENV)/base.stamp
	mkdir -p build
	$(BIN)/viperfly sim demo --log build/demo.csv --plot build/demo.png
	@echo "the plot is build/demo.png"

test: $(VENV)/all.stamp lint
	-sh scripts/install-system-packages.sh
	-$(BIN)/python -m viperfly.m4.runtime
	$(BIN)/pytest -n auto --dist worksteal

lint: $(VENV)/all.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --config-file typings/mypy.ini $(BOARD_CODE)

build: $(VENV)/base.stamp
	$(BIN)/python -m viperfly.build

flash: $(VENV)/base.stamp
	$(BIN)/viperfly flash $(if $(PORT),--port $(PORT)) $(if $(BOARD),--board $(BOARD)) $(if $(SCRIPT),--script "$(SCRIPT)")

bench: $(VENV)/all.stamp
	$(BIN)/viperfly bench

flights: $(VENV)/all.stamp
	$(BIN)/python -m viperfly.quality

compare: $(VENV)/all.stamp
	$(BIN)/viperfly compare $(RECORDINGS) --plot docs/images/compare.png

docs: $(VENV)/base.stamp
	$(BIN)/python -m viperfly.parameters > docs/parameters.md

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV) || (sh scripts/install-system-packages.sh python3-venv && $(PYTHON) -m venv $(VENV))

$(VENV)/base.stamp: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/all.stamp: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[all]'
	$(BIN)/pip install --quiet --upgrade --target $(VENV)/board-stubs 'micropython-stm32-pybv11-stubs==1.29.*'
	@# For the tests, and without its gigabyte of graphics.
	$(BIN)/pip install --quiet --upgrade --no-deps --target $(VENV)/mavproxy 'MAVProxy==1.8.*' defusedxml pynmeagps
	touch $@ $(VENV)/base.stamp
