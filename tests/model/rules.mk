MODEL_DRIVER := $(BUILD)/tests/model/driver

.PHONY: model

$(MODEL_DRIVER): $(MODEL_DRIVER).o $(ARCHIVE)
	@echo "LD $@"
	@$(CC) $(ALL_CFLAGS) $(LDFLAGS) $^ $(LDLIBS) -o $@

integration: $(MODEL_DRIVER)

# make model MODEL_ARGS=--help lists the options.
model: $(MODEL_DRIVER)
	@PYTHONPATH=tests:tests/integration $(PYTHON) -m model --driver $< $(MODEL_ARGS)

-include $(MODEL_DRIVER).d
