/* The cpout command, which copies files from an image to the host. */
#include "host/status.h"
#include "shell/commands/copy/common.h"
#include "shell/mounts.h"
#include "shell/output/file_contents.h"

static bool run_cpout(struct shell *shell, const struct call *call)
{
    static const char *const FOR_FILES[] = {"-n", "-i", "-f", "-v", "--exclude"};
    if (is_dash(&call->target)) {
        for (size_t i = 0; i < COUNT_OF(FOR_FILES); i++) {
            if (call_has(call, FOR_FILES[i]))
                shell_say(shell, "warning: %s has no effect on standard output", FOR_FILES[i]);
        }
        return shell_for_each(shell, call, print_file_operand);
    }
    if (call->count > 1 && host_kind_of(call->target.text) != HOST_FOLDER)
        return refuse_many_to_one(shell, call);
    return transfer_operands(shell, call, 0);
}

const struct command CPOUT_COMMAND = {
    .name = "cpout",
    .aliases = "get mget",
    .summary = "Copy files out to the host",
    .details = "The rules are those of `cpin`, and `-` as HOST is standard output. From a damaged "
               "volume it saves all that can be read, names the rest, and fails.",
    .example = "cpout -r / extracted",
    .options = OPTIONS({RECURSIVE_OPTION, NO_CLOBBER_OPTION, INTERACTIVE_OPTION, PRESERVE_OPTION,
                        FORCE_OPTION, VERBOSE_OPTION, EXCLUDE_OPTION,
                        DELETED_OPTION("deleted files, as `find --deleted` shows them")}),
    .arguments = {{"PATH", KIND_PATH, REPEATED},
                  {"HOST", KIND_HOST_PATH, DEFAULTS_TO_CWD | TARGET}},
    .overruled = {{"-i -f", "-n"}},
    .flags = READS_IMAGE | SELECTS_FILES,
    .run = run_cpout,
};
