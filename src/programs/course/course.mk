# The course programs, and jdisk.h's member of the library.

COURSE_PROGRAMS := $(patsubst src/programs/course/main/%.c,$(BUILD)/%,$(call sources,src/programs/course/main))

all: $(COURSE_PROGRAMS)
LIBEXEC_PROGRAMS += $(COURSE_PROGRAMS)

# A member of its own, so that a program which uses only jdisk.h needs no other library.
$(BUILD)/obj/jdisk.o: $(call objects,src/programs/course/jdisk.c) $(BUILD)/obj/common.a
	$(call join_objects,jdisk_*)

$(BUILD)/libfatsh.a $(SHARED_LIBRARY): $(BUILD)/obj/jdisk.o

# The programs escape text and read numbers as the shell does. Each takes only what it calls.
$(BUILD)/obj/course.a: $(call objects,$(filter-out %/jdisk.c,$(sort $(wildcard src/programs/course/*.c))) \
		$(call sources,src/frontend))
	$(ARCHIVE)

$(COURSE_PROGRAMS): $(BUILD)/%: $(BUILD)/obj/src/programs/course/main/%.o $(BUILD)/obj/course.a \
		$(BUILD)/libfatsh.a $(BUILD)/obj/common.a
	$(LINK) $^ $(LIBRARY_LIBS)
