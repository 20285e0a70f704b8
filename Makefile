# VARIANT=asan or VARIANT=tsan builds with sanitizers, into a folder of its own.
VARIANT ?=
BUILD := build$(if $(VARIANT),/$(VARIANT))
JOBS := $(shell nproc)
PYTHON := /usr/bin/python3

LIBRARIES := libevent_core libevent_extra libevent_openssl libevent_pthreads lmdb openssl ldns \
	yaml-0.1 jansson libxxhash libsystemd libunbound
WARNINGS := -Wall -Wextra -Wshadow -Wconversion -Wno-sign-conversion -Wformat=2 -Wvla -Wundef \
	-Wstrict-prototypes -Wmissing-prototypes -Wwrite-strings -Wpointer-arith

SANITIZE_asan := -O1 -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer
SANITIZE_tsan := -O1 -fsanitize=thread
CFLAGS ?= -O2 -g -fstack-protector-strong
ALL_CPPFLAGS = -I. -D_GNU_SOURCE $(CPPFLAGS)
ALL_CFLAGS = -std=c11 -pthread $(WARNINGS) $(if $(STRICT),-Werror) $(CFLAGS) $(SANITIZE_$(VARIANT))
LDLIBS = $(shell pkg-config --libs $(LIBRARIES))

SOURCES := $(sort $(shell find xfr policy store combiner -name '*.c'))
OBJECTS := $(patsubst %.c,$(BUILD)/%.o,$(filter-out combiner/main.c,$(SOURCES)))
ARCHIVE := $(BUILD)/libcombiner.a
PROGRAM := $(BUILD)/dns-combiner

UNIT_SOURCES := $(wildcard tests/unit/test_*.c)
UNIT_SUPPORT := $(patsubst %.c,$(BUILD)/%.o,$(filter-out $(UNIT_SOURCES),$(wildcard tests/unit/*.c)))
UNIT_TESTS := $(patsubst %.c,$(BUILD)/%,$(UNIT_SOURCES))

.PHONY: all test unit integration demo clean
.SECONDARY:

all: $(PROGRAM)

$(BUILD)/%.o: %.c
	@mkdir -p $(@D)
	@echo "CC $<"
	@$(CC) $(ALL_CPPFLAGS) $(ALL_CFLAGS) -MMD -MP -c $< -o $@

$(ARCHIVE): $(OBJECTS)
	@rm -f $@
	@$(AR) rcs $@ $^

$(PROGRAM): $(BUILD)/combiner/main.o $(ARCHIVE)
	@echo "LD $@"
	@$(CC) $(ALL_CFLAGS) $(LDFLAGS) $^ $(LDLIBS) -o $@

$(BUILD)/tests/unit/test_%: $(BUILD)/tests/unit/test_%.o $(UNIT_SUPPORT) $(ARCHIVE)
	@$(CC) $(ALL_CFLAGS) $(LDFLAGS) $^ $(LDLIBS) -lcunit -o $@

test:
	@.ci/setup build test
	@$(MAKE) --no-print-directory -j$(JOBS) all $(UNIT_TESTS)
	@$(MAKE) --no-print-directory unit integration

unit: $(UNIT_TESTS)
	@for test in $^; do $$test || exit 1; done

integration: $(PROGRAM)
	DNS_COMBINER=$(abspath $(PROGRAM)) $(PYTHON) -m pytest tests/integration $(PYTEST_ARGS)

demo:
	@.ci/setup build demo
	@$(MAKE) --no-print-directory -j$(JOBS) all
	@examples/demo/run $(abspath $(PROGRAM))

clean:
	rm -rf build

-include $(wildcard tests/*/rules.mk debian/install.mk)
-include $(patsubst %.c,$(BUILD)/%.d,$(SOURCES) $(wildcard tests/unit/*.c))
