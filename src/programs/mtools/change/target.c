/* Resolves the last operand of mcopy and mmove, and each operand of mmd. */
#include "programs/mtools/change/target.h"

#include "host/status.h"
#include "programs/mtools/message.h"

#include <stdlib.h>
#include <string.h>

char *path_join(const char *directory, const char *name)
{
    const size_t length = strlen(directory);
    return xformat("%s%s%s", directory, length > 0 && directory[length - 1] != '/' ? "/" : "",
                   name);
}

const char *path_last_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

bool path_is_within(const char *path, const char *top)
{
    const size_t length = strcmp(top, "/") == 0 ? 0 : strlen(top);
    return strncmp(path, top, length) == 0 && (path[length] == '/' || !path[length]);
}

/* Sets the target's directory if the pattern matches just one, and leaves it NULL if it matches
 * none. Returns false after reporting anything else. */
static bool find_directory(struct target *target, const char *pattern)
{
    struct matches matches;
    bool ok = matches_find(&matches, pattern, DRIVE_WRITE);
    target->volume = matches.volume;
    for (size_t i = 0; ok && i < matches.count; i++) {
        if (!fatsh_entry_is_directory(matches.items[i].entry))
            continue;
        ok = !target->directory;
        if (ok)
            target->directory = xstrdup(fatsh_entry_path(matches.items[i].entry));
        else
            report("%s: the target matches several directories", pattern);
    }
    matches_free(&matches);
    return ok;
}

bool target_as_name(struct target *target, const char *operand)
{
    const char *name = path_last_name(operand_split(operand).path);
    char *parent = xmemdup(operand, (size_t)(name - operand));
    *target = (struct target){.name = xstrdup(name)};
    const bool ok = find_directory(target, parent);
    free(parent);
    if (ok && !target->directory)
        report("%s: its directory was not found", operand);
    return ok && target->directory;
}

bool target_in_image(struct target *target, const char *operand)
{
    *target = (struct target){0};
    if (!find_directory(target, operand))
        return false;
    return target->directory || target_as_name(target, operand);
}

void target_on_host(struct target *target, const char *operand)
{
    const char *name = path_last_name(operand);
    if (host_kind_of(operand) == HOST_FOLDER)
        *target = (struct target){.directory = xstrdup(operand)};
    else
        *target = (struct target){.directory = xmemdup(operand, (size_t)(name - operand)),
                                  .name = xstrdup(name)};
}

bool target_takes(const struct target *target, const char *operand, size_t source_count)
{
    if (target->name && !*target->name)
        report("%s: directory not found", operand);
    else if (target->name && source_count > 1)
        report("%s: not a directory, and there are %zu sources", operand, source_count);
    else
        return true;
    return false;
}

void target_free(struct target *target)
{
    free(target->directory);
    free(target->name);
}
