/* The setpart command, which changes or removes an entry of an MBR. */
#include "base/units.h"
#include "shell/mounts.h"

#include <inttypes.h>

/* Replaces `*sectors` with the value of an option in bytes, if that was given. */
static bool take_sectors(struct shell *shell, const struct call *call, const char *option,
                         uint64_t sector_size, uint32_t *sectors)
{
    const struct value *value = call_option(call, option);
    if (!value)
        return true;
    if (value->number == 0 || value->number % sector_size != 0 ||
        value->number / sector_size > UINT32_MAX)
        return shell_fail(shell,
                          "%s %s: an MBR needs 1 to 2^32-1 whole sectors of %" PRIu64 " bytes",
                          option, value->text, sector_size);
    *sectors = (uint32_t)(value->number / sector_size);
    return true;
}

static bool change_entry(struct shell *shell, const struct call *call, fatsh_volume *volume,
                         unsigned number, const fatsh_facts *old)
{
    const uint64_t sector_size = fatsh_facts_number(old, "sector_size");
    const struct value *type_option = call_option(call, "--part-type");
    uint8_t type = (uint8_t)fatsh_facts_number(old, "type");
    uint32_t start = (uint32_t)fatsh_facts_number(old, "start");
    uint32_t sectors = (uint32_t)fatsh_facts_number(old, "sectors");
    const bool active = call_has(call, "--active") ||
                        (fatsh_facts_number(old, "active") && !call_has(call, "--inactive"));
    if (*fatsh_facts_text(old, "other_table"))
        return shell_fail(shell, "the disk has %s, and not an MBR",
                          fatsh_facts_text(old, "other_table"));
    if (sectors == 0 && !(type_option && call_has(call, "--start") && call_has(call, "--size")))
        return shell_fail(shell,
                          "there is no partition %u in an MBR here; a new entry needs "
                          "--start, --size and --part-type",
                          number);
    if (type_option && (!read_hex_byte(type_option->text, &type) || type == 0))
        return shell_misuse(shell, "%s: is not a type in hex, such as 0C", type_option->text);
    if (!take_sectors(shell, call, "--start", sector_size, &start) ||
        !take_sectors(shell, call, "--size", sector_size, &sectors))
        return false;
    if (call_has(call, "--delete"))
        sectors = 0;
    return shell_ok(shell, fatsh_set_mbr_entry(volume, number, type, active, start, sectors, NULL));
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
    const struct mount *mount = mount_current(shell);
    if (!mount)
        return false;
    const uint64_t given = call->operands[0].number;
    const unsigned number = given <= UINT8_MAX ? (unsigned)given : 0;
    fatsh_facts *old;
    if (!shell_ok(shell, fatsh_get_mbr_entry(mount->volume, number, &old)))
        return false;
    const bool ok = change_entry(shell, call, mount->volume, number, old);
    fatsh_facts_free(old);
    return ok;
}

const struct command SETPART_COMMAND = {
    .name = "setpart",
    .summary = "Change or remove an entry of an MBR",
    .details = "NUMBER is 1 to 4, on the disk of the current mount. Only the table changes, and no "
               "data is moved or erased. A mounted partition cannot be moved, cut or removed.",
    .example = "setpart --active --part-type 0C 1",
    .options = {{NULL, "--part-type", "the type, such as `0C` or `EF`", {"HEX", KIND_TEXT, 0}},
                {.name = "--active", .help = "mark it as one to boot from"},
                {.name = "--inactive", .help = "take that mark away"},
                {NULL, "--start", "where it starts, in bytes", {"OFFSET", KIND_SIZE, 0}},
                {"s", "--size", "its size", {"SIZE", KIND_SIZE, 0}},
                {.name = "--delete", .help = "remove the entry"}},
    .arguments = {{"NUMBER", KIND_NUMBER, 0}},
    .flags = CHANGES_IMAGE | ACCEPTS_RAW,
    .run = run_setpart,
};
