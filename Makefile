# Builds fatsh and libfatsh into build/. `make help` lists the targets.

VERSION := $(shell sed -n 's/^\#define VERSION "\(.*\)"/\1/p' src/base/version.h)
BUILD ?= build
CFLAGS ?= -O2 -g
OBJCOPY ?= objcopy

# SANITIZE=address,undefined or SANITIZE=thread, with a BUILD folder of its own.
SANITIZER_FLAGS := $(if $(SANITIZE),-fsanitize=$(SANITIZE) -fno-sanitize-recover=all \
	-fno-omit-frame-pointer)
ALL_CPPFLAGS := -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -Iinclude -Isrc $(CPPFLAGS)
ALL_CFLAGS := -std=c11 -pthread -fPIC -fno-semantic-interposition -Wall -Wextra -Wconversion \
	-Wshadow -Wstrict-prototypes $(if $(WERROR),-Werror) $(SANITIZER_FLAGS) $(CFLAGS)
LINK = $(CC) $(ALL_CFLAGS) $(LDFLAGS) -o $@

# xxHash is compiled in, and libfdisk and libblkid are loaded when first needed: linking them
# would cost every run a third of its start-up time.
LIBRARY_LIBS := -lutf8proc -ldl -pthread
SHELL_LIBS := -lreadline -ljansson

sources = $(sort $(shell find $(1) -name '*.c' 2>/dev/null))
objects = $(patsubst %.c,$(BUILD)/obj/%.o,$(1))

LIBRARY_OBJECTS := $(call objects,$(call sources,src/base src/disk src/fs src/volume))
SHELL_OBJECTS := $(call objects,$(filter-out src/shell/manual/%,$(call sources,src/shell)))

.DELETE_ON_ERROR:
.SECONDARY:
.PHONY: all clean deps help

all: $(BUILD)/fatsh $(BUILD)/libfatsh.a ## build the shell, the library and the sample images

$(BUILD)/obj/%.o: %.c | $(filter deps,$(MAKECMDGOALS))
	@mkdir -p $(@D)
	$(CC) $(ALL_CPPFLAGS) $(ALL_CFLAGS) -MMD -MP -c -o $@ $<

# One object in which only fatsh_* is global, so no inner name can clash with a client's.
$(BUILD)/obj/libfatsh.o: $(LIBRARY_OBJECTS)
	$(LD) -r -o $@ $^
	$(OBJCOPY) --wildcard --keep-global-symbol='fatsh_*' $@

$(BUILD)/libfatsh.a: $(BUILD)/obj/libfatsh.o
	rm -f $@
	$(AR) rcsD $@ $^

$(BUILD)/fatsh: $(SHELL_OBJECTS) $(BUILD)/libfatsh.a
	$(LINK) $^ $(SHELL_LIBS) $(LIBRARY_LIBS)

BUILD_PACKAGES := gcc libc6-dev binutils libreadline-dev libutf8proc-dev libfdisk-dev \
	libblkid-dev libxxhash-dev libjansson-dev
TEST_PACKAGES := g++ git pkg-config python3 libcmocka-dev dosfstools mtools exfatprogs sleuthkit \
	fdisk tmux xz-utils tzdata
# What a goal needs beyond the build is in PACKAGES_<goal>. Plain `make deps` covers `make test`.
PACKAGES_test = $(TEST_PACKAGES)
PACKAGES = $(sort $(BUILD_PACKAGES) \
	$(foreach goal,$(or $(filter-out deps,$(MAKECMDGOALS)),test),$(PACKAGES_$(goal))))

deps: ## install the Debian or Ubuntu packages that the other goals on the line need
	@.ci/install-packages $(PACKAGES)

clean: ## remove everything that was built
	rm -rf $(BUILD)

help: ## list these targets
	@sed -n 's/^\([a-z-]*\):.*## \(.*\)/\1\t\2/p' $(MAKEFILE_LIST) | expand -t 16

include $(sort $(wildcard images/*.mk src/*/*.mk tests/*.mk tests/*/*.mk))
-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)
