/* The poke command, which changes bytes in a sector. */
#include "base/units.h"
#include "shell/commands/inspect/sector_operands.h"

#include <stdlib.h>
#include <string.h>

/* Appends the bytes of a word such as "ff0a" or "ff 0a". */
static bool read_hex(struct shell *shell, const char *word, struct chars *bytes)
{
    if (strncasecmp(word, "0x", 2) == 0)
        return shell_misuse(shell, "%s: give the bytes in their order on the disk, without 0x",
                            word);
    const char *at = word + strspn(word, " ");
    if (!*at)
        return shell_misuse(shell, "HEX is empty");
    do {
        const int high = hex_digit(at[0]), low = high < 0 ? -1 : hex_digit(at[1]);
        if (low < 0)
            return shell_misuse(shell, "%s: each byte needs two hexadecimal digits, as in 0aff",
                                word);
        chars_add_char(bytes, (char)(high * 16 + low));
        at += 2 + strspn(at + 2, " ");
    } while (*at);
    return true;
}

static bool run_poke(struct shell *shell, const struct call *call)
{
    struct mount *mount = mount_current(shell);
    struct chars bytes = {0};
    uint64_t sector = 0, offset = 0;
    if (!mount || !require_position(shell, call->operands[0].text, &sector) ||
        !require_position(shell, call->operands[1].text, &offset))
        return false;
    const bool was_raw = mount_has(mount, FATSH_TRAIT_RAW);
    bool ok = true;
    for (size_t i = 2; ok && i < call->count; i++)
        ok = read_hex(shell, call->operands[i].text, &bytes);
    if (ok && sector > 0)
        warn_of_guessed_sector_size(shell, mount);
    ok = ok && shell_ok(shell, fatsh_poke(mount->volume, sector, offset, bytes.data, bytes.length));
    free(bytes.data);
    if (!ok)
        return false;
    mount->spec.raw = true; /* a rollback must be able to open it again */
    if (mount_has(mount, FATSH_TRAIT_RAW))
        shell_say(shell, "warning: the volume %s; dump, explain and poke work",
                  was_raw ? "still does not mount" : "does not mount now");
    return true;
}

const struct command POKE_COMMAND = {
    .name = "poke",
    .summary = "Change bytes in a sector",
    .details = "It is for exercises in breaking and mending, so it does not protect the files. "
               "SECTOR and OFFSET are as `explain` shows them, and HEX is the bytes in their order "
               "on the disk. The volume is then mounted afresh. It works on a damaged volume, and "
               "on one that does not mount.",
    .example = "poke 0 3 4d 59 4f 53",
    .arguments = {{"SECTOR", KIND_TEXT, 0}, {"OFFSET", KIND_TEXT, 0}, {"HEX", KIND_TEXT, REPEATED}},
    .flags = CHANGES_IMAGE | MAY_REMOVE_DIRECTORY | ACCEPTS_RAW,
    .run = run_poke,
};
