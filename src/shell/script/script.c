/* Running scripts. */
#include "shell/script/script.h"

#include "frontend/alloc.h"
#include "frontend/decoder.h"
#include "host/file.h"
#include "host/signals.h"
#include "host/status.h"
#include "shell/command.h"
#include "shell/execute.h"
#include "shell/mounts.h"
#include "shell/parse/lexer.h"
#include "shell/parse/typing_mistakes.h"
#include "shell/script/piped_input.h"
#include "shell/shell.h"

#include <errno.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

enum lock_time {
    LOCK_NOW,
    LOCK_WHEN_NEEDED,         /* the first command that needs the image may read a pipe */
    LOCK_AFTER_STANDARD_INPUT /* only `cd` needs it before a command that reads standard input */
};

/* ---- Continued lines ---- */

/* Decides whether a line of a script goes on in the next one. A lone backslash is also the root
 * directory, as in `cd \`, so the next line has a say. */

static bool is_blank(char byte)
{
    return byte == ' ' || byte == '\t';
}

static bool ends_in_lone_backslash(const struct statement *statement, size_t length)
{
    if (statement->host_command)
        return true;
    if (statement->redirection != REDIRECT_NONE && statement->file.start + 1 == length)
        return true;
    return statement->count > 0 && statement->words[statement->count - 1].start + 1 == length;
}

/* Whether the text, which ends in a NUL, has a lone backslash at its end and outside a comment.
 * `*command` is the command whose words the text continues, or NULL. If the text begins another
 * statement, or if it is the `first` part of a line, `*command` is set to that of the last one. */
static bool continuation_is_offered(const char *text, size_t length, bool first,
                                    const struct command **command)
{
    if (length < 2 || text[length - 1] != '\\' || !is_blank(text[length - 2]))
        return false;
    /* A word stands in for the earlier parts, so that each part is split only once here. */
    struct chars part = {0};
    chars_add_text(&part, first ? "" : "earlier");
    chars_add(&part, text, length);
    struct line line;
    bool valid = line_lex(&line, part.data, part.length);
    bool offered = line.count > 0 && line.comment == part.length && !line.open_quote;
    if (offered) {
        /* What is invalid here may be a part of a host command. If not, it is reported later. */
        const struct statement *last = &line.statements[line.count - 1];
        offered = !valid || ends_in_lone_backslash(last, part.length);
        if (first || line.count > 1)
            *command = last->count > 0 ? command_find(last->words[0].text) : NULL;
    }
    line_free(&line);
    free(part.data);
    return offered;
}

static bool is_option_of(const struct command *command, const char *word)
{
    for (size_t i = 0; command && i < command_option_count(command); i++) {
        if (command->options[i].name && strcmp(command->options[i].name, word) == 0)
            return true;
    }
    return false;
}

/* Whether the next line is indented and does not begin with a command. An option of `command`,
 * which may be NULL, never counts as one, although -type could be read as `type` that may fail. */
static bool continuation_is_taken(const char *next, size_t length, const struct command *command)
{
    if (length == 0 || !is_blank(*next))
        return false;
    next += strspn(next, " \t");
    if (!*next || *next == '#')
        return false;
    char *word = xmemdup(next, strcspn(next, " \t"));
    bool is_option = is_option_of(command, word);
    free(word);
    if (is_option)
        return true;
    struct line line;
    line_lex(&line, next, strlen(next));
    const struct statement *statement = line.count > 0 ? line.statements : NULL;
    bool begins_command = !statement;
    if (statement && statement->count > 0)
        begins_command = command_find(statement->words[0].text) != NULL;
    else if (statement)
        begins_command = statement->host_command != NULL;
    line_free(&line);
    return !begins_command;
}

/* ---- When to lock ---- */

/* Reads a script's first commands ahead to decide when the launch image is mounted, and so
 * locked.
 *
 * Normally that happens before the first command. But in `fatsh a.img cat x | fatsh a.img -c
 * 'cpin - y'` the writer of the pipe needs the same image, and would never get the lock if the
 * reader took it first. */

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

/* Looks at `line`, which has not begun to run, and at the lines that the decoder holds after it. */
static enum lock_time lookahead_lock_time(const struct shell *shell, const struct line *line,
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

/* ---- Lines ---- */

/* Runs scripts line by line. */

/* Standard input may stay open while its writer waits for an answer, so there a pause counts as
 * the end of what can be read ahead. */
enum { MAX_READ_AHEAD = 256 << 20, PAUSE_MS = 100, CONTINUATION_PAUSE_MS = 1000 };

struct script {
    struct shell *shell;
    struct decoder decoder;
    int descriptor; /* of the rest; unused if the decoder has been fed everything */
    bool is_pipe;
    struct spool ahead; /* the part of the rest that was read before the lock was taken */
    bool begun;
    bool failed;
};

static bool should_continue(const struct script *script)
{
    const struct shell *shell = script->shell;
    return shell->flow == FLOW_CONTINUE && !signals_pending() &&
           (!script->failed || shell->settings.keep_going);
}

void script_drain_pipe(const struct shell *shell)
{
    if (shell->script_pipe)
        spool_fill(shell->script_pipe, shell->launch.image, MAX_READ_AHEAD, 0);
}

/* Comes before the script's first command. The writer of a pipe may need the image too. */
static void prepare_launch(struct script *script, const struct line *line)
{
    struct shell *shell = script->shell;
    if (script->is_pipe)
        spool_fill(&script->ahead, shell->launch.image, MAX_READ_AHEAD,
                   script->descriptor == HOST_STDIN ? PAUSE_MS : WAIT_FOREVER);
    enum lock_time time = lookahead_lock_time(shell, line, &script->decoder);
    shell->launch_state = time == LOCK_AFTER_STANDARD_INPUT ? LAUNCH_AWAITS_INPUT : LAUNCH_PENDING;
    if (time == LOCK_NOW && !signals_pending())
        mounts_open_launch(shell);
    fatsh_pause_briefly(shell->context);
}

static void run_line(struct script *script, const struct chars *text)
{
    struct line line;
    if (!line_lex(&line, text->data, text->length)) {
        shell_say(script->shell, "%s", line.error);
        script->failed = true;
    } else if (!typing_mistakes_check(script->shell, &line)) {
        script->failed = true;
        line_free(&line);
        return;
    } else if (line.count > 0 && !script->begun) {
        script->begun = true;
        if (launch_is_pending(script->shell))
            prepare_launch(script, &line);
    }
    for (size_t i = 0; !line.error && i < line.count && should_continue(script); i++) {
        const struct statement *statement = &line.statements[i];
        if (!execute_statement(script->shell, statement) && !statement->may_fail)
            script->failed = true;
    }
    line_free(&line);
}

static bool feed(struct script *script)
{
    char buffer[1 << 14];
    struct spool *ahead = &script->ahead;
    if (ahead->error)
        return shell_fail(script->shell, "cannot read the script into a temporary file: %s",
                          strerror(ahead->error));
    size_t length = 0;
    int fault = ahead->file >= 0 ? host_read_some(ahead->file, buffer, sizeof buffer, &length) : 0;
    if (!fault && length == 0 && !ahead->ended) {
        if (script->is_pipe)
            fatsh_pause(script->shell->context);
        if (!signals_await_input(script->descriptor, WAIT_FOREVER, NULL))
            return true;
        fault = host_read_some(script->descriptor, buffer, sizeof buffer, &length);
    }
    if (!fault)
        decoder_feed(&script->decoder, buffer, length);
    return fault == EINTR || shell_host_ok(script->shell, "cannot read the script", fault);
}

/* A program that drives the shell may send `ls \` and wait for the answer. A command that can
 * change an image always waits for the next line, so that timing never decides what it does. */
static bool writer_has_paused(const struct script *script, const struct command *command)
{
    const struct spool *ahead = &script->ahead;
    if (script->descriptor != HOST_STDIN || !command || (command->flags & WRITES) || ahead->ended)
        return false;
    uint64_t position;
    if (ahead->file >= 0 && host_position(ahead->file, &position) == 0 && position < ahead->size)
        return false;
    return !signals_await_input(HOST_STDIN, CONTINUATION_PAUSE_MS, NULL);
}

/* Sets `*continues` from the next line, which stays unread. Returns false if it cannot be read. */
static bool peek_for_continuation(struct script *script, const struct command *command,
                                  bool *continues)
{
    for (;;) {
        /* Decoding only reads the input, so a copy with a line of its own changes nothing. */
        struct decoder copy = script->decoder;
        copy.line = (struct chars){0};
        enum decoded next = decoder_next(&copy);
        *continues = next == DECODED_LINE &&
                     continuation_is_taken(copy.line.data, copy.line.length, command);
        free(copy.line.data);
        if (next == DECODED_ERROR)
            return shell_fail(script->shell, "%s", copy.error);
        if (next != DECODED_NEEDS_INPUT || writer_has_paused(script, command))
            return true;
        if (!feed(script) || signals_pending())
            return false;
    }
}

/* Runs the decoder's line, joined with those that continue it. Returns false if they cannot be
 * read. An error names the first of the lines. */
static bool run_joined_lines(struct script *script)
{
    const struct chars *part = &script->decoder.line;
    const struct command *command = NULL;
    struct chars text = {0};
    size_t parts = 0;
    bool readable = true;
    for (bool continues = true; readable && continues; parts++) {
        chars_add(&text, part->data, part->length);
        continues = continuation_is_offered(part->data, part->length, parts == 0, &command);
        if (text.length > MAX_LINE_LENGTH)
            readable = shell_fail(script->shell, "the line is longer than the limit of 1 MiB");
        else if (continues)
            readable = peek_for_continuation(script, command, &continues);
        if (readable && continues) {
            text.length--; /* the backslash */
            decoder_next(&script->decoder);
        }
    }
    if (readable)
        run_line(script, &text);
    script->shell->location.line += parts;
    free(text.data);
    return readable;
}

static bool run(struct script *script, const char *name)
{
    struct shell *shell = script->shell;
    struct error_location outer = shell->location;
    shell->location = (struct error_location){.script = name, .line = 1};
    struct spool *outer_pipe = shell->script_pipe;
    script->ahead = spool_new(script->descriptor);
    if (script->is_pipe)
        shell->script_pipe = &script->ahead;
    bool readable = true;
    while (readable && should_continue(script)) {
        enum decoded next = decoder_next(&script->decoder);
        if (next == DECODED_END)
            break;
        if (next == DECODED_LINE) {
            readable = run_joined_lines(script);
        } else if (next == DECODED_NEEDS_INPUT) {
            readable = feed(script);
        } else {
            readable = shell_fail(shell, "%s", script->decoder.error);
        }
    }
    shell->location = outer;
    shell->script_pipe = outer_pipe;
    spool_close(&script->ahead);
    decoder_free(&script->decoder);
    return readable && !script->failed && !signals_pending();
}

static bool run_text(struct shell *shell, const char *name, const char *text, size_t length)
{
    struct script script = {.shell = shell, .descriptor = -1};
    decoder_feed(&script.decoder, text, length);
    decoder_feed(&script.decoder, "", 0);
    return run(&script, name);
}

bool script_run_text(struct shell *shell, const char *name, const char *text)
{
    return run_text(shell, name, text, strlen(text));
}

bool script_run_typed(struct shell *shell, const char *text, size_t length)
{
    fatsh_pause(shell->context); /* the prompt has waited for the text */
    return run_text(shell, NULL, text, length);
}

bool script_run_file(struct shell *shell, const char *path)
{
    struct script script = {.shell = shell};
    if (!shell_host_ok(shell, path, input_open(path, &script.descriptor)))
        return false;
    bool input_was_script = shell->input_is_script;
    script.is_pipe = input_is_pipe(path);
    shell->input_is_script |= input_is_standard_input(path);
    bool ok = run(&script, path);
    shell->input_is_script = input_was_script;
    host_close_if_open(&script.descriptor);
    return ok;
}

bool script_run_input(struct shell *shell)
{
    struct script script = {
        .shell = shell, .descriptor = HOST_STDIN, .is_pipe = input_is_pipe("-")};
    shell->input_is_script = true;
    return run(&script, "stdin");
}
