/* Loading shared libraries. A static build has no use for this, and must not refer to dlopen(). */
#include "host/loader.h"

#include <dlfcn.h>
#include <pthread.h>
#include <string.h>

static pthread_mutex_t shared_tables = PTHREAD_MUTEX_INITIALIZER;

void loader_lock(void)
{
    pthread_mutex_lock(&shared_tables);
}

void loader_unlock(void)
{
    pthread_mutex_unlock(&shared_tables);
}

#ifndef FATSH_STATIC
fatsh_status loader_open(struct env *env, const char *need, const char *library,
                         const char *const *names, void *table)
{
    void *handle = dlopen(library, RTLD_LAZY | RTLD_LOCAL | RTLD_NODELETE);
    if (!handle)
        return fail(env, FATSH_E_UNSUPPORTED, "%s, which cannot be loaded: %s", need, dlerror());
    for (size_t i = 0; names[i]; i++) {
        void *function = dlsym(handle, names[i]);
        if (!function) {
            dlclose(handle);
            return fail(env, FATSH_E_UNSUPPORTED, "%s is too old: it lacks %s", library, names[i]);
        }
        memcpy((char *)table + i * sizeof function, &function, sizeof function);
    }
    /* RTLD_NODELETE keeps the functions in memory. */
    dlclose(handle);
    return FATSH_OK;
}
#endif
