BIN := .venv/bin

.PHONY: run install test test-slow lint

run: install
	$(BIN)/msm-explorer $(ARGS)

# `make PYTHON=python3.12` chooses the interpreter.
install:
	@$(or $(PYTHON),python3) .ci/environment.py $(PYTHON)

test: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -rs -n auto --maxprocesses 4 --dist loadfile $(ARGS)

# A few simulations take minutes each, so an idle worker must be able to take over the tests queued behind them.
test-slow: install
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -rsP -n auto --dist worksteal -m slow $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
