# The mtools programs: one binary, and a link to it for each row of main.c.

MTOOLS_NAMES := mattrib mcopy mdel mdeltree mdir mformat minfo mlabel mmd mmove mpartition mrd \
	mren mshowfat mtype
MTOOLS_LINKS := $(MTOOLS_NAMES:%=$(BUILD)/mtools/%)
MTOOLS_OBJECTS := $(call objects,$(call sources,src/programs/mtools))

all: $(BUILD)/mtools/mtools $(MTOOLS_LINKS)

# Binding all symbols at the start is faster for so few.
$(BUILD)/mtools/mtools: $(MTOOLS_OBJECTS) $(BUILD)/obj/frontend.a $(BUILD)/libfatsh.a \
		$(BUILD)/obj/common.a
	@mkdir -p $(@D)
	$(LINK) -Wl,-z,now $^ $(PROGRAM_LIBS)

$(BUILD)/obj/frontend.a: $(call objects,$(call sources,src/frontend))
	$(ARCHIVE)

$(MTOOLS_LINKS): | $(BUILD)/mtools/mtools
	$(call show,LN)ln -sf mtools $@

LIBEXEC_PROGRAMS += $(BUILD)/mtools/mtools
LIBEXEC_LINKS += $(MTOOLS_NAMES:%=mtools/%:mtools)

# `fatsh --mtools-dir` knows the part of their folder's path that BINDIR does not share. That is the
# same for every PREFIX, so `make install PREFIX=...` compiles nothing again.
later_words = $(wordlist 2,$(words $(1)),$(1))
unshared_words = $(if $(filter $(firstword $(1)),$(firstword $(2))), \
	$(call unshared_words,$(call later_words,$(1)),$(call later_words,$(2))),$(2))
MTOOLS_SUBFOLDER = $(subst $() ,/,$(strip $(call unshared_words,$(subst /, ,$(abspath $(BINDIR))), \
	$(subst /, ,$(abspath $(LIBEXECDIR)/fatsh/mtools)))))

$(BUILD)/obj/src/shell/mtools_folder.o: ALL_CPPFLAGS += -DMTOOLS_SUBFOLDER='"$(MTOOLS_SUBFOLDER)"'
$(BUILD)/obj/src/shell/mtools_folder.o: $(BUILD)/obj/mtools-subfolder
$(BUILD)/obj/mtools-subfolder: always
	@mkdir -p $(@D)
	@echo '$(MTOOLS_SUBFOLDER)' | cmp -s - $@ || echo '$(MTOOLS_SUBFOLDER)' >$@
