# Installing, uninstalling and the source tarball.

.PHONY: install install-programs install-library install-development uninstall dist

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
LIBDIR ?= $(PREFIX)/lib
LIBEXECDIR ?= $(PREFIX)/libexec
INCLUDEDIR ?= $(PREFIX)/include
DATADIR ?= $(PREFIX)/share
LDCONFIG ?= /sbin/ldconfig

# What is installed, in three parts that match the Debian packages. An item is MODE:FILE:DESTINATION,
# or link:TARGET:DESTINATION for a symbolic link.
#
# To install a program off the PATH, add to these in the program's own .mk file:
#   LIBEXEC_PROGRAMS += $(BUILD)/tool     installs libexec/fatsh/tool
#   LIBEXEC_LINKS += alias:tool           makes libexec/fatsh/alias a link to it
PROGRAM_ITEMS = 755:$(BUILD)/fatsh:$(BINDIR)/fatsh \
	644:$(BUILD)/fatsh.1:$(DATADIR)/man/man1/fatsh.1 \
	644:$(BUILD)/fatsh.bash:$(DATADIR)/bash-completion/completions/fatsh \
	$(foreach file,$(LIBEXEC_PROGRAMS),755:$(file):$(LIBEXECDIR)/fatsh/$(file:$(BUILD)/%=%)) \
	$(foreach pair,$(LIBEXEC_LINKS),link:$(call field,2,$(pair)):$(LIBEXECDIR)/fatsh/$(call field,1,$(pair))) \
	$(foreach file,README.md $(wildcard docs/*.md docs/*/*.md),644:$(file):$(DATADIR)/doc/fatsh/$(file))
LIBRARY_ITEMS = 755:$(SHARED_LIBRARY):$(LIBDIR)/$(notdir $(SHARED_LIBRARY)) \
	link:$(notdir $(SHARED_LIBRARY)):$(LIBDIR)/$(SONAME)
DEVELOPMENT_ITEMS = 644:$(BUILD)/libfatsh.a:$(LIBDIR)/libfatsh.a \
	644:$(BUILD)/fatsh.pc:$(LIBDIR)/pkgconfig/fatsh.pc \
	$(foreach file,$(wildcard include/*.h include/*/*.h),644:$(file):$(file:include/%=$(INCLUDEDIR)/%)) \
	$(LINK_ITEMS)

# A program must start even if the dynamic loader does not search LIBDIR. In that case fatsh.pc
# records the folder in the program. Course programs are linked without pkg-config, so libfatsh.so
# is then a linker script that copies the functions of jdisk.h into them.
LOADER_FOLDERS := /lib /lib64 /lib/% /usr/lib /usr/lib64 /usr/lib/% \
	$(shell grep -hs '^/' /etc/ld.so.conf /etc/ld.so.conf.d/*.conf)
LOADER_SEARCHES_LIBDIR ?= $(if $(filter $(LOADER_FOLDERS),$(abspath $(LIBDIR))),yes,no)
ifeq ($(LOADER_SEARCHES_LIBDIR),yes)
LINK_ITEMS = link:$(SONAME):$(LIBDIR)/libfatsh.so
else
LINK_ITEMS = 644:src/packaging/libfatsh.ld:$(LIBDIR)/libfatsh.so \
	644:$(BUILD)/obj/libfatsh_jdisk.a:$(LIBDIR)/libfatsh_jdisk.a
RUN_PATH = -Wl,-rpath,$${libdir}
endif

all: $(BUILD)/obj/libfatsh_jdisk.a
$(BUILD)/obj/libfatsh_jdisk.a: $(BUILD)/obj/jdisk.o
	$(ARCHIVE)

# It is written anew each time, since the prefix may have changed.
.PHONY: $(BUILD)/fatsh.pc
$(BUILD)/fatsh.pc:
	@mkdir -p $(@D) && rm -f $@
	$(call show,GEN)printf '%s\n' 'prefix=$(PREFIX)' 'libdir=$(LIBDIR:$(PREFIX)/%=$${prefix}/%)' \
		'includedir=$(INCLUDEDIR:$(PREFIX)/%=$${prefix}/%)' '' 'Name: fatsh' \
		'Description: Read and change FAT, exFAT and teaching disk images' 'Version: $(VERSION)' \
		'Cflags: -I$${includedir}' 'Libs: $(strip -L$${libdir} $(RUN_PATH) -lfatsh)' \
		'Libs.private: $(LIBRARY_LIBS)' >$@

define newline


endef

field = $(word $(1),$(subst :, ,$(2)))
destination = $(DESTDIR)$(call field,3,$(1))
install_file = install -D -m $(call field,1,$(1)) $(call field,2,$(1)) "$(call destination,$(1))"
install_link = install -d "$(DESTDIR)$(dir $(call field,3,$(1)))" && \
	ln -sf $(call field,2,$(1)) "$(call destination,$(1))"
install_items = $(foreach item,$(1),$(call show,INSTALL,$(call destination,$(item))) \
	$(call $(if $(filter link:%,$(item)),install_link,install_file),$(item))$(newline))

# glibc's loader finds a library in /usr/local/lib only through its cache. musl has no cache.
update_loader_cache = $(if $(DESTDIR)$(filter no,$(LOADER_SEARCHES_LIBDIR)),, \
	$(Q)[ ! -e /etc/ld.so.cache ] || $(LDCONFIG) || echo "Run ldconfig as root to finish." >&2)

install: install-programs install-library install-development ## install under PREFIX (/usr/local), staged in DESTDIR if that is set

install-programs: all
	$(call install_items,$(PROGRAM_ITEMS))

install-library: all
	$(call install_items,$(LIBRARY_ITEMS))
	$(update_loader_cache)

install-development: all $(BUILD)/fatsh.pc
	$(call install_items,$(DEVELOPMENT_ITEMS))

uninstall: ## remove what install put there
	$(foreach item,$(PROGRAM_ITEMS) $(LIBRARY_ITEMS) $(DEVELOPMENT_ITEMS), \
		$(call show,RM,$(call destination,$(item)))rm -f "$(call destination,$(item))"$(newline))
	$(Q)for folder in "$(DESTDIR)$(LIBEXECDIR)/fatsh" "$(DESTDIR)$(DATADIR)/doc/fatsh" \
		"$(DESTDIR)$(INCLUDEDIR)/fatsh"; do \
		[ ! -d "$$folder" ] || find "$$folder" -depth -type d -empty -delete; done
	$(update_loader_cache)

TARBALL := $(BUILD)/fatsh-$(VERSION).tar.gz

dist: ## make build/fatsh-VERSION.tar.gz from the source
	@mkdir -p $(BUILD)
	$(call show,TAR,$(TARBALL))tar -czf $(TARBALL) --transform 's,^,fatsh-$(VERSION)/,' --sort=name \
		--owner=0 --group=0 --numeric-owner --exclude=__pycache__ Makefile README.md .ci \
		.clang-format .clang-tidy .editorconfig .gitignore docs images include src tests
