# Each target sets up what it needs, in .venv. Only Python 3.11 or later, make and git are assumed.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Some pins have no wheel for macOS, and one needs Python 3.11.5. There pip takes the newest versions that do fit.
PINS := $(shell $(PYTHON) -c 'import sys; print("--prefer-binary" if sys.platform == "darwin" or sys.version_info < (3, 11, 5) else "-c constraints.txt")')
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check $(PINS)

.PHONY: run test lint lab notebooks figures studies bench bench-quick

run: $(VENV)/.core  ## plan a paper-sized network
	@mkdir -p output
	$(BIN)/papermill notebooks/00_quickstart.ipynb output/quickstart.ipynb --cwd notebooks -p figures_dir ../output/figures $(ARGS)
	@echo "Done. The notebook is output/quickstart.ipynb (open it with 'make lab'); its maps and plans are in output/."

test: $(VENV)/.dev
	$(BIN)/pytest -n auto --maxprocesses 4 $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

lab: $(VENV)/.lab
	$(BIN)/jupyter lab $(ARGS)

notebooks: $(VENV)/.lab  ## run every notebook in place, which also rewrites figures/
	set -e; for notebook in notebooks/*.ipynb; do $(BIN)/jupyter execute --inplace $$notebook; done

figures: notebooks  ## the studies' figures are drawn from the stored results

studies: $(VENV)/.core  ## recompute data/studies; it resumes
	$(BIN)/python scripts/studies.py $(ARGS)

bench: $(VENV)/.bench  ## measure what benchmarks/results lacks, and rewrite the tables of docs/performance.md
	$(BIN)/python benchmarks/run.py $(ARGS)

bench-quick: $(VENV)/.bench
	$(BIN)/python benchmarks/run.py --quick

$(VENV)/.core: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(INSTALL) -e .
	@touch $@

$(VENV)/.lab: EXTRAS = lab,terrain,geonames
$(VENV)/.dev: EXTRAS = dev,terrain,geonames
$(VENV)/.bench: EXTRAS = bench,terrain
$(VENV)/.lab $(VENV)/.dev $(VENV)/.bench: $(VENV)/.core
	$(INSTALL) -e '.[$(EXTRAS)]'
	@touch $@
