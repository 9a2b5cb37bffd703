PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# Two test processes that each start BLAS threads only get in each other's way.
export OMP_NUM_THREADS ?= 1
export OPENBLAS_NUM_THREADS ?= 1
# glibc would hand each large array back to the kernel, and fault its pages in again.
export MALLOC_MMAP_THRESHOLD_ ?= 268435456
export MALLOC_TRIM_THRESHOLD_ ?= 536870912
# Tests start many processes, which should not each compile the package.
unexport PYTHONDONTWRITEBYTECODE

# From the problem to compiled C, on small problems and with no firmware.
QUICK := $(addprefix tests/,base numerics problem reference logs python explicit/regions/test_search.py \
	explicit/test_exact_oracle.py codegen/test_generated_c.py codegen/test_style.py)

PARALLEL := -n auto --dist loadgroup --no-loadscope-reorder

.PHONY: demo quick test lint

demo: $(VENV)/.installed
	$(BIN)/eqp deploy examples/mpc.py --board nucleo_f446re --on builtin

quick: $(VENV)/.installed-dev
	$(BIN)/python -m pytest $(PARALLEL) $(QUICK) $(PYTEST_ARGS)

test: $(VENV)/.installed-dev
	$(BIN)/python -m pytest $(PARALLEL) $(PYTEST_ARGS)

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Python compiles the few modules that are used sooner than pip compiles them all.
INSTALL := $(PYTHON) -m venv $(VENV) && $(BIN)/python -m pip install --quiet --no-compile --editable

$(VENV)/.installed: pyproject.toml
	$(INSTALL) .
	touch $@

$(VENV)/.installed-dev: pyproject.toml
	$(INSTALL) '.[dev]'
	touch $@ $(VENV)/.installed
