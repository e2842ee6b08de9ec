/* Passing the patterns of --exclude to the library, printing the lines of -v, and asking the
 * questions of -i. */
#include "shell/selection.h"

#include "frontend/display.h"
#include "host/file.h"
#include "host/signals.h"
#include "host/terminal.h"
#include "shell/output/progress.h"

#include <stdio.h>
#include <stdlib.h>

struct change_log {
    struct shell *shell;
    bool deferred; /* a failure would undo the changes, so the lines wait for success */
    struct texts lines;
};

static char *typed_path(const struct shell *shell, const fatsh_volume *volume, const char *path)
{
    for (const struct mount *mount = shell->mounts; volume && mount; mount = mount->next)
        if (mount->volume == volume)
            return mount_path(shell, mount, path);
    return xstrdup(path);
}

static void on_change(void *user, fatsh_change change, const fatsh_volume *from, const char *source,
                      const fatsh_volume *to, const char *target)
{
    static const char *const VERBS[] = {[FATSH_CHANGE_COPIED] = "copy",
                                        [FATSH_CHANGE_MOVED] = "move",
                                        [FATSH_CHANGE_MADE] = "make",
                                        [FATSH_CHANGE_REMOVED] = "remove"};
    struct change_log *log = user;
    char *left = source ? typed_path(log->shell, from, source) : NULL;
    char *right = typed_path(log->shell, to, target);
    char *line = left ? xformat("%s %s -> %s", VERBS[change], left, right)
                      : xformat("%s %s", VERBS[change], right);
    free(left);
    free(right);
    if (log->deferred) {
        texts_add(&log->lines, line);
        return;
    }
    output_line(log->shell->out, line);
    free(line);
}

static bool can_ask(const struct shell *shell)
{
    const bool in_script = shell->location.script || shell->input_is_script;
    return (shell_at_prompt(shell) || !in_script) && host_is_terminal(HOST_STDIN) &&
           host_is_terminal(HOST_STDERR);
}

/* Reads a line, and returns whether it starts with a y. A signal or the end of input means no. */
static bool answers_yes(void)
{
    char first = '\0', byte;
    size_t got;
    while (signals_await_input(HOST_STDIN, WAIT_FOREVER, NULL) &&
           host_read_some(HOST_STDIN, &byte, 1, &got) == 0 && got == 1) {
        if (byte == '\n')
            return first == 'y' || first == 'Y';
        if (!first)
            first = byte;
    }
    fputc('\n', stderr);
    return false;
}

static fatsh_decision on_clash(void *user, const fatsh_volume *volume, const char *path)
{
    struct shell *shell = user;
    char *typed = typed_path(shell, volume, path), *escaped = display_escaped(typed);
    bool replace = false;
    if (can_ask(shell)) {
        progress_hide();
        fprintf(stderr, "replace %s? (y/n) ", escaped);
        replace = answers_yes();
    } else {
        shell_say(shell, "warning: %s: is kept, since -i asks only at a terminal", typed);
    }
    free(escaped);
    free(typed);
    return replace ? FATSH_CLASH_OVERWRITE : FATSH_CLASH_SKIP;
}

static bool add_exclusions(struct shell *shell, const struct call *call)
{
    for (size_t i = 0; i < call->repeated.count; i++) {
        if (!shell_ok(shell, fatsh_exclude(shell->context, call->repeated.items[i])))
            return false;
    }
    return true;
}

bool selection_run(struct shell *shell, const struct call *call,
                   bool (*handler)(struct shell *shell, const struct call *call))
{
    struct change_log log = {.shell = shell, .deferred = call_is_transacted(call)};
    if (call_has(call, "--verbose") || call_has(call, "--dry-run"))
        fatsh_on_change(shell->context, on_change, &log);
    if (call_has(call, "--interactive"))
        fatsh_on_clash(shell->context, on_clash, shell);
    const bool ok = add_exclusions(shell, call) && handler(shell, call);
    fatsh_on_change(shell->context, NULL, NULL);
    fatsh_on_clash(shell->context, NULL, NULL);
    fatsh_exclude(shell->context, NULL);
    /* The lines may have to wait for their reader, and the commit is yet to come. */
    if (ok && log.lines.count > 0 && !shell->out->regular_file)
        fatsh_pause_briefly(shell->context);
    for (size_t i = 0; ok && i < log.lines.count; i++)
        output_line(shell->out, log.lines.items[i]);
    texts_clear(&log.lines);
    return ok;
}
