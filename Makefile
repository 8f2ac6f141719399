PYTHON ?= python3
BIN := .venv/bin
# A process for each core. Threads within each would only take turns.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --dist worksteal

CORE := $(wildcard core/*/*pp)
BUILD := pyproject.toml CMakeLists.txt $(CORE)

.PHONY: demo core test quick sanitize lint site

demo: .venv/installed
	$(BIN)/component-lasso demo
	@echo "To use those commands, first run: . $(BIN)/activate"

core: .venv/installed-dev

test: .venv/installed-dev
	$(PYTEST)

quick: .venv/installed-dev
	$(PYTEST) -m 'not slow'

# Python itself is not built for the sanitizers, so their library must be loaded before it.
sanitize: .venv/installed-dev
	$(BIN)/python -m pip install --quiet --no-deps --upgrade --target build/sanitized . \
	  --config-settings cmake.define.CORE_SANITIZE=ON
	LD_PRELOAD="$$(c++ -print-file-name=libasan.so) $$(c++ -print-file-name=libstdc++.so)" \
	  ASAN_OPTIONS=detect_leaks=0 PYTHONPATH=build/sanitized $(PYTEST) --capture=sys \
	  tests/core tests/design tests/clustering tests/families tests/search/test_method.py \
	  tests/signals/test_sampler.py

lint: .venv/installed-dev
	$(BIN)/clang-format --dry-run --Werror $(CORE)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

site: .venv/installed-dev
	$(BIN)/mkdocs build --strict

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: $(BUILD) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-dev: $(BUILD) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@ .venv/installed
