/* What the commands that take a sector or an offset share. */
#include "shell/commands/inspect/sector_operands.h"

#include "base/units.h"

#include <inttypes.h>
#include <string.h>

bool require_position(struct shell *shell, const char *text, uint64_t *position)
{
    return read_position(text, position) || shell_misuse(shell, "%s: not a whole number", text);
}

void warn_of_guessed_sector_size(struct shell *shell, const struct mount *mount)
{
    if (strcmp(fatsh_volume_type(mount->volume), "unknown") == 0)
        shell_say(shell,
                  "warning: the format is not known, so a sector is taken to be %" PRIu32
                  " bytes; if that is wrong, name the type with -t",
                  fatsh_volume_sector_size(mount->volume));
}

bool finish_showing_sectors(struct shell *shell, const struct mount *mount)
{
    if (!shell_uninterrupted(shell))
        return false;
    if (!shell->out->regular_file)
        fflush(shell->out->stream);
    return shell_ok(shell, fatsh_verify_sectors(mount->volume));
}
