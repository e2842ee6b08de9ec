/* Paths in an image as they are typed: a mount's name, then a path from its working directory. */
#include "shell/paths.h"

#include "shell/output/hints.h"

#include <stdlib.h>
#include <string.h>

const char *paths_separators(const struct mount *mount)
{
    return !mount || mount_has(mount, FATSH_TRAIT_BYTE_NAMES) ? "/" : "/\\";
}

bool paths_is_separator(const struct mount *mount, char byte)
{
    return byte && strchr(paths_separators(mount), byte);
}

struct mount *paths_mount(const struct shell *shell, const char *text, size_t *prefix)
{
    size_t length = mount_name_length(text);
    struct mount *mount = text[length] == ':' ? mount_find(shell, text, length) : NULL;
    *prefix = mount ? length + 1 : 0;
    return mount ? mount : shell->current;
}

struct mount *paths_require_mount(struct shell *shell, const char *text, size_t *prefix)
{
    struct mount *mount = paths_mount(shell, text, prefix);
    if (!mount)
        return mount_current(shell);
    /* Some formats allow a colon in a name, but "x:" and "x:/" can only mean a mount. */
    size_t length = mount_name_length(text);
    if (*prefix == 0 && length > 0 && text[length] == ':' &&
        (!text[length + 1] || paths_is_separator(mount, text[length + 1])))
        return mount_named(shell, text);
    return mount;
}

char *paths_join(const struct mount *mount, const char *directory, const char *name)
{
    struct chars path = {0};
    chars_add_text(&path, directory);
    if (*name && path.length > 0 && !paths_is_separator(mount, path.data[path.length - 1]))
        chars_add_char(&path, '/');
    chars_add_text(&path, name);
    return path.data;
}

char *paths_absolute(const struct mount *mount, const char *path)
{
    return paths_is_separator(mount, *path) ? xstrdup(path)
                                            : paths_join(mount, mount->directory, path);
}

char *paths_as_typed(const struct value *operand)
{
    const char *text = operand->text, *path = operand->path;
    const struct mount *mount = operand->mount;
    size_t prefix = strlen(mount->name);
    prefix = strncasecmp(text, mount->name, prefix) == 0 && text[prefix] == ':' ? prefix + 1 : 0;
    size_t directory = strlen(mount->directory);
    if (!paths_is_separator(mount, text[prefix]) && strncmp(path, mount->directory, directory) == 0)
        path += directory + strspn(path + directory, "/");
    return xformat("%.*s%s", (int)prefix, text, path);
}

size_t paths_last_name(const struct mount *mount, const char *path)
{
    size_t start = strlen(path);
    while (start > 0 && !paths_is_separator(mount, path[start - 1]))
        start--;
    return start;
}

bool paths_ends_in_dots(const struct mount *mount, const char *path)
{
    size_t end = strlen(path), dots = 0;
    while (end > 0 && paths_is_separator(mount, path[end - 1]))
        end--;
    while (dots < end && path[end - dots - 1] == '.')
        dots++;
    return dots >= 1 && dots <= 2 &&
           (dots == end || paths_is_separator(mount, path[end - dots - 1]));
}

/* Makes an absolute path its own parent. */
static void cut_last(const struct mount *mount, char *path)
{
    size_t start = paths_last_name(mount, path);
    path[start > 1 ? start - 1 : 1] = '\0';
}

char *paths_find_directory(const struct mount *mount, const char *path)
{
    fatsh_entry *entry;
    if (fatsh_stat(mount->volume, path, &entry) != FATSH_OK)
        return NULL;
    char *found = fatsh_entry_is_directory(entry) ? xstrdup(fatsh_entry_path(entry)) : NULL;
    fatsh_entry_free(entry);
    return found;
}

static bool is_missing(const struct mount *mount, const char *path)
{
    fatsh_entry *entry;
    fatsh_status status = fatsh_stat(mount->volume, path, &entry);
    if (status == FATSH_OK)
        fatsh_entry_free(entry);
    return status == FATSH_E_NOT_FOUND;
}

static char *suggest_in(const struct mount *mount, const char *directory, const char *name)
{
    struct suggestion suggestion = {.typed = name};
    fatsh_listing *listing = NULL;
    fatsh_list(mount->volume, directory, &listing);
    if (listing) {
        for (size_t i = 0; i < fatsh_listing_count(listing); i++)
            suggestion_consider(&suggestion, fatsh_entry_name(fatsh_listing_entry(listing, i)));
        fatsh_listing_free(listing);
    }
    return suggestion_finish(&suggestion);
}

/* Whether the name is a whole part of the path that the message is about. */
static bool mentions(const char *message, const char *name)
{
    if (!*name)
        return false;
    for (const char *at = strstr(message, name); at; at = strstr(at + 1, name)) {
        char after = at[strlen(name)];
        if (at > message && at[-1] == '/' && (after == '/' || after == ':'))
            return true;
    }
    return false;
}

static char *hint_for(const struct value *value, const char *message)
{
    if (!value->path || mount_has(value->mount, FATSH_TRAIT_NUMBERED))
        return NULL;
    char *path = xstrdup(value->path);
    char *name = NULL;
    while (path[1] && is_missing(value->mount, path)) {
        replace_string(&name, xstrdup(path + paths_last_name(value->mount, path)));
        cut_last(value->mount, path);
    }
    char *hint = name && mentions(message, name) ? suggest_in(value->mount, path, name) : NULL;
    free(name);
    free(path);
    return hint;
}

char *paths_hint(struct shell *shell, const char *message)
{
    /* Whoever is watching the counters should see the command's own reads only. */
    if (!shell->call || shell->settings.stats || shell->settings.trace)
        return NULL;
    for (size_t i = 0; i < shell->call->count; i++) {
        char *hint = hint_for(&shell->call->operands[i], message);
        if (hint)
            return hint;
    }
    return hint_for(&shell->call->target, message);
}

bool paths_exists(const struct mount *mount, const char *path)
{
    fatsh_entry *entry;
    if (fatsh_stat(mount->volume, path, &entry) != FATSH_OK)
        return false;
    fatsh_entry_free(entry);
    return true;
}
