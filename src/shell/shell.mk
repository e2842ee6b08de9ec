# The documents that are made from the shell's command table.

.PHONY: docs

all: $(BUILD)/fatsh.1 $(BUILD)/fatsh.bash $(BUILD)/obj/commands.md

$(BUILD)/obj/manual: $(call objects,$(call sources,src/shell/manual)) \
		$(filter-out %/main.o,$(SHELL_OBJECTS)) $(BUILD)/libfatsh.a
	$(LINK) $^ $(SHELL_LIBS) $(LIBRARY_LIBS)

$(BUILD)/fatsh.1: $(BUILD)/obj/manual
	$< roff >$@

$(BUILD)/fatsh.bash: $(BUILD)/obj/manual
	$< bash >$@

$(BUILD)/obj/commands.md: $(BUILD)/obj/manual
	$< markdown >$@

docs: $(BUILD)/obj/commands.md ## rewrite docs/commands.md from the command table
	cp $< docs/commands.md
