BENCH_OBJECTS := $(patsubst %.c,$(BUILD)/%.o,$(wildcard tests/bench/tool/*.c))
BENCH_TOOL := $(BUILD)/tests/bench/bench-tool

.PHONY: bench bench-tool

bench-tool: $(BENCH_TOOL)

$(BENCH_TOOL): $(BENCH_OBJECTS) $(ARCHIVE)
	@echo "LD $@"
	@$(CC) $(ALL_CFLAGS) $(LDFLAGS) $^ $(LDLIBS) -o $@

# make bench BENCH_ARGS=--help lists the options.
bench:
	@.ci/setup build bench
	@$(MAKE) --no-print-directory -j$(JOBS) all bench-tool
	@$(PYTHON) tests/bench --program $(PROGRAM) --tool $(BENCH_TOOL) $(BENCH_ARGS)

-include $(BENCH_OBJECTS:.o=.d)
