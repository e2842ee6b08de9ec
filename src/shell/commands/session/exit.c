/* The exit command, which leaves the shell. */
#include "shell/prompt/prompt_text.h"

enum { MAX_EXIT_STATUS = 255 };

static bool run_exit(struct shell *shell, const struct call *call)
{
    const struct value *status = call_operand(call, 0);
    if (status && status->number > MAX_EXIT_STATUS)
        return shell_misuse(shell, "%s: a status is at most %d", status->text, MAX_EXIT_STATUS);
    if (!leaving_is_allowed(shell))
        return false;
    shell->exit_status = status ? (int)status->number : 0;
    shell->flow = FLOW_EXIT;
    return true;
}

const struct command EXIT_COMMAND = {
    .name = "exit",
    .aliases = "quit bye",
    .summary = "Leave the shell",
    .details = "Open files are closed, and an open transaction is rolled back; the prompt warns of "
               "that once, and stays. Ctrl-D does the "
               "same. A STATUS other than 0 becomes the exit status, and undoes an `--atomic` "
               "script.",
    .arguments = {{"STATUS", KIND_NUMBER, OPTIONAL}},
    .flags = NO_IMAGE,
    .run = run_exit,
};
