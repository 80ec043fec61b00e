# Each target makes the virtual environment and builds the core if it has to.
PYTHON ?= python3
VENV ?= .venv
BIN = $(abspath $(VENV))/bin
PIP = $(BIN)/python -m pip install --quiet --no-compile
C_FILES = $(shell find csrc -name '*.[ch]')
C_TESTS = $(wildcard tests/c/*.[ch])
# The build leaves the core here too, so that tests/c need not compile it again.
CORE = $(abspath $(VENV))/core
INCLUDES = $(shell $(BIN)/python -c "import numpy, sysconfig; \
	print('-isystem', sysconfig.get_path('include'), '-isystem', numpy.get_include())")
# The analyser's own limit on the paths of one function takes four times as long.
PATHS = -Xclang -analyzer-config -Xclang max-nodes=40000
# Setting EXTRA=dev lets several targets share one installation.
installed = $(VENV)/.installed-$(or $(EXTRA),$(1))

.PHONY: demo test docs guides lint sanitize bench clean

# The tests start many processes, which would each compile every module that they import.
unexport PYTHONDONTWRITEBYTECODE
# The tests run in two processes. Those about threads ask for their own.
test sanitize: export OMP_NUM_THREADS = 1
test sanitize: export OPENBLAS_NUM_THREADS = 1

demo: $(call installed,demo)
	$(BIN)/python -m arcs._demo

test: $(call installed,test)
	$(MAKE) -s -j 2 -C tests/c CORE=$(CORE)
	$(BIN)/python -m pytest -n 2 --dist loadfile --no-loadscope-reorder

docs: $(call installed,docs)
	rm -rf build/site build/doctrees
	$(BIN)/python -m sphinx --quiet --fail-on-warning --doctree-dir build/doctrees docs build/site

guides: $(call installed,test)
	$(BIN)/python docs/render.py

lint: $(call installed,dev)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(C_FILES) $(C_TESTS)
	@echo clang-tidy; echo $(filter %.c,$(C_FILES) $(C_TESTS)) | xargs -n 4 -P 2 sh -c \
		'$(BIN)/clang-tidy --quiet "$$@" -- -std=c11 -D_DEFAULT_SOURCE -Icsrc $(INCLUDES) $(PATHS)' tidy

sanitize: $(call installed,dev)
	.ci/sanitize $(BIN)/python

bench: $(call installed,bench)
	$(BIN)/python -m benchmarks.race paper other

clean:
	rm -rf build dist *.egg-info arcs/*.so $(VENV)

$(VENV)/.tools: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(PIP) 'setuptools>=70.1' 'numpy>=2.0'
	touch $@

# The core compiles while pip fetches the packages.
$(VENV)/.installed-%: $(C_FILES) setup.py $(VENV)/.tools
	$(MAKE) --no-print-directory -j 2 $(VENV)/.core $(VENV)/.packages-$*
	touch $@

$(VENV)/.core: $(C_FILES) setup.py $(VENV)/.tools
	ARCS_KEEP_CORE=$(CORE) $(BIN)/python setup.py --quiet build_ext --inplace --force \
		--build-lib $(CORE)/lib --build-temp $(CORE)/temp
	touch $@

$(VENV)/.packages-%: $(VENV)/.tools
	ARCS_NO_CORE=1 $(PIP) --no-build-isolation --editable '.[$*]'
	touch $@
