# What the fuzzer of mtools' configuration needs beyond the rules in fuzz.mk.

$(BUILD)/fuzz_mtools_config: $(call objects,$(addprefix src/programs/mtools/config/,parse.c)) \
	$(call objects,src/frontend/alloc.c src/frontend/decoder.c)

fuzz-run: $(BUILD)/corpus/mtools_config/seed
$(BUILD)/corpus/mtools_config/seed: tests/fuzz/mtools_config.seed
	$(Q)install -D -m 644 $< $@
