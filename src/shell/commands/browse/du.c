/* The du command, which adds up the space that the files below a directory take. */
#include "base/units.h"
#include "shell/output/entry_text.h"

#include <stdlib.h>

struct subtotal {
    char *path; /* NULL if it is not to be printed */
    uint64_t bytes;
};

struct usage {
    struct shell *shell;
    struct subtotal *open; /* the entry last visited and its ancestors, by depth */
    size_t count;
    uint64_t unit;
    bool files;
    bool summary;
    bool human;
    bool exact;
};

/* Prints the subtotals at `depth` and below, which the walk has finished, and adds each to its
 * parent's. */
static void close_subtotals(struct usage *usage, size_t depth)
{
    struct output *out = usage->shell->out;
    while (usage->count > depth) {
        struct subtotal done = usage->open[--usage->count];
        if (usage->count > 0)
            usage->open[usage->count - 1].bytes += done.bytes;
        if (!done.path)
            continue;
        uint64_t number = usage->exact ? done.bytes : (done.bytes + 1023) / 1024;
        fprintf(out->stream, "%s\t",
                (usage->human ? figure_size(done.bytes, SIZE_SHORT) : figure_number(number)).text);
        output_line(out, done.path);
        free(done.path);
    }
}

static fatsh_step add_usage(void *user, const fatsh_entry *entry, unsigned depth)
{
    struct usage *usage = user;
    close_subtotals(usage, depth);
    bool printed =
        depth == 0 || (!usage->summary && (usage->files || fatsh_entry_is_directory(entry)));
    uint64_t blocks = (fatsh_entry_size(entry) + usage->unit - 1) / usage->unit;
    *APPEND(usage->open, usage->count) =
        (struct subtotal){printed ? xstrdup(fatsh_entry_path(entry)) : NULL, blocks * usage->unit};
    return shell_output_stopped(usage->shell) ? FATSH_STEP_STOP : FATSH_STEP_ON;
}

static bool print_usage(struct shell *shell, const struct call *call, const struct value *operand)
{
    struct usage usage = {.shell = shell,
                          .files = call_has(call, "-a"),
                          .summary = call_has(call, "-s"),
                          .human = call_has(call, "-h"),
                          .exact = call_has(call, "-b")};
    usage.unit = usage.exact ? 1 : fatsh_volume_block_size(operand->mount->volume);
    bool ok = entries_walk(shell, operand, add_usage, &usage);
    close_subtotals(&usage, 0);
    free(usage.open);
    return ok;
}

const struct command DU_COMMAND = {
    .name = "du",
    .summary = "Add up the space that files take",
    .details = "It prints KiB for each directory, with every file rounded up to whole blocks. The "
               "directories' own blocks are left out.",
    .options = OPTIONS({{"s", .help = "only a total for each PATH"},
                        {"a", .help = "a line for each file too"},
                        {"h", .help = "sizes such as 1.4M"},
                        {"b", .help = "exact sizes in bytes"}}),
    .arguments = {{"PATH", KIND_PATH, DEFAULTS_TO_CWD | REPEATED}},
    .overruled = {{"-a", "-s"}},
    .flags = READS_IMAGE,
    .each = print_usage,
};
