# `make STATIC=1`: a fatsh that needs no other file to run.

ifneq ($(filter -static,$(LDFLAGS)),)
$(error -static alone gives a program that crashes when it loads a library; use STATIC=1 instead)
endif

# These are loaded on demand in the usual build.
ON_DEMAND_LIBRARY_LIBS := -lblkid
ON_DEMAND_SHELL_LIBS := -lreadline

# Only the files that load something are compiled a second time, with FATSH_STATIC defined.
LINKAGE_OBJECTS := $(filter $(LIBRARY_OBJECTS) $(SHELL_OBJECTS), \
	$(call objects,$(shell grep -rlE --include='*.c' 'FATSH_STATIC|LOADER_LOAD' src)))
static_objects = $(filter-out $(LINKAGE_OBJECTS),$(1)) \
	$(patsubst $(BUILD)/obj/%,$(BUILD)/obj/static/%,$(filter $(LINKAGE_OBJECTS),$(1)))

$(BUILD)/obj/static/%.o: %.c | $(filter deps,$(MAKECMDGOALS))
	@mkdir -p $(@D)
	$(COMPILE) -DFATSH_STATIC

$(BUILD)/obj/static/libfatsh.o: $(call static_objects,$(LIBRARY_OBJECTS))
	$(call join_objects,fatsh_*)

$(BUILD)/obj/static/common.a: $(call static_objects,$(COMMON_OBJECTS))
	@mkdir -p $(@D)
	$(ARCHIVE)

# dpkg-shlibdeps cannot see a library that is loaded on demand. `make deb` shows it these files,
# which are never installed, and which link to the very functions that fatsh would load.
$(BUILD)/obj/on-demand-library.so: $(BUILD)/obj/static/libfatsh.o
	$(LINK) -shared $^ $(ON_DEMAND_LIBRARY_LIBS) $(LIBRARY_LIBS)

$(BUILD)/obj/on-demand-shell.so: $(call static_objects,$(filter $(SHELL_OBJECTS),$(LINKAGE_OBJECTS)))
	$(LINK) -shared $^ $(ON_DEMAND_SHELL_LIBS)

PACKAGES_static := libncurses-dev
BUILD_PACKAGES += $(if $(filter 1,$(STATIC)),$(PACKAGES_static))

# readline's terminal library is libtinfo on Debian, and part of libncursesw on Alpine.
TERMINAL_LIB ?= $(if $(filter /%,$(shell $(CC) -print-file-name=libtinfo.a)),-ltinfo,-lncursesw)
STATIC_LIBS = $(SHELL_LIBS) $(ON_DEMAND_SHELL_LIBS) $(TERMINAL_LIB) \
	$(ON_DEMAND_LIBRARY_LIBS) $(CONTAINER_STATIC_LIBS) $(LIBRARY_LIBS)
PASSWD_FUNCTIONS := getpwnam getpwuid setpwent getpwent endpwent

$(BUILD)/fatsh-static: $(call static_objects,$(SHELL_OBJECTS)) $(BUILD)/obj/static/libfatsh.o \
		$(BUILD)/obj/static/common.a \
		$(call objects,src/host/linux/static/passwd.c)
	$(LINK) -static $(PASSWD_FUNCTIONS:%=-Xlinker --wrap=%) $^ $(STATIC_LIBS)

ifeq ($(STATIC),1)
$(BUILD)/fatsh: $(BUILD)/fatsh-static
	$(call show,COPY)cp -f $(BUILD)/fatsh-static $@
endif

# This file changes when STATIC does, so that fatsh is then made again.
.PHONY: always
$(BUILD)/fatsh: $(BUILD)/obj/linkage
$(BUILD)/obj/linkage: always
	@mkdir -p $(@D)
	@echo 'STATIC=$(STATIC)' | cmp -s - $@ || echo 'STATIC=$(STATIC)' >$@
