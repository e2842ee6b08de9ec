/* Decides from a script's first commands when it takes its image's lock. */
#include "shell/script/lookahead.h"

#include "host/status.h"
#include "shell/script/piped_input.h"

#include <stdlib.h>
#include <string.h>

struct lookahead {
    bool passed_cd;
    bool decided;
    enum lock_time time;
};

static enum lock_time time_for_source(const struct lookahead *lookahead, const char *source)
{
    bool is_dash = strcmp(source, "-") == 0;
    if (lookahead->passed_cd)
        return is_dash && input_is_pipe(source) ? LOCK_AFTER_STANDARD_INPUT : LOCK_NOW;
    /* A host command may yet make it a FIFO. */
    bool missing = !is_dash && !host_exists(source);
    return missing || input_is_pipe(source) ? LOCK_WHEN_NEEDED : LOCK_NOW;
}

static void consider(struct lookahead *lookahead, const struct statement *statement)
{
    const struct command *command =
        statement->count > 0 ? command_find(statement->words[0].text) : NULL;
    unsigned flags = command ? command->flags : 0;
    if (command && strcmp(command->name, "cd") == 0) {
        lookahead->passed_cd = true;
        return;
    }
    bool needs_no_image = statement->count == 0 || (flags & NO_IMAGE) == NO_IMAGE;
    if (needs_no_image && !(flags & RUNS_OTHERS) && !lookahead->passed_cd)
        return;
    lookahead->decided = true;
    if ((flags & RUNS_OTHERS) && !lookahead->passed_cd)
        lookahead->time = LOCK_WHEN_NEEDED; /* the other script decides */
    if (!(flags & READS_PIPE))
        return;
    struct call call;
    char *source = NULL;
    if (call_parse(&call, command, statement->words + 1, statement->count - 1))
        source = input_source(&call);
    if (source)
        lookahead->time = time_for_source(lookahead, source);
    free(source);
    call_free(&call);
}

static void consider_line(struct lookahead *lookahead, const struct line *line)
{
    for (size_t i = 0; !line->error && !lookahead->decided && i < line->count; i++)
        consider(lookahead, &line->statements[i]);
}

enum lock_time lookahead_lock_time(const struct shell *shell, const struct line *line,
                                   const struct decoder *decoder)
{
    struct lookahead lookahead = {.time = LOCK_NOW};
    consider_line(&lookahead, line);

    /* Decoding only reads the input, so a copy with a line of its own leaves the original as is. */
    struct decoder copy = *decoder;
    copy.line = (struct chars){0};
    enum decoded next = DECODED_LINE;
    while (!lookahead.decided) {
        next = decoder_next(&copy);
        if (next != DECODED_LINE)
            break;
        struct line later;
        line_lex(&later, copy.line.data, copy.line.length);
        consider_line(&lookahead, &later);
        line_free(&later);
    }
    free(copy.line.data);
    if (next == DECODED_NEEDS_INPUT && !shell->input_is_script)
        return LOCK_WHEN_NEEDED;
    return lookahead.time;
}
