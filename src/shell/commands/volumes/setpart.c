/* The setpart command, which changes or removes an entry of a partition table. */
#include "base/units.h"
#include "frontend/alloc.h"
#include "shell/mounts.h"

#include <limits.h>
#include <stdlib.h>

/* Here one or two hex digits are always a code, though sfdisk takes E for an extended partition. */
static void set_type(fatsh_options *options, const char *text)
{
    uint8_t code;
    char *type = read_hex_byte(text, &code) ? xformat("%02X", code) : xstrdup(text);
    set_text_option(options, FATSH_OPTION_PARTITION_TYPE, type);
    free(type);
}

static fatsh_options *entry_options(const struct call *call, const struct mount_spec *disk)
{
    const struct value *type = call_option(call, "--part-type"),
                       *start = call_option(call, "--start"), *size = call_option(call, "--size");
    fatsh_options *options = mount_spec_options(&(struct mount_spec){
        .container = disk->container, .read_only = disk->read_only, .sync = disk->sync});
    if (type)
        set_type(options, type->text);
    if (start)
        fatsh_options_set_number(options, FATSH_OPTION_PARTITION_START, start->number);
    if (size)
        fatsh_options_set_number(options, FATSH_OPTION_SIZE, size->number);
    if (call_has(call, "--active") || call_has(call, "--inactive"))
        fatsh_options_set_number(options, FATSH_OPTION_ACTIVE, call_has(call, "--active"));
    return options;
}

/* The table needs no volume, so it does not matter if the launch image has several or none. A
 * partition or an offset that was named must be there all the same. */
static const struct mount_spec *choose_disk(struct shell *shell)
{
    if (shell->launch.partition || shell->launch.has_offset) {
        mounts_open_launch_raw(shell);
    } else if (shell->launch_failure) {
        shell->launch_failure_handled = true;
        return &shell->launch;
    }
    const struct mount *mount = mount_current(shell);
    return mount ? &mount->spec : NULL;
}

static bool run_setpart(struct shell *shell, const struct call *call)
{
    const bool flags = call_has(call, "--active") || call_has(call, "--inactive");
    const bool sets = flags || call_has(call, "--part-type") || call_has(call, "--start") ||
                      call_has(call, "--size");
    if (sets == call_has(call, "--delete"))
        return shell_misuse(shell, "give either the fields to change, or --delete");
    if (call_has(call, "--active") && call_has(call, "--inactive"))
        return shell_misuse(shell, "--active cannot go with --inactive");
    if (call->operands[0].number > UINT_MAX)
        return shell_fail(shell, "there is no partition %s", call->operands[0].text);
    const unsigned number = (unsigned)call->operands[0].number;
    const struct mount_spec *disk = choose_disk(shell);
    if (!disk)
        return false;
    fatsh_options *options = entry_options(call, disk);
    const fatsh_status status =
        sets ? fatsh_set_partition(shell->context, disk->image, number, options)
             : fatsh_remove_partition(shell->context, disk->image, number, options);
    fatsh_options_free(options);
    if (status != FATSH_OK && fatsh_last_cause(shell->context) == FATSH_CAUSE_PARTITION_TYPE)
        return shell_misuse(shell, "%s", fatsh_message(shell->context));
    /* The usual advice is --force, which this command does not have. */
    if (status != FATSH_OK && fatsh_last_cause(shell->context) == FATSH_CAUSE_UNCLAIMED_DATA)
        return shell_fail(shell, "%s", fatsh_message(shell->context));
    return shell_ok(shell, status);
}

const struct command SETPART_COMMAND = {
    .name = "setpart",
    .summary = "Change or remove an entry of a partition table",
    .details =
        "It works on an MBR or a GPT, on the disk of the current mount or else the one named "
        "at launch. Only the table changes, and no data is moved or erased. A mounted "
        "partition cannot be moved, cut or removed. An unused entry needs `--start`, `-s` "
        "and `--part-type`.",
    .example = "setpart --active --part-type 0C 1",
    .options = OPTIONS(
        {{NULL, "--part-type", "the type, such as `0C`, `linux` or a GUID", {"TYPE", KIND_TEXT, 0}},
         {.name = "--active", .help = "mark it as one to boot from"},
         {.name = "--inactive", .help = "take that mark away"},
         {NULL, "--start", "where it starts, in bytes", {"OFFSET", KIND_SIZE, 0}},
         {"s", "--size", "its size", {"SIZE", KIND_SIZE, 0}},
         {.name = "--delete", .help = "remove the entry"}}),
    .arguments = {{"NUMBER", KIND_NUMBER, 0}},
    .flags = CHANGES_IMAGE | BEFORE_MOUNT,
    .run = run_setpart,
};
