PYTHON ?= python3
BIN := .venv/bin
ECOLI := import cobra, pathlib; print(pathlib.Path(cobra.__file__).parent / "data/textbook.xml.gz")

.PHONY: demo test lint

# The store goes to a new folder each time, so that no run is ever overwritten.
demo: .venv/sbml
	$(BIN)/mhar-dist sample "$$($(BIN)/python -c '$(ECOLI)')" -n 10000 -o "$$(mktemp -d)/ecoli.zarr"

test: .venv/dev
	$(BIN)/pytest -n 2 --dist worksteal

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/sbml .venv/dev .venv/bench: .venv/%: pyproject.toml | .venv/pyvenv.cfg
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
