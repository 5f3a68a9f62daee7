PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed

.PHONY: run install test test-slow lint

run: $(INSTALLED)
	$(BIN)/msm-explorer $(ARGS)

install: $(INSTALLED)

test: $(INSTALLED)
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -rs -n auto --maxprocesses 4 --dist loadfile $(ARGS)

test-slow: $(INSTALLED)
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -rsP -n auto -m slow $(ARGS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(INSTALLED): pyproject.toml requirements.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -r requirements.txt -e ".[cluster,dev]"
	touch $@
