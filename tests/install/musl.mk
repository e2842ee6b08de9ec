# The source compiles against musl, the C library of Alpine, without a warning.

.PHONY: test-musl musl-run
PACKAGES_test-musl := musl-tools linux-libc-dev mtools

# musl-gcc sees only musl's headers. The kernel's and the other libraries' are linked into a folder
# of their own, so that none of glibc's can be found by mistake.
MUSL_HEADERS := linux asm asm-generic blkid readline jansson.h jansson_config.h utf8proc.h \
	xxhash.h

test-musl: | $(filter deps,$(MAKECMDGOALS)) ## compile everything against musl, and run a program on the library
	$(Q)mkdir -p $(BUILD)/musl/include && for name in $(MUSL_HEADERS) $(CONTAINER_HEADERS); do \
		for folder in /usr/include /usr/include/$$($(CC) -print-multiarch); do \
			[ ! -e $$folder/$$name ] || ln -sfn $$folder/$$name $(BUILD)/musl/include/$$name; \
		done; done
	$(Q)$(MAKE) musl-run BUILD=$(BUILD)/musl CC=musl-gcc WERROR=1 CFLAGS=-O0 \
		CPPFLAGS='-isystem $(BUILD)/musl/include'

# Debian's other libraries are built for glibc. Of those that fatsh links, only utf8proc asks so
# little of it that it also runs on musl, so the shell is compiled but not linked.
$(BUILD)/released-client: $(call objects,tests/released/client.c) $(BUILD)/libfatsh.a
	$(LINK) $^ $(shell cc -print-file-name=libutf8proc.a)

musl-run: $(call objects,$(call sources,src)) $(call static_objects,$(LINKAGE_OBJECTS)) \
		$(BUILD)/released-client
	$(Q)cd $(BUILD) && rm -rf run && mkdir run && cd run && XDG_STATE_HOME=$$PWD ../released-client && \
		mtype -i client.img '::Grüße/A long name.txt' | grep -qx Hello
	@echo 'musl: 1 passed, 0 failed'
