/* Loading shared libraries. */
#include "base/loader.h"

#include <dlfcn.h>
#include <string.h>

fatsh_status loader_open(struct env *env, const char *library, const char *const *names,
                         size_t count, void *table)
{
    void *handle = dlopen(library, RTLD_LAZY | RTLD_LOCAL | RTLD_NODELETE);
    if (!handle)
        return fail(env, FATSH_E_UNSUPPORTED, "this needs %s, which cannot be loaded: %s", library,
                    dlerror());
    size_t found = 0;
    for (void *function; found < count && (function = dlsym(handle, names[found])); found++)
        memcpy((char *)table + found * sizeof function, &function, sizeof function);
    dlclose(handle);
    return found == count ? FATSH_OK
                          : fail(env, FATSH_E_UNSUPPORTED, "%s is too old: it lacks %s", library,
                                 names[found]);
}
