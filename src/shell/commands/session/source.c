/* The source command, which runs the commands in a host file. */
#include "shell/mounts.h"
#include "shell/script/script.h"

enum { MAX_SOURCE_DEPTH = 64 };

static bool run_source(struct shell *shell, const struct call *call)
{
    const char *path = call->operands[0].text;
    if (shell->source_depth == MAX_SOURCE_DEPTH) {
        /* Going on would take for ever in a script that sources itself twice. */
        shell->flow = FLOW_LEAVE_SOURCES;
        return shell_fail(shell, "%s: scripts are nested deeper than the limit of %d", path,
                          MAX_SOURCE_DEPTH);
    }
    shell->source_depth++;
    bool ok = script_run_file(shell, path) && shell->flow != FLOW_LEAVE_SOURCES;
    if (--shell->source_depth == 0 && shell->flow == FLOW_LEAVE_SOURCES)
        shell->flow = FLOW_CONTINUE;
    return ok;
}

const struct command SOURCE_COMMAND = {
    .name = "source",
    .summary = "Run the commands in a host file",
    .details = "They share this shell's mounts, working directories and open files.",
    .arguments = {{"FILE", KIND_HOST_PATH, 0}},
    .flags = WRITES | NO_IMAGE | RUNS_OTHERS | NO_SAVEPOINT | KEEPS_OUTPUT,
    .run = run_source,
};
