/* Loading a shared library when it is first needed, so that other runs start without it. */
#pragma once

#include "base/env.h"

/* For a list macro of function names: one declares the members of a struct, the other names them.
 */
#define LOADER_MEMBER(name) __typeof__(name) *name; /* NOLINT(bugprone-macro-parentheses) */
#define LOADER_NAME(name) #name,

/* Fills `table`, a struct of `count` function pointers. The library stays loaded. */
fatsh_status loader_open(struct env *env, const char *library, const char *const *names,
                         size_t count, void *table);
