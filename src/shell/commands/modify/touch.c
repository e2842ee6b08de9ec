/* The touch command, which sets a file's modification time, and makes the file if it is missing. */
#include "base/units.h"
#include "shell/mounts.h"
#include "shell/selection.h"

static bool touch_path(struct shell *shell, const struct call *call, const struct value *path)
{
    const struct value *date = call_option(call, "-d");
    int64_t seconds;
    if (date && !read_time(date->text, &seconds))
        return shell_misuse(shell, "%s: not a time; give YYYY-MM-DD [HH:MM[:SS]] or @SECONDS",
                            date->text);
    return shell_ok(shell, fatsh_touch(path->mount->volume, path->path, date ? &seconds : NULL));
}

const struct command TOUCH_COMMAND = {
    .name = "touch",
    .summary = "Set the modification time, or make an empty file",
    .example = "touch -d '2024-02-29 13:05' ssh",
    .options = OPTIONS({{"d",
                         "--date",
                         "this time, not now: `YYYY-MM-DD [HH:MM[:SS]]`, or `@SECONDS` since 1970",
                         {"TIME", KIND_TEXT, 0}},
                        VERBOSE_OPTION}),
    .arguments = {{"PATH", KIND_PATH, REPEATED | MAY_BE_NEW}},
    .flags = CHANGES_IMAGE | SELECTS_FILES,
    .each = touch_path,
};
