# The model, crash, fault and damage tests. docs/internals/evidence.md says how to run them for longer.

.PHONY: test-safety

comma := ,
# Each has a WRAP in crash/intercept.c. The link fails if the two lists differ.
INTERCEPTED := malloc calloc realloc strdup realpath tsearch utf8proc_NFC pthread_create read \
	pread64 pwrite64 copy_file_range ftruncate64 fallocate64 fsync fdatasync openat64 open64 unlink \
	linkat renameat2 renameat
safety_objects = $(call objects,$(1) tests/safety/suite.c) $(BUILD)/obj/inner.a
CRASH_SUPPORT := $(filter-out tests/safety/crash/test_%,$(wildcard tests/safety/crash/*.c))
INTERCEPTING_TESTS := $(BUILD)/tests/safety/crash $(BUILD)/tests/safety/fault

MODEL_OBJECTS := $(call safety_objects,$(wildcard tests/safety/model/*.c))

$(BUILD)/tests/safety/model: $(MODEL_OBJECTS)
$(BUILD)/tests/safety/damage: $(call safety_objects,$(wildcard tests/safety/damage/*.c))
$(INTERCEPTING_TESTS): $(BUILD)/tests/safety/%: \
	$(call safety_objects,tests/safety/crash/test_%.c $(CRASH_SUPPORT))
$(INTERCEPTING_TESTS): WRAP_FLAGS := $(INTERCEPTED:%=-Wl$(comma)--wrap=%)

$(BUILD)/tests/safety/model $(BUILD)/tests/safety/damage $(INTERCEPTING_TESTS):
	@mkdir -p $(@D)
	$(LINK) $(WRAP_FLAGS) $^ -lcmocka $(LIBRARY_LIBS)

test: test-safety

# SUITES=crash picks one.
SUITES ?= fault crash damage model
SUITE_GOALS := $(SUITES:%=test-safety-%)
.PHONY: $(SUITE_GOALS)
test-safety: $(SUITE_GOALS)

# Each suite is a goal of its own, so that `make -j` runs them side by side.
$(SUITE_GOALS): test-safety-%: $(BUILD)/tests/safety/%
	$(Q)$(TEST_ENV) $<
