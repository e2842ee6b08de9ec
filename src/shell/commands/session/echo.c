/* The echo command, which prints its operands. */
#include "shell/shell.h"

static bool run_echo(struct shell *shell, const struct call *call)
{
    FILE *stream = shell->out->stream;
    for (size_t i = 0; i < call->count; i++) {
        fputs(i > 0 ? " " : "", stream);
        fwrite(call->operands[i].text, 1, call->operands[i].word.length, stream);
    }
    fputs(call_has(call, "-n") ? "" : "\n", stream);
    return true;
}

const struct command ECHO_COMMAND = {
    .name = "echo",
    .summary = "Print words",
    .options = OPTIONS({{"n", .help = "no newline after them"}}),
    .arguments = {{"TEXT", KIND_BYTES, OPTIONAL | REPEATED}},
    .options_end_after = 1,
    .flags = LOOSE_OPTIONS | NO_IMAGE,
    .run = run_echo,
};
