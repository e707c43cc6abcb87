BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --constraint constraints.txt

# The first Python that is new enough, also among pyenv's. `make PYTHON=...` names another.
PYTHON ?= $(shell for python in python3 python3.12 python3.13 python3.14 \
	"$${PYENV_ROOT:-$$HOME/.pyenv}"/versions/3.1[2-9]*/bin/python; do \
	"$$python" -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null \
	&& echo "$$python" && break; done)

.PHONY: example validate test test-long test-wheel lint bench bench-production bench-age bench-tags bench-studies bench-mse \
	bench-sampling bench-inputs bench-memory

example: .venv/installed
	$(BIN)/assess run fits/sablefish.toml

test: lint
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m "not long"

test-long: .venv/dev-installed
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m long

# A wheel in a new environment, used outside the checkout. EXAMPLES names those to run.
EXAMPLES ?= sablefish discards
test-wheel: $(BIN)/python
	set -e; scratch=$$(mktemp -d); trap 'rm -rf "$$scratch"' EXIT; \
	$(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir "$$scratch" .; \
	"$(PYTHON)" -m venv "$$scratch/env"; \
	"$$scratch/env/bin/pip" install --quiet --constraint constraints.txt "$$scratch"/*.whl; \
	cd "$$scratch"; for name in $(EXAMPLES); do \
		env/bin/assess init $$name --example $$name; env/bin/assess run $$name/fits/$$name.toml; \
	done

lint: .venv/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

validate: .venv/installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/production_stocks.py
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/production_coverage.py

bench: bench-production bench-age bench-tags bench-studies bench-mse bench-sampling bench-inputs bench-memory

bench-production: .venv/installed
	$(BIN)/python benchmarks/production_vs_jags.py

bench-age: .venv/installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/age_gradient.py
	$(BIN)/python benchmarks/age_fits.py
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/sparse_ages.py

bench-tags: .venv/installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/tags_vs_jags.py
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/tag_coverage.py

bench-studies: .venv/installed
	$(BIN)/python benchmarks/study_speed.py
	$(BIN)/python benchmarks/calibration.py

bench-mse: .venv/installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/mse_vs_tmb.py
	$(BIN)/python benchmarks/mse_speed.py
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/table_8.py

bench-sampling: .venv/installed
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/sampling_speed.py
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/sampling_coverage.py

bench-inputs: .venv/installed
	$(BIN)/python benchmarks/input_size.py
	OPENBLAS_NUM_THREADS=1 $(BIN)/python benchmarks/reading.py

bench-memory: .venv/installed
	$(BIN)/python benchmarks/memory_peaks.py

$(BIN)/python:
	@test -n "$(PYTHON)" || { echo "Python 3.12 or newer is needed: make PYTHON=..."; exit 1; }
	"$(PYTHON)" -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into .venv ..."
	$(PIP) --editable .
	@touch $@

.venv/dev-installed: .venv/installed
	$(PIP) --editable '.[dev]'
	@touch $@
