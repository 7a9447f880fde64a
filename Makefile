# Every target sets up what it needs, in a virtual environment inside the checkout.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
CASE ?= vppbench/case/examples/site
# Grids are stored in $(OUT)/NAME. A finished cell is not run again; delete the store to start afresh.
OUT ?= results/compare
DERIVED := $(CURDIR)/results/derived
GRIDS := table1 figure1 hard regression

.PHONY: run test test-thorough test-lowest fuzz lint regress startup peers examples real-peers variations scaling sites sklearn-extra $(GRIDS)

run: $(VENV)/.core
	$(BIN)/vppbench tsa --clusterer kmeans
	$(BIN)/vppbench solve "$(CASE)"

test: $(VENV)/.dev
	$(BIN)/pytest -n auto --maxprocesses 4

# The same, with more random cases for the methods and the importer.
test-thorough: $(VENV)/.dev
	VPPBENCH_THOROUGH=1 $(BIN)/pytest -n auto --maxprocesses 4

# The tests again, in an environment of their own, on the lowest versions that pyproject.toml allows.
test-lowest:
	$(PYTHON) -m venv --clear $(VENV)-lowest
	$(VENV)-lowest/bin/python scripts/lowest_versions.py > $(VENV)-lowest/constraints.txt
	$(VENV)-lowest/bin/pip install --quiet --constraint $(VENV)-lowest/constraints.txt -e ".[test]"
	$(VENV)-lowest/bin/pytest -n auto --maxprocesses 4

# The readers' property tests, with fresh seeds and many more examples than `make test` gives them.
fuzz: $(VENV)/.dev
	$(BIN)/pytest -n auto --maxprocesses 4 --hypothesis-profile thorough tests/tables/test_fuzz.py

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

$(GRIDS): $(VENV)/.core
	$(BIN)/vppbench compare configs/$@.toml --out "$(OUT)/$@"

regress: $(VENV)/.core
	rm -rf results/regression-check
	$(BIN)/vppbench compare configs/regression.toml --out results/regression-check --baseline results/regression $(FLAGS)

# Without CASES, `make peers` runs the cases that come with vppbench.
peers: $(if $(CASES),real-peers,examples)

startup examples: $(VENV)/.peers
	$(BIN)/vppbench compare configs/$@.toml --out "$(OUT)/$@"

real-peers variations scaling sites: $(VENV)/.peers
	@test -d "$(CASES)" || { echo "Set CASES to the folder of real cases: see docs/benchmarks.md" >&2; exit 2; }
	$(BIN)/python scripts/derive_cases.py "$(CASES)" "$(DERIVED)" configs/$(@:real-%=%).toml
	CASES="$$(cd "$(CASES)" && pwd)" DERIVED="$(DERIVED)" \
		$(BIN)/vppbench compare configs/$(@:real-%=%).toml --out "$(OUT)/$(@:real-%=%)"

# scikit-learn-extra needs NumPy 1, so it gets an environment of its own.
sklearn-extra:
	$(PYTHON) -m venv $(VENV)-sklearn-extra
	$(VENV)-sklearn-extra/bin/pip install --quiet -e ".[sklearn-extra]"
	$(VENV)-sklearn-extra/bin/vppbench tsa --clusterer kmedoids --kmedoids-backend sklearn-extra

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e .
	touch $@

$(VENV)/.dev $(VENV)/.peers: $(VENV)/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet -e ".[$*]"
	touch $@ $(VENV)/.core
