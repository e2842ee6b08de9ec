/* Loading a shared library when it is first needed, so that other runs start without it.
 *
 * The caller lists the functions and variables in a macro, `#define LIST(X) X(first) X(second)`,
 * and declares a table of pointers to them, `struct { LIST(LOADER_MEMBER) } table`. */
#pragma once

#include "base/env.h"

#define LOADER_MEMBER(name) __typeof__(name) *name; /* NOLINT(bugprone-macro-parentheses) */
#define LOADER_NAME(name) #name,
#define LOADER_ADDRESS(name) &(name),

/* Fills the table and gives a fatsh_status. A failure's message begins with `need`. In a static
 * build the functions are linked in. */
#ifdef FATSH_STATIC
#define LOADER_LOAD_FOR(env, need, library, LIST, table)                                           \
    ((void)(env), *(table) = (__typeof__(*(table))){LIST(LOADER_ADDRESS)}, FATSH_OK)
#else
#define LOADER_LOAD_FOR(env, need, library, LIST, table)                                           \
    loader_open(env, need, library, (const char *const[]){LIST(LOADER_NAME) NULL}, table)
#endif

#define LOADER_LOAD(env, library, LIST, table)                                                     \
    LOADER_LOAD_FOR(env, "this needs " library, library, LIST, table)

/* The same for a library that fatsh is installed without, so that a failure names its package. */
#define LOADER_LOAD_FROM(env, package, library, LIST, table)                                       \
    loader_name_package(env, package, LOADER_LOAD(env, library, LIST, table))

static inline fatsh_status loader_name_package(struct env *env, const char *package,
                                               fatsh_status status)
{
    if (status != FATSH_OK)
        env_append(env, "; on Debian and Ubuntu it is in the package %s", package);
    return status;
}

/* `names` ends with NULL, and `table` has a pointer for each name. The library stays loaded. */
fatsh_status loader_open(struct env *env, const char *need, const char *library,
                         const char *const *names, void *table);

/* These surround the filling of a table that threads share. */
void loader_lock(void);
void loader_unlock(void);
