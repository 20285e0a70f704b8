# Each tests/fuzz/fuzz_NAME.c is a libFuzzer target. docs/fuzzing.md says how to run them.
SANITIZE_fuzz := $(SANITIZE_asan) -fsanitize=fuzzer-no-link
FUZZ_SECONDS ?= 60
FUZZ_TARGETS ?= $(patsubst tests/fuzz/fuzz_%.c,%,$(sort $(wildcard tests/fuzz/fuzz_*.c)))

.PHONY: fuzz fuzz-build fuzz-programs

fuzz: fuzz-build
	@$(PYTHON) -B tests/fuzz/run.py --seconds $(FUZZ_SECONDS) $(FUZZ_TARGETS)

fuzz-build:
	@.ci/setup build test fuzz
	@$(MAKE) --no-print-directory -j$(JOBS) VARIANT=fuzz CC=clang fuzz-programs

fuzz-programs: $(FUZZ_TARGETS:%=$(BUILD)/fuzz_%)

$(BUILD)/fuzz_%: $(BUILD)/tests/fuzz/fuzz_%.o $(BUILD)/tests/fuzz/fuzz.o $(ARCHIVE)
	@echo "LD $@"
	@$(CC) $(ALL_CFLAGS) -fsanitize=fuzzer $(LDFLAGS) $^ $(LDLIBS) -o $@

ifeq ($(VARIANT),tsan)
integration: export PYTHONPATH := $(abspath tests/integration)
integration: export PYTEST_PLUGINS := small_store
endif

-include $(wildcard $(BUILD)/tests/fuzz/*.d)
