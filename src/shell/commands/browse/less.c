/* The less command, which shows files through the user's pager. */
#include "host/process.h"
#include "host/signals.h"
#include "shell/host_command.h"
#include "shell/mounts.h"
#include "shell/output/file_contents.h"

#include <stdlib.h>

/* Returns NULL if the host has no pager. */
static const char *choose_pager(void)
{
    const char *chosen = getenv("PAGER");
    if (chosen && *chosen)
        return chosen;
    if (child_has_program("less"))
        return "less";
    return child_has_program("more") ? "more" : NULL;
}

/* The pager would hide an error message, so each file is tried before it starts. */
static bool check_readable(struct shell *shell, const struct call *call,
                           const struct value *operand)
{
    (void)call;
    fatsh_file *file;
    if (!shell_ok(shell, fatsh_open(operand->mount->volume, operand->path, "r", &file)))
        return false;
    fatsh_close(file);
    return true;
}

static bool print_headed(struct shell *shell, const struct call *call, const struct value *operand)
{
    print_file_heading(shell, call, operand);
    return print_file_operand(shell, call, operand);
}

static bool print_to_pager(struct shell *shell, const struct call *call, int descriptor)
{
    struct output *outer = shell->out;
    struct output pipe;
    output_open(&pipe, descriptor);
    pipe.terminal = true; /* a pager may pass escape sequences on, so it gets none */
    shell->out = &pipe;
    bool ok = shell_for_each(shell, call, print_headed);
    ok = shell_flush(shell, &pipe) && ok;
    shell->out = outer;
    output_close(&pipe);
    return ok;
}

static bool run_less(struct shell *shell, const struct call *call)
{
    const char *pager = shell->out->terminal ? choose_pager() : NULL;
    if (!pager)
        return shell_for_each(shell, call, print_file_operand);
    if (!shell_for_each(shell, call, check_readable))
        return false;
    int reading, writing;
    if (!shell_host_ok(shell, "cannot make a pipe", host_open_pipe(&reading, &writing)))
        return false;
    struct host_child child;
    bool started = child_start_program(shell, pager, NULL, reading, &child);
    host_close_if_open(&reading);
    /* Ctrl-C is meant for the pager, which may go on and then needs the rest of the file. */
    signals_ignore_interrupt();
    bool printed = started && print_to_pager(shell, call, writing);
    signals_heed_interrupt();
    host_close_if_open(&writing);
    return started && child_wait_for_program(shell, child, pager) && printed;
}

const struct command LESS_COMMAND = {
    .name = "less",
    .aliases = "more",
    .summary = "Show files a screen at a time",
    .details =
        "On a terminal they go through $PAGER, or else less or more, with control characters "
        "shown as escapes. Elsewhere this is `cat`.",
    .example = "less config.txt",
    .arguments = {{"PATH", KIND_PATH, REPEATED}},
    .flags = READS_IMAGE,
    .run = run_less,
};
