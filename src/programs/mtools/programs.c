/* The table of the mtools programs. mtools.mk lists them too, to make a link for each. */
#include "programs/mtools/program.h"

#include <string.h>

// clang-format off
#define EACH_PROGRAM(X) \
    X(mattrib) \
    X(mcopy) \
    X(mdel) \
    X(mdeltree) \
    X(mdir) \
    X(mformat) \
    X(minfo) \
    X(mlabel) \
    X(mmd) \
    X(mmove) \
    X(mpartition) \
    X(mrd) \
    X(mren) \
    X(mshowfat) \
    X(mtype) \
    /* The rows are in the order of their names. */
// clang-format on

#define DECLARE(name) extern const struct program name##_program;
#define ADDRESS(name) &name##_program,

EACH_PROGRAM(DECLARE)
static const struct program *const PROGRAMS[] = {EACH_PROGRAM(ADDRESS) NULL};

const struct program *program_at(size_t index)
{
    return index < sizeof PROGRAMS / sizeof PROGRAMS[0] ? PROGRAMS[index] : NULL;
}

const struct program *program_find(const char *name)
{
    for (size_t i = 0; PROGRAMS[i]; i++) {
        if (strcmp(PROGRAMS[i]->name, name) == 0)
            return PROGRAMS[i];
    }
    return NULL;
}
