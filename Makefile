# Each target sets up what it needs, in .venv. Only Python 3.11 or later, make and git are assumed.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Some pins have no wheel for macOS, and one needs Python 3.11.5. There pip takes the newest versions that do fit.
PINS := $(shell $(PYTHON) -c 'import sys; print("--prefer-binary" if sys.platform == "darwin" or sys.version_info < (3, 11, 5) else "-c constraints.txt")')
# --no-compile: Python compiles the few modules that it imports, and not all that are installed.
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check $(PINS)

.PHONY: run test test-long test-core lint lab notebooks figures docs studies verify reproduce bench bench-quick check-conda check-binder check-memory check-repeat

run: $(VENV)/.core  ## plan a paper-sized network
	@mkdir -p output
	$(BIN)/papermill notebooks/00_quickstart.ipynb output/quickstart.ipynb --cwd notebooks $(ARGS)
	@echo "Done. The notebook is output/quickstart.ipynb (open it with 'make lab'); its maps and plans are in output/."

test: $(VENV)/.dev
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal $(ARGS)

test-long: $(VENV)/.dev  ## every seed and every long form too
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal --long $(ARGS)

test-core: $(VENV)/.dev  ## the paper's part alone, in under a minute once compiled
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal tests/core $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

lab: $(VENV)/.lab  ## open notebooks/index.ipynb
	$(BIN)/jupyter lab --config "$(CURDIR)/.jupyter/jupyter_lab_config.py" --LabApp.default_url=/lab/tree/notebooks/index.ipynb $(ARGS)

notebooks: $(patsubst notebooks/%.ipynb,output/ran/%,$(wildcard notebooks/[0-9]*.ipynb))  ## run them in place; it resumes

output/ran/%: notebooks/%.ipynb $(wildcard data/studies/*.nc) $(shell find sfn_core sfn_toolbox -name '*.py') | $(VENV)/.lab
	$(BIN)/python scripts/run_notebook.py $<
	@mkdir -p output/ran && touch $@

figures: notebooks  ## keep the notebooks' figures; the studies' are drawn from the stored results
	$(BIN)/python scripts/run_notebook.py --figures

docs: $(VENV)/.docs  ## the site, in output/site
	$(BIN)/python scripts/build_site.py

studies: $(VENV)/.core  ## recompute data/studies; it resumes
	$(BIN)/python scripts/stored.py compute $(ARGS)
	$(BIN)/python scripts/record_book.py
	$(BIN)/python scripts/findings.py

verify: $(VENV)/.core  ## work every stored figure out again from the stored plans
	$(BIN)/python scripts/verify.py $(ARGS)

reproduce: $(VENV)/.core  ## run stored rows again, such as ARGS="price molise", and compare
	$(BIN)/python scripts/stored.py reproduce $(ARGS)

bench: $(VENV)/.bench  ## measure what benchmarks/results lacks, and rewrite the tables of docs/performance.md
	$(BIN)/python benchmarks/run.py $(ARGS)
	$(BIN)/python scripts/findings.py

bench-quick: $(VENV)/.bench
	$(BIN)/python benchmarks/run.py --quick

check-conda check-binder:  ## set the last commit up as conda and Binder would; these need micromamba
	$(PYTHON) scripts/check_setup.py $(@:check-%=%)

check-memory: $(VENV)/.lab  ## the exact method and every notebook, within Binder's limits
	$(BIN)/python scripts/check_setup.py memory $(ARGS)

check-repeat: $(VENV)/.lab  ## every notebook gives its committed outputs again, on one thread and on all
	$(BIN)/python scripts/check_repeat.py $(ARGS)

$(VENV)/.core: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(INSTALL) -e .
	@touch $@

$(VENV)/.lab: EXTRAS = lab,terrain,geonames
$(VENV)/.dev: EXTRAS = dev,terrain,geonames
$(VENV)/.bench: EXTRAS = bench,terrain
$(VENV)/.docs: EXTRAS = docs
$(VENV)/.lab $(VENV)/.dev $(VENV)/.bench $(VENV)/.docs: $(VENV)/.core
	$(INSTALL) -e '.[$(EXTRAS)]'
	@touch $@
