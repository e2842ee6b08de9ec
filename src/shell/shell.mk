# The documents that are made from the shell's command table.

.PHONY: docs

all: $(BUILD)/fatsh.1 $(BUILD)/fatsh.bash $(BUILD)/obj/commands.md

$(BUILD)/obj/manual: $(call objects,$(call sources,src/shell/manual)) \
		$(filter-out %/main.o,$(SHELL_OBJECTS)) $(BUILD)/libfatsh.a $(BUILD)/obj/common.a
	$(LINK) $^ $(SHELL_LIBS) $(LIBRARY_LIBS)

$(BUILD)/fatsh.1: $(BUILD)/obj/manual
	$(call show,GEN)$< roff >$@

$(BUILD)/fatsh.bash: $(BUILD)/obj/manual
	$(call show,GEN)$< bash >$@

$(BUILD)/obj/commands.md: $(BUILD)/obj/manual
	$(call show,GEN)$< markdown >$@

docs: $(BUILD)/obj/commands.md ## rewrite docs/commands.md from the command table
	$(call show,GEN,docs/commands.md)cp $< docs/commands.md
