/* The trace command, which has every operation list the sectors that it reads and writes. */
#include "shell/shell.h"

#include <string.h>

static bool run_trace(struct shell *shell, const struct call *call)
{
    if (call->count == 0)
        fprintf(shell->out->stream, "trace is %s\n", shell->settings.trace ? "on" : "off");
    else
        shell->settings.trace = strcmp(call->operands[0].text, "on") == 0;
    return true;
}

const struct command TRACE_COMMAND = {
    .name = "trace",
    .summary = "List each sector that is read or written",
    .details = "After `trace on`, every operation prints the sectors that `stats` counts, in "
               "order, as in `read 0 table` and `write 7 data /notes`. A long run is one line, as "
               "in `read 8-15 data`. A sector is described as it is when the operation has ended. "
               "What is in the cache is not read again; `stats reset` empties it.",
    .example = "trace on",
    .arguments = {{"on|off", KIND_CHOICE, OPTIONAL}},
    .flags = NO_IMAGE,
    .run = run_trace,
};
