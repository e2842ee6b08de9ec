/* Other names for the files of a copy, on a host that cannot hold theirs as they are. */
#pragma once

#include "host/output.h"

#include <limits.h>

/* The faults of a copy to the host, besides those of host/output.h. */
enum {
    OUT_KEPT = HOST_OUTPUT_LAST_REFUSAL - 1, /* the file exists, and is not to be replaced */
    OUT_IS_MOUNTED = HOST_OUTPUT_LAST_REFUSAL - 2,
    OUT_NAME_TAKEN = HOST_OUTPUT_LAST_REFUSAL - 3 /* by another source of the same copy */
};

/* A name to use in place of another. All zeros is the state before the first try. */
struct substitute {
    char name[NAME_MAX + 1];
    int cause; /* the fault that the original name met */
    unsigned attempt;
    size_t longest; /* the length to which the name is cut */
    bool portable;  /* only ASCII letters, digits and ".-~_" are used */
};

/* Whether a fault is one of the name, so that another name might succeed. */
bool substitute_may_help(int fault);

/* Makes the next name to try after `fault`, or returns false if no other name would help. It is
 * the start of the original, a tilde, eight digits of its hash, and its extension. */
bool substitute_next(struct substitute *substitute, const char *original, int fault);

/* Warns that what would have been `host_path` has the substitute's name. */
void substitute_report(struct env *env, const struct substitute *substitute, const char *host_path);
