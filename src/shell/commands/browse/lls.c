/* The lls command, which runs the host's ls. */
#include "host/process.h"
#include "shell/host_command.h"

#include <stdlib.h>

static bool run_lls(struct shell *shell, const struct call *call)
{
    struct chars command = {0};
    chars_add_text(&command, "ls");
    for (size_t i = 0; i < call->count; i++)
        child_add_word(&command, call->operands[i].text);
    struct host_child child;
    bool ok = child_start(shell, command.data, NULL, HOST_STDIN, &child) &&
              child_wait(shell, child, "ls");
    free(command.data);
    return ok;
}

const struct command LLS_COMMAND = {
    .name = "lls",
    .summary = "List directories on the host",
    .details = "The words go to the host's ls, so its options work too.",
    .example = "lls -l",
    .arguments = {{"HOST", KIND_HOST_PATH, OPTIONAL | REPEATED}},
    .flags = NO_IMAGE | LOOSE_OPTIONS,
    .run = run_lls,
};
