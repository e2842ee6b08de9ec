/* The state of a running shell, and how it reports failure. */
#include "shell/shell.h"

#include "frontend/display.h"
#include "host/file.h"
#include "host/signals.h"
#include "shell/descriptors.h"
#include "shell/mounts.h"
#include "shell/output/hints.h"
#include "shell/output/progress.h"
#include "shell/paths.h"
#include "shell/script/piped_input.h"
#include "shell/script/script.h"
#include "shell/transaction.h"
#include "shell/undo.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

static void on_notice(void *user, fatsh_notice kind, const char *text)
{
    struct shell *shell = user;
    if (kind == FATSH_NOTICE_NUMBERED) {
        texts_add(&shell->new_file_numbers, xstrdup(text));
        return;
    }
    char *message = advice_append(shell->context, text);
    shell_say(shell, "%s%s", kind == FATSH_NOTICE_WARNING ? "warning: " : "", message);
    free(message);
}

static bool on_progress(void *user, uint64_t done, uint64_t total)
{
    const struct shell *shell = user;
    if (launch_is_pending(shell))
        script_drain_pipe(shell);
    if (shell->progress != PROGRESS_IGNORE)
        progress_update(done, total);
    return shell->progress == PROGRESS_NEVER_CANCEL || !signals_pending();
}

void shell_show_notices(struct shell *shell, bool show)
{
    fatsh_on_notice(shell->context, show ? on_notice : NULL, shell);
}

void shell_init(struct shell *shell)
{
    *shell = (struct shell){.context = allocated(fatsh_context_new())};
    shell_show_notices(shell, true);
    fatsh_on_progress(shell->context, on_progress, shell);
    output_open(&shell->standard_output, HOST_STDOUT);
    shell->out = &shell->standard_output;
}

void shell_free(struct shell *shell)
{
    while (shell->savepoint)
        savepoint_release(shell);
    input_discard(shell);
    undo_free(shell);
    descriptors_close(shell);
    free(shell->descriptors);
    mounts_free(shell->mounts);
    fatsh_context_free(shell->context);
    mount_spec_free(&shell->launch);
    free(shell->launch_failure);
    texts_clear(&shell->new_file_numbers);
    texts_clear(&shell->history);
    free(shell->previous_host_directory);
    output_close(&shell->standard_output);
}

bool shell_at_prompt(const struct shell *shell)
{
    return shell_is_interactive(shell) && shell->source_depth == 0;
}

void shell_say(struct shell *shell, const char *format, ...)
{
    const struct error_location *location = &shell->location;
    struct chars line = {0};
    chars_add_text(&line, "fatsh: ");
    if (location->script)
        chars_add_format(&line, "%s:%zu: ", location->script, location->line);
    if (location->command)
        chars_add_format(&line, "%s: ", location->command);
    va_list arguments;
    va_start(arguments, format);
    char *message = xvformat(format, arguments);
    va_end(arguments);
    chars_add_text(&line, message);
    if (shell->typed_nonbreaking_space && strncmp(message, "warning: ", strlen("warning: ")) != 0)
        chars_add_text(&line,
                       "; the command has a non-breaking space, which does not separate words");
    replace_string(&message, display_escaped(line.data));

    /* Results that came before the message appear before it. */
    fflush(shell->out->stream);
    if (shell_is_interactive(shell) && shell->out->terminal)
        output_finish_line(shell->out);
    progress_hide();
    fprintf(stderr, "%s\n", message);
    free(message);
    free(line.data);
}

static const char INTERRUPTED[] = "interrupted";

/* The library's message says more than that word only if a part of the work cannot be undone. */
static bool fail_interrupted(struct shell *shell, const char *message)
{
    if (terminal_is_capable(HOST_STDERR))
        fputs("\r\033[K", stderr); /* over the ^C that the terminal has echoed */
    bool undone =
        shell->call && call_is_transacted(shell->call) && strcmp(message, INTERRUPTED) == 0;
    return shell_fail(shell, "%s%s", message, undone ? "; its changes are rolled back" : "");
}

bool shell_host_ok(struct shell *shell, const char *path, int fault)
{
    if (fault == EINTR && signals_pending())
        return fail_interrupted(shell, INTERRUPTED);
    return !fault || shell_fail(shell, "%s: %s", path, strerror(fault));
}

bool shell_ok(struct shell *shell, fatsh_status status)
{
    if (status == FATSH_OK)
        return true;
    if (status == FATSH_E_CANCELLED)
        return fail_interrupted(shell, fatsh_message(shell->context));
    /* A copy, since looking for a hint calls the library again. */
    char *message = advice_append(shell->context, fatsh_message(shell->context));
    char *hint = status == FATSH_E_NOT_FOUND ? paths_hint(shell, message) : NULL;
    const char *advice =
        status == FATSH_E_NOT_FOUND ? misplaced_operand_advice(shell, message) : "";
    shell_say(shell, "%s%s%s", message, hint ? hint : "", advice);
    free(hint);
    free(message);
    return false;
}

bool shell_uninterrupted(struct shell *shell)
{
    return !signals_pending() || fail_interrupted(shell, INTERRUPTED);
}

bool shell_output_stopped(const struct shell *shell)
{
    return shell->out->error || signals_pending();
}

bool shell_flush(struct shell *shell, struct output *out)
{
    int error = output_flush(out);
    if (error == EINTR)
        return false; /* the signal is reported where it stops the work */
    return error == 0 || error == EPIPE ||
           shell_fail(shell, "cannot write the output: %s", strerror(error));
}

bool shell_for_each(struct shell *shell, const struct call *call, operand_fn *handler)
{
    bool all_or_nothing = call_is_transacted(call);
    bool ok = true;
    for (size_t i = 0; i < call->count; i++) {
        if (all_or_nothing && (!ok || signals_pending()))
            break;
        if (!all_or_nothing && shell_output_stopped(shell))
            break;
        ok = handler(shell, call, &call->operands[i]) && ok;
    }
    return ok && shell_uninterrupted(shell);
}
