/* Choosing the name of a new entry, and deciding what to do if it is taken or not allowed. */
#pragma once

#include "programs/mtools/drive.h"
#include "programs/mtools/program.h"

/* Each has the letter that -D gives it. */
enum clash_action {
    CLASH_ASK = 'm',
    CLASH_OVERWRITE = 'o',
    CLASH_SKIP = 's',
    CLASH_RENAME = 'r',
    CLASH_AUTORENAME = 'a'
};

struct clash_rule {
    enum clash_action action; /* an answer at the terminal may change it for the rest of the call */
    bool quit;                /* the user has asked to stop */
};

/* Reads -o and -D, of which the last counts. It ends the process at an unknown letter. */
struct clash_rule clash_rule_of(const struct call *call);

/* Whether mtools takes a new name without refusing or changing it. */
bool name_is_stored_as_it_is(const char *name);

/* A name in a directory of an image. */
struct new_name {
    fatsh_volume *volume;
    const char *directory;
    const char *name;
    const char *source; /* the stored path of an entry of this volume that is to get it, or NULL */
    bool moves;         /* that entry gives up its old name */
};

/* Returns the path for a new entry, which the caller frees, or reports why there is none and
 * returns NULL. It sets `*overwrites` if a file has that path, and is to be removed first. */
char *new_name_choose(struct clash_rule *rule, struct new_name wanted, bool *overwrites);

/* The same, but it removes that file, so call it after step_begin(). */
char *new_name_claim(struct clash_rule *rule, struct new_name wanted);

/* A step is several calls of the library that take effect together. step_end() keeps them if `ok`,
 * and returns whether it did. */
void step_begin(void);
bool step_end(bool ok);
