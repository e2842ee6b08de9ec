/* Measures the sectors that one operation moves, over all mounts. */
#include "shell/counters.h"

#include <inttypes.h>

enum { LONGEST_LISTED_RUN = 4 }; /* a longer run of sectors is one line of a trace */

struct sector_counts counters_total(const struct mount *mount)
{
    struct sector_counts total;
    fatsh_counters(mount->volume, &total.reads, &total.writes);
    return total;
}

void counters_start(struct shell *shell)
{
    for (struct mount *mount = shell->mounts; mount; mount = mount->next)
        mount->before = counters_total(mount);
    /* A command that was refused before it ran has left its trace open. */
    (void)fatsh_trace_end(shell->context, NULL, NULL);
    if (shell->settings.trace)
        shell_ok(shell, fatsh_trace_begin(shell->context));
}

void counters_stop(struct shell *shell)
{
    shell->last_operation = (struct sector_counts){0};
    for (const struct mount *mount = shell->mounts; mount; mount = mount->next) {
        struct sector_counts total = counters_total(mount);
        shell->last_operation.reads += total.reads - mount->before.reads;
        shell->last_operation.writes += total.writes - mount->before.writes;
    }
}

void counters_print(struct shell *shell)
{
    fprintf(shell->out->stream, "Reads: %" PRIu64 "\nWrites: %" PRIu64 "\n",
            shell->last_operation.reads, shell->last_operation.writes);
}

static void print_trace_line(struct shell *shell, const struct mount *mount, const char *start,
                             const char *detail)
{
    fputs(start, shell->out->stream);
    if (*detail)
        fputc(' ', shell->out->stream);
    output_text(shell->out, detail);
    if (mount != shell->current)
        fprintf(shell->out->stream, " (on %s:)", mount->name);
    fputc('\n', shell->out->stream);
}

static void print_access(void *user, const fatsh_volume *volume, bool written, uint64_t sector,
                         uint64_t count, const char *use, const char *detail)
{
    struct shell *shell = user;
    const struct mount *mount = shell->mounts;
    while (mount && mount->volume != volume)
        mount = mount->next;
    /* A trace lists what `stats` counts, and that is the sectors of the mounts. */
    if (!mount)
        return;
    const char *verb = written ? "write" : "read";
    char start[96];
    if (count > LONGEST_LISTED_RUN) {
        snprintf(start, sizeof start, "%s %" PRIu64 "-%" PRIu64 " %s", verb, sector,
                 sector + count - 1, use);
        print_trace_line(shell, mount, start, detail);
        return;
    }
    for (uint64_t i = 0; i < count; i++) {
        const int64_t number = sector == FATSH_HEADER_SECTOR ? -1 : (int64_t)(sector + i);
        snprintf(start, sizeof start, "%s %" PRId64 " %s", verb, number, use);
        print_trace_line(shell, mount, start, detail);
    }
}

void counters_print_trace(struct shell *shell)
{
    if (!shell->settings.trace)
        return;
    output_finish_line(shell->out);
    shell_ok(shell, fatsh_trace_end(shell->context, print_access, shell));
    shell_flush(shell, shell->out);
}
