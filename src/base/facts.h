/* Filling the sets of keys and values that the public API hands out. */
#pragma once

#include "base/env.h"

/* Keys are string literals. Running out of memory is remembered for facts_finish(), so a list of
 * additions needs one check. A NULL set counts as having run out. */
fatsh_facts *facts_new(void);
void facts_text(fatsh_facts *facts, const char *key, const char *text);
void facts_number(fatsh_facts *facts, const char *key, uint64_t number);
fatsh_status facts_finish(struct env *env, const fatsh_facts *facts);
