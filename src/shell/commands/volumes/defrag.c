/* The defrag command, which makes each file one run of blocks. */
#include "base/units.h"
#include "frontend/alloc.h"
#include "shell/mounts.h"
#include "shell/output/record.h"

#include <inttypes.h>
#include <stdlib.h>

static void print_text(void *out, const char *path, uint64_t before, uint64_t after)
{
    char *line = before == after ? xformat("%s: moved", path)
                                 : xformat("%s: %" PRIu64 " runs -> %" PRIu64, path, before, after);
    output_line(out, line);
    free(line);
}

static void print_json(void *out, const char *path, uint64_t before, uint64_t after)
{
    json_t *record = record_new();
    record_text(record, "path", path);
    record_number(record, "runs_before", before);
    record_number(record, "runs_after", after);
    record_print(out, record);
}

static bool is_dry_run(const struct call *call)
{
    return call_has(call, "--dry-run");
}

/* Defragments those of the operands that are on one mount, or with no operands all of it. */
static bool defragment_mount(struct shell *shell, const struct call *call,
                             const struct mount *mount)
{
    const char **paths = xcalloc(call->count + 1, sizeof *paths);
    size_t count = 0;
    for (size_t i = 0; i < call->count; i++)
        if (call->operands[i].mount == mount)
            paths[count++] = call->operands[i].path;
    fatsh_defragment_fn *print = NULL;
    if (call_has(call, "--json"))
        print = print_json;
    else if (is_dry_run(call) || call_has(call, "-v"))
        print = print_text;
    fatsh_status status = FATSH_OK;
    if (count > 0 || call->count == 0)
        status = fatsh_defragment(mount->volume, paths, count, is_dry_run(call) ? FATSH_DRY_RUN : 0,
                                  print, shell->out);
    free(paths);
    return shell_ok(shell, status);
}

static bool run_defrag(struct shell *shell, const struct call *call)
{
    if (call->count == 0) {
        const struct mount *mount = mount_current(shell);
        return mount && defragment_mount(shell, call, mount);
    }
    for (const struct mount *mount = shell->mounts; mount; mount = mount->next)
        if (!defragment_mount(shell, call, mount))
            return false;
    return true;
}

const struct command DEFRAG_COMMAND = {
    .name = "defrag",
    .summary = "Make each file one run of blocks",
    .details = "It takes the whole volume, or each PATH with all that is below it. Other files may "
               "move to make room, but one with the system attribute stays where it is unless it "
               "is named. It works on FAT and exFAT, and on a contiguous disk it joins the free "
               "blocks.",
    .example = "defrag --dry-run",
    .options = OPTIONS({{"n", "--dry-run", .help = "only list what would move"},
                        {"v", "--verbose", .help = "list what moves"},
                        JSON_OPTION}),
    .arguments = {{"PATH", KIND_PATH, OPTIONAL | REPEATED}},
    .flags = CHANGES_IMAGE,
    .only_reads = is_dry_run,
    .run = run_defrag,
};
