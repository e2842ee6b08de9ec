/* Keeping the sources of one copy apart on a host that cannot hold their names as they are. */
#pragma once

#include "base/hash_map.h"

#include <limits.h>
#include <sys/stat.h>

/* A claim says that a host file or folder is the copy of a source, which is known by a number.
 * Claims go by inode, since only the host knows which names it takes for the same. */
enum claim { CLAIM_NONE, CLAIM_BY_SAME_SOURCE, CLAIM_BY_OTHER_SOURCE };

fatsh_status claim_add(struct env *env, struct map *claims, dev_t device, ino_t inode,
                       uint64_t source);
enum claim claim_find(const struct map *claims, const struct stat *file, uint64_t source);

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
