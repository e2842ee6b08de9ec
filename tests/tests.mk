# The test suites and the linters.

.PHONY: test test-unit test-e2e test-sanitized test-sanitized-short test-threads lint format

# The judges (fsck.fat, sfdisk, blkid) are in sbin, which is not on every user's path.
TEST_ENV = PATH="$$PATH:/usr/sbin:/sbin" FATSH_BUILD=$(abspath $(BUILD)) FATSH_SANITIZE=$(SANITIZE)

SUPPORT_OBJECTS := $(call objects,$(call sources,tests/support))
UNIT_TESTS := $(patsubst tests/%.c,$(BUILD)/tests/%,$(wildcard tests/unit/*/test_*.c))

$(BUILD)/obj/tests/%.o: ALL_CPPFLAGS += -Itests

# Archives, so that a test takes only the inner parts that it calls.
$(BUILD)/obj/inner.a: $(LIBRARY_OBJECTS) $(COMMON_OBJECTS) $(filter-out %/main.o,$(SHELL_OBJECTS)) \
		$(SUPPORT_OBJECTS)
	$(ARCHIVE)

$(BUILD)/tests/unit/%: $(BUILD)/obj/tests/unit/%.o $(BUILD)/obj/inner.a
	@mkdir -p $(@D)
	$(LINK) $^ -lcmocka $(SHELL_LIBS) $(LIBRARY_LIBS)

$(BUILD)/tests/unit/library/test_block_devices: private ALL_CFLAGS += \
	-Wl,--wrap=fstat64,--wrap=stat64,--wrap=openat64,--wrap=fdatasync

test: test-unit test-e2e ## run the tests

test-unit: $(UNIT_TESTS)
	@set -e; for program in $^; do $(TEST_ENV) $$program; done

# ONLY picks folders, modules, classes or methods: ONLY='mkfs test_exfat test_fat.Names'.
test-e2e: all
	$(Q)$(TEST_ENV) python3 -B tests/e2e/run.py $(ONLY)

# The search for leaks doubles the cost of a short process. E2E_LEAKS=0 leaves it out of the
# end-to-end tests, which start thousands; the unit and safety tests still have it.
test-sanitized: ## run the tests under AddressSanitizer and UBSan
	$(Q)$(MAKE) test BUILD=$(BUILD)/asan SANITIZE=address,undefined CFLAGS='-O1 -g'

# The modules that give the parsers damaged input, and that move blocks.
SANITIZED_E2E := test_compressed.Damage test_old_machines test_virtual_references test_deleted \
	test_defrag test_used_disks test_sort test_changes test_fat_damage test_slips_of_the_hand

test-sanitized-short: ## the same for the unit tests and a part of the rest
	$(Q)$(MAKE) test SUITES=model FORMAT=fat16 ONLY='$(SANITIZED_E2E)' BUILD=$(BUILD)/asan-short \
		SANITIZE=address,undefined CFLAGS='-O0 -g1'

test-threads: ## run the threaded copies under ThreadSanitizer
	$(Q)$(MAKE) test-e2e ONLY=test_copy_safety.Threads BUILD=$(BUILD)/tsan SANITIZE=thread CFLAGS='-O0 -g'

C_FILES = $(sort $(shell find include src tests -name '*.[ch]'))
SCRIPTS = $(shell grep -rlE '^(\#!.*[/ ](ba)?sh$$|\# shellcheck shell=)' .ci images src tests)
PACKAGES_lint := clang-format clang-tidy shellcheck libcmocka-dev
# Paths explored in each function. The default of 225,000 would use up the time that CI has.
ANALYSIS_BUDGET := -Xclang -analyzer-config -Xclang max-nodes=20000

$(BUILD)/tidy/%.ok: %.c .clang-tidy $(filter %.h,$(C_FILES)) | $(filter deps,$(MAKECMDGOALS))
	@mkdir -p $(@D)
	@clang-tidy --quiet $< -- -std=c11 $(ALL_CPPFLAGS) -Itests $(ANALYSIS_BUDGET) >$@ 2>&1 || { cat $@; exit 1; }

lint: $(patsubst %.c,$(BUILD)/tidy/%.ok,$(filter %.c,$(C_FILES))) ## run the format and lint checks
	@clang-format --dry-run --Werror $(C_FILES)
	$(Q)shellcheck $(SCRIPTS)
	$(Q).ci/check-layers

format: ## format the C files
	@clang-format -i $(C_FILES)
