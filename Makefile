# Builds fatsh and libfatsh into build/. `make help` lists the targets.

version_part = $(shell sed -n 's/^.define FATSH_VERSION_$(1) //p' include/fatsh.h)
VERSION := $(call version_part,MAJOR).$(call version_part,MINOR).$(call version_part,PATCH)
BUILD ?= build
CFLAGS ?= -O2 -g
OBJCOPY ?= objcopy

# SANITIZE=address,undefined or SANITIZE=thread, with a BUILD folder of its own.
SANITIZER_FLAGS := $(if $(SANITIZE),-fsanitize=$(SANITIZE) -fno-sanitize-recover=all \
	-fno-omit-frame-pointer)
ALL_CPPFLAGS := -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -Iinclude -Isrc \
	-include src/base/portability.h $(CPPFLAGS)
ALL_CFLAGS := -std=c11 -pthread -fno-semantic-interposition -Wall -Wextra -Wconversion -Wshadow \
	-Wstrict-prototypes $(if $(WERROR),-Werror) $(SANITIZER_FLAGS) $(CFLAGS) -fPIC

# A recipe's first command starts with $(call show,VERB) or $(call show,VERB,FILE), which prints one
# short line, and its other commands with $(Q). V=1 prints the commands instead.
Q := $(if $(filter 1,$(V)),,@)
SILENT := $(findstring s,$(firstword -$(MAKEFLAGS)))
show = $(if $(Q),@$(if $(SILENT),,printf '  %-7s %s\n' $(1) "$(or $(2),$@)"; ))
MAKEFLAGS += --no-print-directory

COMPILE = $(call show,CC,$<)$(CC) $(ALL_CPPFLAGS) $(ALL_CFLAGS) -MMD -MP -c -o $@ $<
LINK = $(call show,LINK)$(CC) $(ALL_CFLAGS) $(LDFLAGS) -o $@
ARCHIVE = $(call show,AR)rm -f $@ && $(AR) qcsD $@ $^

# xxHash is compiled in, and readline and libblkid are loaded when first needed: linking them would
# cost every run a third of its start-up time.
LIBRARY_LIBS := -lutf8proc -ldl -pthread
SHELL_LIBS := -ljansson
# A build starts fatsh or mcopy once for each file, so they have utf8proc and Jansson linked in where
# the host has the archives. PROGRAM_UTF8PROC=-lutf8proc and PROGRAM_JANSSON=-ljansson link dynamically.
archive_or_shared = $(or $(filter /%,$(shell $(CC) -print-file-name=lib$(1).a)),-l$(1))
PROGRAM_UTF8PROC ?= $(call archive_or_shared,utf8proc)
PROGRAM_JANSSON ?= $(call archive_or_shared,jansson)
PROGRAM_LIBS = $(LIBRARY_LIBS:-lutf8proc=$(PROGRAM_UTF8PROC))

sources = $(sort $(shell find $(1) -name '*.c' 2>/dev/null))
objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(1))

# The host layer is the POSIX at the top of src/host/, and the folder of one system.
HOST_SYSTEM ?= linux
HOST_SOURCES := $(sort $(wildcard src/host/*.c src/host/$(HOST_SYSTEM)/*.c))
# These act on the whole process, which is no library's business.
PROGRAM_HOST_SOURCES := src/host/signals.c src/host/terminal.c src/host/program.c \
	src/host/expand.c src/host/$(HOST_SYSTEM)/program.c

# The tests can put a store of their own under the library.
STORE_OPEN ?= src/store/open.c
LIBRARY_OBJECTS := $(call objects,$(STORE_OPEN) $(filter-out src/store/open.c $(PROGRAM_HOST_SOURCES), \
	$(call sources,src/base) $(HOST_SOURCES) \
	$(call sources,src/store src/disk src/table src/fs src/volume src/ops)))
SHELL_OBJECTS := $(call objects,$(filter-out src/shell/manual/%,$(call sources,src/frontend src/shell)))

.DELETE_ON_ERROR:
.SECONDARY:
.PHONY: all clean deps help

# The number in the soname changes only if a release breaks programs that were linked before it.
SONAME := libfatsh.so.1
SHARED_LIBRARY := $(BUILD)/$(SONAME).$(call version_part,MINOR).$(call version_part,PATCH)
VERSION_SCRIPT := src/packaging/libfatsh.map

all: $(BUILD)/fatsh $(BUILD)/libfatsh.a $(BUILD)/$(SONAME) ## build the shell, the libraries and the sample images

$(BUILD)/obj/%.o: %.c | $(filter deps,$(MAKECMDGOALS))
	@mkdir -p $(@D)
	$(COMPILE)

# Joins the prerequisites into one object in which only the names that match $(1) are global, so
# that no inner name can clash with a program's. objcopy cannot hide a name in the intermediate code
# of -flto, so GCC is told to finish compiling here, as Clang does unasked. GCC then adds aliases
# such as fatsh_close.localalias, which the pattern with a dot hides.
FINISH_LTO = $(if $(filter -flto%,$(CC) $(CFLAGS)),$(CFLAGS) -fPIC \
	$(if $(findstring clang,$(shell $(CC) --version)),,-flinker-output=nolto-rel))
join_objects = $(call show,LINK)$(CC) $(FINISH_LTO) -r -nostdlib -o $@ $^ && \
	$(OBJCOPY) --wildcard --keep-global-symbol='!*.*' --keep-global-symbol='$(1)' $@

$(BUILD)/obj/libfatsh.o: $(LIBRARY_OBJECTS)
	$(call join_objects,fatsh_*)

$(BUILD)/libfatsh.a: $(BUILD)/obj/libfatsh.o
	$(ARCHIVE)

# The library hides its own copy of these layers, so a program takes what it needs from here.
COMMON_OBJECTS := $(call objects,$(call sources,src/base) $(HOST_SOURCES))
$(BUILD)/obj/common.a: $(COMMON_OBJECTS)
	$(ARCHIVE)

$(SHARED_LIBRARY): $(BUILD)/obj/libfatsh.o $(VERSION_SCRIPT)
	$(LINK) -shared -Wl,-soname,$(SONAME),--version-script,$(VERSION_SCRIPT) $(filter %.o,$^) \
		$(LIBRARY_LIBS)

# The build folder has no libfatsh.so, so that `-L build -lfatsh` gives a program that runs as it is.
$(BUILD)/$(SONAME): $(SHARED_LIBRARY)
	$(call show,LN)ln -sf $(<F) $@

# The library is linked in, because loading it would slow the start of every run.
ifneq ($(STATIC),1)
$(BUILD)/fatsh: $(SHELL_OBJECTS) $(BUILD)/libfatsh.a $(BUILD)/obj/common.a
	$(LINK) $(filter %.o %.a,$^) $(PROGRAM_JANSSON) $(PROGRAM_LIBS)
endif

BUILD_PACKAGES := gcc libc6-dev binutils libreadline-dev libutf8proc-dev \
	libblkid-dev libxxhash-dev libjansson-dev
TEST_PACKAGES := g++ git pkg-config python3 libcmocka-dev dosfstools mtools exfatprogs sleuthkit \
	fdisk gdisk tmux xz-utils tzdata strace acl qemu-utils
# What a goal needs beyond the build is in PACKAGES_<goal>. Plain `make deps` covers `make test`.
PACKAGES_test = $(TEST_PACKAGES)
PACKAGES = $(sort $(BUILD_PACKAGES) \
	$(foreach goal,$(or $(filter-out deps,$(MAKECMDGOALS)),test),$(PACKAGES_$(goal))))

deps: ## install the Debian or Ubuntu packages that the other goals on the line need
	@.ci/install-packages $(PACKAGES)

clean: ## remove everything that was built
	$(call show,RM,$(BUILD))rm -rf $(BUILD)

help: ## list these targets
	@sed -n 's/^\([a-z-]*\):.*## \(.*\)/\1\t\2/p' $(MAKEFILE_LIST) | expand -t 16

include images/images.mk
include src/packaging/deb.mk src/packaging/install.mk src/packaging/static.mk
include src/programs/course/course.mk src/programs/mtools/mtools.mk src/shell/shell.mk
include src/store/store.mk
include tests/bench/bench.mk tests/boot/boot.mk tests/clients/clients.mk tests/fuzz/fuzz.mk
include tests/fuzz/mtools_config.mk tests/fuzz/tables.mk tests/install/install.mk
include tests/install/musl.mk tests/safety/commands.mk tests/safety/safety.mk tests/store/store.mk
include tests/tests.mk

-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)
