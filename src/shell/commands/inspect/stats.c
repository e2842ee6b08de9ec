/* The stats command, which shows how many sectors have been read and written. */
#include "shell/counters.h"
#include "shell/output/record.h"

#include <inttypes.h>
#include <string.h>

static bool reset_counters(struct shell *shell)
{
    shell->last_operation = (struct sector_counts){0};
    for (const struct mount *mount = shell->mounts; mount; mount = mount->next) {
        if (!shell_ok(shell, fatsh_reset_counters(mount->volume)))
            return false;
    }
    return true;
}

static bool print_counters(struct shell *shell, bool json)
{
    const struct mount *mount = mount_current(shell);
    if (!mount)
        return false;
    struct sector_counts total = counters_total(mount);
    uint32_t sector_size = fatsh_volume_sector_size(mount->volume);
    if (json) {
        json_t *record = record_new();
        record_number(record, "reads", shell->last_operation.reads);
        record_number(record, "writes", shell->last_operation.writes);
        record_number(record, "total_reads", total.reads);
        record_number(record, "total_writes", total.writes);
        record_number(record, "sector_size", sector_size);
        record_print(shell->out, record);
    } else {
        counters_print(shell);
        fprintf(shell->out->stream,
                "Since mount: %" PRIu64 " reads, %" PRIu64 " writes (%" PRIu32 "-byte sectors)\n",
                total.reads, total.writes, sector_size);
    }
    return true;
}

static bool run_stats(struct shell *shell, const struct call *call)
{
    if (call->count == 0)
        return print_counters(shell, call_has(call, "--json"));
    const char *action = call->operands[0].text;
    if (call_has(call, "--json"))
        shell_say(shell, "warning: --json has no effect with %s", action);
    if (strcmp(action, "reset") == 0)
        return reset_counters(shell);
    shell->settings.stats = strcmp(action, "on") == 0;
    return true;
}

const struct command STATS_COMMAND = {
    .name = "stats",
    .summary = "Count the sectors read and written",
    .details = "Alone it prints the last operation's counts, and the current mount's totals. After "
               "`stats on`, every operation prints its counts, until `stats off`. `stats reset` "
               "zeroes the counters and empties the cache. Detecting the format and keeping the "
               "journal are not counted, and a change counts when it is committed.",
    .options = OPTIONS({JSON_OPTION}),
    .arguments = {{"on|off|reset", KIND_CHOICE, OPTIONAL}},
    .flags = BEFORE_MOUNT,
    .run = run_stats,
};
