# Random sequences of all the shell's commands. See commands/test_commands.py.

.PHONY: test-commands

$(BUILD)/tests/safety/print_table: $(BUILD)/obj/tests/safety/commands/print_table.o $(BUILD)/obj/inner.a
	@mkdir -p $(@D)
	$(LINK) $^ $(SHELL_LIBS) $(LIBRARY_LIBS)

test: test-commands

test-commands: $(BUILD)/fatsh $(BUILD)/tests/safety/print_table
	$(Q)$(TEST_ENV) python3 -B tests/safety/commands/test_commands.py
