PYTHON ?= python3
BIN := .venv/bin
ECOLI := import cobra, pathlib; print(pathlib.Path(cobra.__file__).parent / "data/textbook.xml.gz")

.PHONY: demo test test-all lint docs smoke gpu-kit gpu-report

# Each demo gets a new folder, so that no run is ever overwritten.
demo: .venv/sbml
	@folder=$$(mktemp -d demo.XXXX) && model=$$($(BIN)/python -c '$(ECOLI)') && set -x && \
	$(BIN)/mhar-dist sample "$$model" -n 10000 -o $$folder/ecoli.zarr && \
	$(BIN)/mhar-dist export $$folder/ecoli.zarr -o $$folder/fluxes.csv && \
	$(BIN)/mhar-dist report $$folder/ecoli.zarr -o $$folder/report.html --variable Biomass_Ecoli_core

test: .venv/dev
	$(BIN)/pytest -n 2 --dist worksteal -m "not long"

test-all: .venv/dev
	$(BIN)/pytest -n 2 --dist worksteal

lint: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Any warning fails it, as does a link to a page, heading or file that is not there.
docs: .venv/docs
	$(BIN)/sphinx-build --fail-on-warning --fresh-env --quiet docs build/docs
	@echo "Open build/docs/index.html"

# A plain install, as a user makes it, on the Python that PYTHON names.
smoke:
	@folder=$$(mktemp -d) && trap 'rm -rf "$$folder"' EXIT && set -x && \
	$(PYTHON) -m venv $$folder && $$folder/bin/pip install --quiet . pytest && \
	$$folder/bin/pytest --noconftest -p no:cacheprovider -o pythonpath= tests/test_smoke.py

# The wheels that gpu-report needs on a machine without a network, whose Python is PYTHON_VERSION.
gpu-kit:
	$(PYTHON) benchmarks/gpu_kit.py $(if $(PYTHON_VERSION),--python $(PYTHON_VERSION)) $(ARGS)

# For whoever has a GPU. With ARGS=--emulator it needs none. Without a kit it installs into .venv.
HAS_KIT := $(wildcard gpu-kit/*.whl)
gpu-report: $(if $(HAS_KIT),,$(if $(findstring --emulator,$(ARGS)),.venv/dev,.venv/cuda13))
	$(if $(HAS_KIT),$(PYTHON),$(BIN)/python) benchmarks/gpu_report.py $(ARGS)

.venv/pyvenv.cfg:
	$(PYTHON) -m venv .venv

.venv/sbml .venv/dev .venv/docs .venv/bench .venv/cuda13: .venv/%: pyproject.toml | .venv/pyvenv.cfg
	@echo "Installing into .venv; this takes a minute or two."
	$(BIN)/pip install --quiet --editable ".[$*]"
	touch $@
