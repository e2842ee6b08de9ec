/* The stat command, which shows all that a directory entry stores about a file. */
#include "base/units.h"
#include "shell/output/entry_text.h"
#include "shell/output/grid.h"
#include "shell/output/record.h"

static void add_time(struct grid *grid, const char *title, const fatsh_entry *entry,
                     fatsh_time which)
{
    int64_t seconds;
    if (fatsh_entry_time(entry, which, &seconds, NULL))
        grid_add_field(grid, title, figure_time(seconds).text);
}

static void print_fields(struct output *out, const struct mount *mount, const fatsh_entry *entry)
{
    struct grid grid = {.out = out};
    grid_add_field(&grid, "path:", fatsh_entry_path(entry));
    if (*fatsh_entry_alias(entry))
        grid_add_field(&grid, "8.3 name:", fatsh_entry_alias(entry));
    grid_add_field(&grid, "type:", fatsh_entry_is_directory(entry) ? "directory" : "file");
    grid_add_field(&grid, "size:", figure_size(fatsh_entry_size(entry), SIZE_EXACT).text);
    grid_add_field(&grid, "first block:", figure_number(fatsh_entry_first_block(entry)).text);
    if (mount_has(mount, FATSH_TRAIT_ATTRIBUTES))
        grid_add_field(&grid, "attributes:", entry_attribute_letters(entry).text);
    add_time(&grid, "modified:", entry, FATSH_TIME_MODIFIED);
    add_time(&grid, "created:", entry, FATSH_TIME_CREATED);
    add_time(&grid, "accessed:", entry, FATSH_TIME_ACCESSED);
    grid_print_table(&grid, "ll");
}

static bool print_status(struct shell *shell, const struct call *call, const struct value *operand)
{
    fatsh_entry *entry = entry_find(shell, operand);
    if (!entry)
        return false;
    if (call_has(call, "--json")) {
        entry_print_json(shell->out, operand->mount, entry);
    } else {
        fputs(operand == call->operands ? "" : "\n", shell->out->stream);
        print_fields(shell->out, operand->mount, entry);
    }
    fatsh_entry_free(entry);
    return true;
}

const struct command STAT_COMMAND = {
    .name = "stat",
    .summary = "Show all that is stored about a file",
    .options = OPTIONS({JSON_OPTION}),
    .arguments = {{"PATH", KIND_PATH, REPEATED}},
    .flags = READS_IMAGE,
    .each = print_status,
};
