/* Running a statement. */
#include "shell/execute.h"

#include "host/process.h"
#include "shell/counters.h"
#include "shell/host_command.h"
#include "shell/mounts.h"
#include "shell/output/hints.h"
#include "shell/output/progress.h"
#include "shell/output/redirect.h"
#include "shell/output/usage.h"
#include "shell/parse/expand.h"
#include "shell/parse/lexer.h"
#include "shell/parse/typing_mistakes.h"
#include "shell/script/piped_input.h"
#include "shell/selection.h"
#include "shell/transaction.h"
#include "shell/undo.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

/* ---- Short forms ---- */

/* Recognises the short forms of `cd` that DOS has. */

/* If the statement is such a form, sets `*directory` to the operand that cd is to get. It points
 * into the statement. */
static bool shorthand_for_cd(const struct statement *statement, struct word *directory)
{
    if (statement->count != 1)
        return false;
    const struct word *word = &statement->words[0];
    size_t skipped = 0;
    size_t name = mount_name_length(word->text);
    if (name == 2 && strncasecmp(word->text, "cd", name) == 0 && word->text[name] &&
        strchr("./\\", word->text[name]))
        skipped = name;
    else if (name == 0 || strcmp(word->text + name, ":") != 0)
        return false;
    *directory = (struct word){word->text + skipped, word->length - skipped,
                               word->quoted ? word->quoted + skipped : NULL, word->start};
    return true;
}

/* ---- Statements ---- */

/* Runs one statement: its checks, redirection, transaction and counters. */

void execute_print_warnings(struct shell *shell, const struct call *call)
{
    for (size_t i = 0; i < call->warnings.count; i++)
        shell_say(shell, "warning: %s", call->warnings.items[i]);
}

bool execute_prepare(struct shell *shell, const struct statement *statement, struct call *call)
{
    assert(statement->count > 0);
    const char *name = statement->words[0].text;
    const struct command *command = command_find(name);
    shell->typed_nonbreaking_space =
        words_have_nonbreaking_space(statement->words, statement->count);
    struct word directory;
    if (!command && shorthand_for_cd(statement, &directory)) {
        shell->location.command = "cd";
        return call_parse(call, command_find("cd"), &directory, 1) ||
               shell_misuse(shell, "%s", call->error);
    }
    if (!command && shell->settings.classic && shell_at_prompt(shell)) {
        *call = (struct call){0};
        fputs("Unrecognized command\n", shell->out->stream);
        shell_flush(shell, shell->out);
        return false;
    }
    if (!command) {
        *call = (struct call){.error = command_unknown(name)};
        return shell_misuse(shell, "%s", call->error);
    }
    shell->location.command = name;
    if (!call_parse(call, command, statement->words + 1, statement->count - 1))
        return shell_misuse(shell, "%s", call->error);
    if ((command->flags & NO_PIPELINE) && statement->host_command && !call->wants_help)
        return shell_misuse(shell, "has no results to send down a pipe");
    execute_print_warnings(shell, call);
    return true;
}

/* A pipe that the command will read is read first, since its writer may need the image too. */
static bool open_launch(struct shell *shell, const struct call *call)
{
    if (!launch_is_pending(shell))
        return true;
    char *source = shell->launch_state == LAUNCH_AWAITS_INPUT ? xstrdup("-") : input_source(call);
    bool ok = !source || input_read_ahead(shell, source);
    free(source);
    if (ok)
        mounts_open_launch(shell);
    return ok;
}

/* If the launch image could not be mounted, a script may run only BEFORE_MOUNT commands, which
 * lets it reach a mkfs. Any other command reports the failure and ends the script. */
static bool may_run(struct shell *shell, unsigned flags)
{
    if (!shell->launch_failure || shell_is_interactive(shell) || (flags & BEFORE_MOUNT))
        return true;
    mounts_report_launch(shell);
    return false;
}

static void print_new_file_numbers(struct shell *shell, bool files_were_made)
{
    for (size_t i = 0; files_were_made && i < shell->new_file_numbers.count; i++)
        fprintf(shell->out->stream, "New file starts at sector %s\n",
                shell->new_file_numbers.items[i]);
    texts_clear(&shell->new_file_numbers);
}

static bool call_handler(struct shell *shell, const struct call *call)
{
    const struct command *command = call->command;
    return command->run ? command->run(shell, call) : shell_for_each(shell, call, command->each);
}

static bool run_handler(struct shell *shell, const struct call *call)
{
    const struct command *command = call->command;
    assert((command->run != NULL) != (command->each != NULL));
    bool ok = true;
    if (call->wants_help)
        usage_print(shell->out, command);
    else if (command->flags & SELECTS_FILES)
        ok = selection_run(shell, call, call_handler);
    else
        ok = call_handler(shell, call);
    print_new_file_numbers(shell, ok);
    return ok;
}

/* Runs the handler in a transaction or a savepoint. The results are delivered before the commit,
 * so that if either the output or the change fails, both are undone. */
static bool run_all_or_nothing(struct shell *shell, const struct call *call, unsigned flags,
                               struct redirect *redirect)
{
    bool transacted = !call->wants_help && call_is_transacted(call);
    /* Other changes must be undone too if the results then do not fit into an image. */
    if (redirect->image_file.path && call_writes(call) && !(flags & NO_SAVEPOINT))
        transacted = true;
    bool has_savepoint = !transacted && !(flags & NO_SAVEPOINT);
    if (has_savepoint)
        savepoint_begin(shell);
    bool begun = !transacted || transaction_begin(shell);
    bool ran = begun && run_handler(shell, call);
    bool reports_failure = !ran && (flags & KEEPS_OUTPUT) && redirect_has_results(redirect);
    bool delivered = redirect_deliver(shell, redirect, ran || reports_failure);
    bool ok = ran && delivered;
    if (transacted && begun)
        ok = transaction_end(shell, ok);
    else if (has_savepoint && ok)
        savepoint_release(shell);
    else if (has_savepoint)
        savepoint_restore(shell);
    bool ended = redirect_end(shell, redirect, ok || (reports_failure && delivered));
    if (shell->new_file_numbers.count > 0) { /* the results have become a file of a jdisk */
        print_new_file_numbers(shell, ok);
        shell_flush(shell, shell->out);
    }
    /* What is committed stays, so the command must not be called a failure any more. */
    return ok && (ended || transacted);
}

/* The counts include the commit, so they are printed after it. A failure to print them must then
 * not fail a command that has already taken effect. */
static bool print_counters(struct shell *shell, const struct call *call)
{
    output_finish_line(shell->out);
    counters_print(shell);
    return shell_flush(shell, shell->out) || call_writes(call) ||
           (call->command->flags & NO_PIPELINE);
}

static bool run_call(struct shell *shell, const struct statement *statement, struct call *call)
{
    unsigned flags = call->wants_help ? NO_IMAGE : call->command->flags;
    if (image_file_is_named(shell, statement)) {
        if (flags & NO_PIPELINE)
            return shell_misuse(shell, "has no results to write into an image");
        flags &= ~(unsigned)NO_IMAGE;
    }
    struct redirect redirect;
    if ((flags & NO_IMAGE) != NO_IMAGE && !open_launch(shell, call))
        return false;
    if ((flags & NO_IMAGE) != NO_IMAGE && !(flags & DISCARDS_CHANGES) &&
        !shell_ok(shell, fatsh_resume(shell->context)))
        return false;
    /* Results may have to wait for their reader, and the file of a redirection may be a FIFO. */
    if (statement->redirection != REDIRECT_NONE || (!call_writes(call) && !(flags & NO_PIPELINE)))
        fatsh_pause_briefly(shell->context);
    if (flags & ACCEPTS_RAW)
        mounts_open_launch_raw(shell);
    if (flags & COUNTED)
        counters_start(shell);
    if (!may_run(shell, flags) || !(call->wants_help || call_expand(shell, call)) ||
        !typing_mistakes_check_target(shell, call, statement->words[0].text) ||
        !redirect_begin(shell, statement, &redirect))
        return false;

    const struct call *outer = shell->call;
    shell->call = call;
    progress_start(call->command->name);
    bool ok = run_all_or_nothing(shell, call, flags, &redirect);
    progress_end();
    shell->call = outer;
    if (flags & COUNTED) {
        counters_stop(shell);
        counters_print_trace(shell);
    }
    if (flags & MAY_REMOVE_DIRECTORY)
        mounts_respell_directories(shell);

    /* Outside the redirection, so that `cat 7 > file` gets the file alone. */
    if ((flags & COUNTED) && shell->settings.stats)
        ok = print_counters(shell, call) && ok;
    return ok;
}

bool execute_call(struct shell *shell, const struct statement *statement, struct call *call)
{
    undo_before_command(shell);
    bool ok = run_call(shell, statement, call);
    undo_after_command(shell, statement, call, ok);
    if (shell->open_transactions == 0)
        shell->warned_of_transaction = false;
    return ok;
}

bool execute_statement(struct shell *shell, const struct statement *statement)
{
    if (statement->count == 0 && !*statement->host_command)
        return child_run_shell(shell);
    if (statement->count == 0) {
        struct host_child child;
        return may_run(shell, shell->launch_state == LAUNCH_NEEDS_MKFS ? BEFORE_MOUNT : 0) &&
               child_start(shell, statement->host_command, NULL, HOST_STDIN, &child) &&
               child_wait(shell, child, statement->host_command);
    }
    struct call call;
    bool ok = execute_prepare(shell, statement, &call) && execute_call(shell, statement, &call);
    call_free(&call);
    /* A wait for the next line makes this a full pause. */
    fatsh_pause_briefly(shell->context);
    shell->location.command = NULL;
    shell->typed_nonbreaking_space = false;
    return ok;
}
