/* The history command, which lists the lines that were typed at the prompt. */
#include "shell/output/record.h"
#include "shell/shell.h"

static bool run_history(struct shell *shell, const struct call *call)
{
    const struct texts *lines = &shell->history;
    const struct value *wanted = call_operand(call, 0);
    size_t first = wanted && wanted->number < lines->count ? lines->count - wanted->number : 0;
    for (size_t i = first; i < lines->count; i++) {
        if (call_has(call, "--json")) {
            json_t *record = record_new();
            record_number(record, "number", i + 1);
            record_text(record, "text", lines->items[i]);
            record_print(shell->out, record);
        } else {
            fprintf(shell->out->stream, "%5zu  ", i + 1);
            output_line(shell->out, lines->items[i]);
        }
    }
    return true;
}

const struct command HISTORY_COMMAND = {
    .name = "history",
    .summary = "List the lines that were typed at the prompt",
    .details = "With N it lists only the last N. A script has no history.",
    .example = "history 20",
    .options = OPTIONS({JSON_OPTION}),
    .arguments = {{"N", KIND_NUMBER, OPTIONAL}},
    .flags = NO_IMAGE,
    .run = run_history,
};
