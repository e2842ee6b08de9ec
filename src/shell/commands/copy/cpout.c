/* The cpout command, which copies files from an image to the host. */
#include "shell/commands/copy/common.h"
#include "shell/deleted_mounts.h"
#include "shell/output/file_contents.h"

#include <stdlib.h>
#include <sys/stat.h>

static bool run_cpout(struct shell *shell, const struct call *call)
{
    const char *target = call->target.text;
    if (is_dash(&call->target))
        return shell_for_each(shell, call, print_file_operand);
    struct stat status;
    if (call->count > 1 && (stat(target, &status) != 0 || !S_ISDIR(status.st_mode)))
        return refuse_many_to_one(shell, call);
    if (!check_distinct_names(shell, call, NULL))
        return false;

    /* The library takes all the neighbouring sources of one volume at once. */
    const char **sources = xcalloc(call->count, sizeof *sources);
    fatsh_status copied = FATSH_OK;
    bool ok = true;
    for (size_t next = 0; next < call->count && copied != FATSH_E_CANCELLED;) {
        const struct mount *mount = call->operands[next].mount;
        size_t count = 0;
        for (; next < call->count && call->operands[next].mount == mount; next++)
            sources[count++] = call->operands[next].path;
        copied = fatsh_copy_out(mount->volume, sources, count, target, copy_flags(call));
        ok = shell_ok(shell, copied) && ok;
    }
    free(sources);
    return ok;
}

const struct command CPOUT_COMMAND = {
    .name = "cpout",
    .aliases = "get mget",
    .summary = "Copy files out to the host",
    .details = "The rules are those of `cpin`, and `-` as HOST is standard output. From a damaged "
               "volume it saves all that can be read, names the rest, and fails.",
    .example = "cpout -r / extracted",
    .options = {RECURSIVE_OPTION, NO_CLOBBER_OPTION, INTERACTIVE_OPTION, PRESERVE_OPTION,
                FORCE_OPTION, VERBOSE_OPTION, EXCLUDE_OPTION,
                DELETED_OPTION("deleted files, as `find --deleted` shows them")},
    .arguments = {{"PATH", KIND_PATH, REPEATED},
                  {"HOST", KIND_HOST_PATH, DEFAULTS_TO_CWD | TARGET}},
    .overruled = {{"-i -f", "-n"}},
    .flags = READS_IMAGE | SELECTS_FILES,
    .run = run_cpout,
};
