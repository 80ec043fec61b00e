# Each target makes the virtual environment and builds the core if it has to.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
C_FILES = $(shell find csrc -name '*.[ch]')
INCLUDES = $(shell $(BIN)/python -c "import numpy, sysconfig; \
	print('-isystem', sysconfig.get_path('include'), '-isystem', numpy.get_include())")

.PHONY: demo test lint bench clean

demo: $(VENV)/.built
	$(BIN)/python -m arcs._demo

test: $(VENV)/.built $(VENV)/.extra-test
	$(BIN)/python -m pytest -n 2 --dist loadfile

lint: $(VENV)/.built $(VENV)/.extra-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(C_FILES)
	echo $(filter %.c,$(C_FILES)) | xargs -n 8 -P 2 sh -c '$(BIN)/clang-tidy --quiet "$$@" -- \
		-std=c11 -D_POSIX_C_SOURCE=200809L -Icsrc $(INCLUDES)' tidy

bench: $(VENV)/.built $(VENV)/.extra-bench
	$(BIN)/python -m benchmarks.race paper other

clean:
	rm -rf build dist *.egg-info arcs/*.so $(VENV)

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.built: $(C_FILES) setup.py pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.extra-%: pyproject.toml | $(VENV)/.built
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
