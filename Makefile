PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-slow docs lint wheel experiments benchmarks

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	touch $@

demo: $(VENV)/.installed
	$(BIN)/fuzzyjax fit pumps --planned 1000 --unplanned 6000 --horizon 2000

test: $(VENV)/.installed
	$(BIN)/python -m pytest -q -n 2 --dist worksteal

test-slow: $(VENV)/.installed
	$(BIN)/python -m pytest -q -n 2 --dist worksteal -m "slow and not wide"

# The pages and the gallery run as tests, so a wrong answer stops the build.
docs: $(VENV)/.installed
	rm -rf build/source build/site
	$(BIN)/python -m pytest -q -n 2 --dist worksteal -m manual tests/test_docs.py tests/test_examples.py
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs/site build/source build/site
	@echo "Open build/site/index.html"

lint: $(VENV)/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check fuzzyjax tests experiments examples docs/site
	$(BIN)/mypy

wheel:
	.ci/wheel $(PYTHON)

experiments: $(VENV)/.installed
	$(BIN)/python -m experiments.reproduce
	$(BIN)/python -m experiments.bandwidth_rules
	$(BIN)/python -m experiments.copula_tolerance
	$(BIN)/python -m experiments.process_estimators
	$(BIN)/python -m experiments.when_fuzziness_pays
	$(BIN)/python -m experiments.coverage
	$(BIN)/python -m experiments.small_samples
	$(BIN)/python -m experiments.populations
	$(BIN)/python -m experiments.lasers
	$(BIN)/python -m experiments.structural_reliability
	$(BIN)/python -m experiments.propagation_coverage
	$(BIN)/python -m pytest -q -n 2 -m wide

# They start further processes, which need their share of a GPU's memory.
benchmarks: export XLA_PYTHON_CLIENT_PREALLOCATE = false
benchmarks: $(VENV)/.installed
	$(BIN)/python -m experiments.benchmark
	$(BIN)/python -m experiments.scaling
	$(BIN)/python -m experiments.first_calls
	$(BIN)/python -m experiments.demr_speed
	$(BIN)/python -m experiments.shared_scaling
	$(BIN)/python -m experiments.fault_trees
	$(BIN)/python -m pip install --quiet -e ".[peers]"
	$(BIN)/python -m experiments.combined_speed
	$(BIN)/python -m experiments.propagation_speed
