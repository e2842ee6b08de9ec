/* Runs one statement: its checks, redirection, transaction and counters. */
#include "shell/execute.h"

#include "shell/counters.h"
#include "shell/expand.h"
#include "shell/host.h"
#include "shell/progress.h"
#include "shell/redirect.h"
#include "shell/transaction.h"
#include "shell/usage.h"

#include <stdlib.h>

bool execute_prepare(struct shell *shell, const struct statement *statement, struct call *call)
{
    const char *name = statement->words[0].text;
    const struct command *command = command_find(name);
    if (!command) {
        *call = (struct call){.error = command_unknown(name)};
        return shell_misuse(shell, "%s", call->error);
    }
    shell->place.command = name;
    return call_parse(call, command, statement->words + 1, statement->count - 1) ||
           shell_misuse(shell, "%s", call->error);
}

/* A script whose image did not mount goes no further than it takes to reach a mkfs. */
static bool may_run(struct shell *shell, unsigned flags)
{
    if (!shell->launch_failure || shell->interactive || (flags & BEFORE_MOUNT))
        return true;
    mounts_report_launch(shell);
    return false;
}

static bool run_handler(struct shell *shell, const struct call *call)
{
    const struct command *command = call->command;
    if (call->wants_help) {
        usage_print(shell->out, command);
        return true;
    }
    bool transacted = call_is_transacted(call);
    if (transacted && !transaction_begin(shell))
        return false;
    const struct call *outer = shell->call;
    shell->call = call;
    progress_start(command->name);
    bool ok = command->run ? command->run(shell, call) : shell_for_each(shell, call, command->each);
    if (transacted)
        ok = transaction_end(shell, ok);
    progress_end();
    shell->call = outer;

    for (size_t i = 0; ok && i < shell->numbered.count; i++)
        fprintf(shell->out->stream, "New file starts at sector %s\n", shell->numbered.items[i]);
    texts_clear(&shell->numbered);
    return ok;
}

bool execute_call(struct shell *shell, const struct statement *statement, struct call *call)
{
    unsigned flags = call->wants_help ? BEFORE_MOUNT : call->command->flags;
    struct redirect redirect;
    if (flags & COUNTED)
        counters_start(shell);
    if (!may_run(shell, flags) || !(call->wants_help || call_expand(shell, call)) ||
        !redirect_begin(shell, statement, &redirect))
        return false;
    bool ok = run_handler(shell, call);
    if (flags & COUNTED)
        counters_stop(shell);
    if (flags & REMOVES)
        mounts_check_directories(shell);
    ok = redirect_end(shell, &redirect) && ok;

    /* Outside the redirection, so that `cat 7 > file` gets the file alone. */
    if ((flags & COUNTED) && shell->show_stats) {
        output_finish_line(shell->out);
        counters_print(shell);
        ok = shell_flush(shell, shell->out) && ok;
    }
    return ok;
}

bool execute_statement(struct shell *shell, const struct statement *statement)
{
    if (statement->count == 0) {
        pid_t child;
        return may_run(shell, shell->launch_needs_mkfs ? BEFORE_MOUNT : 0) &&
               host_start(shell, statement->host_command, NULL, -1, &child) &&
               host_wait(shell, child, statement->host_command);
    }
    struct call call;
    bool ok = execute_prepare(shell, statement, &call) && execute_call(shell, statement, &call);
    call_free(&call);
    shell->place.command = NULL;
    return ok;
}
