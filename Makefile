# Every target creates .venv and installs what it needs.
PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: demo test lint validation benchmark

demo: $(INSTALLED)  # A small ensemble under MPI, and its results.
	$(BIN)/mpirun -n 2 $(BIN)/ne-mpi configs/demo.yaml
	$(BIN)/ne-mpi analyze runs/demo

test: $(INSTALLED)
	$(BIN)/pytest --numprocesses=auto --maxprocesses=4 --dist=worksteal

lint: $(INSTALLED)
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

validation: $(INSTALLED)  # The statistical tests at full precision.
	$(BIN)/pytest --numprocesses=auto --dist=worksteal -m validation --timeout=3600 -rP --show-capture=stdout

benchmark: $(INSTALLED)  # PEER and GAUGE_PEER list binaries of the authors' programs.
	$(BIN)/python -m benchmarks $(addprefix --peer ,$(PEER)) $(addprefix --gauge-peer ,$(GAUGE_PEER))

$(INSTALLED): pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".[mpich,train,dev]"
	touch $@
