/* The truncate command, which cuts or extends files to a size. */
#include "shell/mounts.h"
#include "shell/selection.h"

static uint64_t new_size(const struct value *size, uint64_t old)
{
    if (size->sign == '-')
        return old > size->number ? old - size->number : 0;
    return size->sign == '+' ? old + size->number : size->number;
}

static bool truncate_path(struct shell *shell, const struct call *call, const struct value *path)
{
    fatsh_volume *volume = path->mount->volume;
    fatsh_entry *entry;
    uint64_t old = 0;
    fatsh_status status = fatsh_stat(volume, path->path, &entry);
    if (status == FATSH_OK) {
        old = fatsh_entry_size(entry);
        fatsh_entry_free(entry);
    }
    if (status == FATSH_OK || status == FATSH_E_NOT_FOUND)
        status = fatsh_truncate(volume, path->path, new_size(call_option(call, "-s"), old));
    return shell_ok(shell, status);
}

const struct command TRUNCATE_COMMAND = {
    .name = "truncate",
    .summary = "Cut or extend files to a size",
    .details = "New bytes are zeros, and a missing file is made.",
    .options = OPTIONS({{"s",
                         "--size",
                         "the new size; with + or - before it, the change",
                         {"SIZE", KIND_SIGNED_SIZE, REQUIRED}},
                        VERBOSE_OPTION}),
    .arguments = {{"PATH", KIND_PATH, REPEATED | MAY_BE_NEW}},
    .flags = CHANGES_IMAGE | SELECTS_FILES,
    .each = truncate_path,
};
