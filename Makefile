PYTHON ?= python3
BIN := .venv/bin
# Some machines pin OpenBLAS to an older kernel, which would slow every solver that is measured.
MEASURE := env -u OPENBLAS_CORETYPE -u OPENBLAS_L2_SIZE $(BIN)/python -m

.PHONY: demo test test-oldest lint bench bench-full data

# With no network nothing can be installed, so the demo falls back on the packages that $(PYTHON) has.
demo:
	@if PIP_RETRIES=1 $(MAKE) -s .venv/installed; then run="$(BIN)/dnnqap"; else run="$(PYTHON) -m dnnqap"; fi; \
	if [ -f qaplib_data/rou12.dat ] || $$run fetch; then \
	    $$run solve qaplib_data/rou12.dat; \
	else \
	    echo "QAPLIB could not be downloaded, so here is a bundled sample instead."; \
	    $$run solve qaplib_data/sample_grid9.dat; \
	fi

test: lint
	@[ -f qaplib_data/rou12.dat ] || $(BIN)/dnnqap fetch || echo "The tests that need QAPLIB will be skipped."
	@$(BIN)/python -m compileall -q dnnqap
	$(BIN)/pytest -q -n 2

# The lowest versions that pyproject.toml allows. They have wheels for Python 3.11.
test-oldest: | $(BIN)/python
	$(BIN)/python -m pip install -q uv
	$(BIN)/uv venv -q --clear --python $(BIN)/python .venv/oldest
	$(BIN)/uv pip install -q --python .venv/oldest --resolution lowest-direct -e ".[plot,cluster,excel,test]"
	.venv/oldest/bin/pytest -q -n 2

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-bench data
	$(MEASURE) benchmarks.speed

bench-full: .venv/installed-bench data
	$(MEASURE) benchmarks.speed --full

data: .venv/installed
	@[ -f qaplib_data/rou12.dat ] || $(BIN)/dnnqap fetch

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	@touch $@

.venv/installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	@touch $@ .venv/installed
