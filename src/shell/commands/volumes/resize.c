/* The resize command, which gives the current volume another size. */
#include "base/units.h"
#include "shell/mounts.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

/* A small number of bytes that is not whole sectors was probably meant to have a unit. */
static bool lacks_unit(const char *text, uint64_t size)
{
    enum { SECTOR = 512, SMALL = 100000 };
    return size < SMALL && size % SECTOR != 0 && isdigit((unsigned char)text[strlen(text) - 1]);
}

static bool read_request(const char *text, fatsh_resize_mode *mode, uint64_t *size)
{
    *size = 0;
    if (strcasecmp(text, "min") == 0 || strcasecmp(text, "max") == 0) {
        *mode = strcasecmp(text, "min") == 0 ? FATSH_RESIZE_MIN : FATSH_RESIZE_MAX;
        return true;
    }
    if (text[0] == '+' || text[0] == '-') {
        *mode = text[0] == '+' ? FATSH_RESIZE_GROW : FATSH_RESIZE_SHRINK;
        return read_size(text + 1, size);
    }
    *mode = FATSH_RESIZE_TO;
    return read_size(text, size);
}

static bool run_resize(struct shell *shell, const struct call *call)
{
    const struct value *slack = call_option(call, "--slack");
    const char *text = call->operands[0].text;
    fatsh_resize_mode mode;
    uint64_t size;
    if (!read_request(text, &mode, &size))
        return shell_misuse(shell, "%s: not a size such as 64M, +10M or -512K, nor min or max",
                            text);
    if (lacks_unit(text, size))
        return shell_misuse(shell, "%s: a size without a unit is in bytes; did you mean %sM?", text,
                            text);
    const struct mount *mount = mount_current(shell);
    const unsigned flags = call_has(call, "--force") ? FATSH_FORCE : 0;
    return mount && shell_ok(shell, fatsh_resize(mount->volume, mode, size,
                                                 slack ? slack->number : 0, flags));
}

const struct command RESIZE_COMMAND = {
    .name = "resize",
    .summary = "Give the volume another size",
    .details = "SIZE may follow `+` or `-`. `max` fills the room that there is, and `min` is the "
               "smallest size that keeps the type. The file or the partition follows the volume. "
               "The type and the cluster size stay where they can, and `undo` goes no further "
               "back. It works on FAT and exFAT.",
    .example = "resize +1M",
    .options = OPTIONS(
        {{.name = "--slack", .help = "leave at least this much free", .value = {"SIZE", KIND_SIZE}},
         {.name = "--force",
          .help = "discard data behind the volume that belongs to no partition"}}),
    .arguments = {{"SIZE|min|max", KIND_TEXT}},
    .flags = CHANGES_IMAGE,
    .run = run_resize,
};
