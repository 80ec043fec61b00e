# Builds and runs the tests of the C core, which need no Python and no library.
#
#   make -C tests/c                      compiles the core too, into OUT
#   make -C tests/c CORE=folder          links the core that setup.py left there: see ARCS_KEEP_CORE
#   make -C tests/c CC=cross RUN=emulator  for another platform
#   make -C tests/c ONLY=memory          runs the tests whose names hold that word
OUT ?= $(or $(CORE),../../build/c)
CFLAGS ?= -O1
SOURCE = ../../csrc
FLAGS = -std=c11 -D_DEFAULT_SOURCE -I$(SOURCE) -fopenmp-simd -pthread
HEADERS := $(wildcard *.h) $(shell find $(SOURCE) -name '*.h')
OBJECTS := $(patsubst %.c,$(OUT)/%.o,$(wildcard *.c))

ifdef CORE
LIBRARY = $(CORE)/libarcs.a
FLAGS += $(shell cat $(CORE)/flags)
else
CORE_FILES := $(shell find $(SOURCE) -name '*.c' ! -path '*/binding/*')
LIBRARY = $(patsubst $(SOURCE)/%.c,$(OUT)/core/%.o,$(CORE_FILES))
endif

.PHONY: run
run: $(OUT)/tests.exe
	$(RUN) $< $(ONLY)

$(OUT)/tests.exe: $(OBJECTS) $(LIBRARY)
	$(CC) $(FLAGS) $(CFLAGS) $(LDFLAGS) $^ -lm -o $@

$(OUT)/%.o: %.c $(HEADERS) $(if $(CORE),$(CORE)/flags)
	@mkdir -p $(@D)
	$(CC) $(FLAGS) $(CFLAGS) -c $< -o $@

$(OUT)/core/%.o: $(SOURCE)/%.c $(HEADERS)
	@mkdir -p $(@D)
	$(CC) $(FLAGS) $(CFLAGS) -c $< -o $@
