BIN := .venv/bin
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -rsfE -n auto --maxprocesses 4

.PHONY: run install test test-slow test-tours test-simulations validate windows lint

run: install
	$(BIN)/msm-explorer $(ARGS)

# `make PYTHON=python3.12` chooses the interpreter.
install:
	@$(or $(PYTHON),python3) .ci/environment.py $(PYTHON)

test: install
	$(PYTEST) --dist loadfile $(ARGS)

test-slow: install
	$(PYTEST) --dist worksteal -m slow $(ARGS)

test-tours: install
	$(PYTEST) --dist worksteal -m tour $(ARGS)

# The first few replicates of each simulation, against stored values.
test-simulations: install
	$(PYTEST) --dist worksteal -m "simulation$(if $(TOPIC),(topic='$(TOPIC)'))" $(ARGS)

# Everything long, or the topics named in TOPIC.
validate: install
	PATH="$(abspath $(BIN)):$$PATH" .ci/validate $(TOPIC)

# The zip for Windows, in dist/. It needs Linux and micromamba.
windows: install
	windows/build

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
