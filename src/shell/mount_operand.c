/* Which mount an operand stands for: its name, its image on the host, or a path on it. */
#include "shell/mount_operand.h"

#include "host/status.h"
#include "shell/parse/expand.h"
#include "shell/paths.h"

#include <stdlib.h>
#include <string.h>

/* The first mount of an image, from `mount` on. */
static struct mount *find_by_image(struct mount *mount, const char *image)
{
    const struct mount_spec wanted = {.image = (char *)image};
    while (mount && !mount_spec_same_image(&mount->spec, &wanted))
        mount = mount->next;
    return mount;
}

const struct mount *mount_resembling(const struct shell *shell, const char *text)
{
    size_t prefix;
    const struct mount *mount = paths_mount(shell, text, &prefix);
    if (prefix > 0)
        return mount;
    mount = find_by_image(shell->mounts, text);
    return mount == shell->current ? NULL : mount; /* a label may well be its image's name */
}

static fatsh_status find_path(const struct mount *mount, const char *typed)
{
    /* These paths are not looked up, so that they can name a damaged volume too. */
    if (!*typed || strcmp(typed, ".") == 0 || strcmp(typed, "/") == 0)
        return FATSH_OK;
    char *path = paths_absolute(mount, typed);
    fatsh_entry *entry;
    fatsh_status status = fatsh_stat(mount->volume, path, &entry);
    fatsh_entry_free(entry);
    free(path);
    return status;
}

static bool could_be_image(const char *path)
{
    const enum host_kind kind = host_kind_of(path);
    return kind == HOST_REGULAR || kind == HOST_BLOCK_DEVICE;
}

/* For a word that is not a mount's name. `host_path` is the word with `~` expanded. */
static struct mount *find_by_path(struct shell *shell, const char *text, const char *host_path)
{
    struct mount *current = shell->current;
    struct mount *by_image = find_by_image(shell->mounts, host_path);
    const struct mount *second = by_image ? find_by_image(by_image->next, host_path) : NULL;
    bool on_host = by_image || could_be_image(host_path);
    bool looks_like_name = mount_name_length(text) > 0;
    bool in_image = current && !looks_like_name && find_path(current, text) == FATSH_OK;
    if (second)
        shell_say(shell, "%s: is mounted as both %s and %s; name one", text, by_image->name,
                  second->name);
    else if (on_host && in_image && by_image != current)
        shell_say(shell, "%s: is both a file on the host and a path on mount %s; name a mount",
                  text, current->name);
    else if (by_image || in_image)
        return by_image ? by_image : current;
    else if (on_host)
        shell_say(shell, "%s: no such mount; to use this image, mount it first", text);
    else if (looks_like_name)
        return mount_named(shell, text);
    else if (current || mount_current(shell))
        shell_say(shell, "%s: no such mount, image or path (mounts lists the mounts)", text);
    return NULL;
}

struct mount *mount_from_operand(struct shell *shell, const struct call *call)
{
    if (call->count == 0)
        return mount_current(shell);
    const char *text = call->operands[0].text;
    size_t prefix;
    struct mount *mount = paths_mount(shell, text, &prefix);
    if (prefix > 0)
        return shell_ok(shell, find_path(mount, text + prefix)) ? mount : NULL;
    if (!*text) {
        shell_say(shell, "%s is empty", call->operands[0].argument->name);
        return NULL;
    }
    mount = mount_find(shell, text, strlen(text));
    if (mount)
        return mount;
    char *host_path = expand_tilde(&call->operands[0].word);
    mount = find_by_path(shell, text, host_path);
    free(host_path);
    return mount;
}
