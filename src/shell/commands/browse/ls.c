/* The ls command, which lists directories as names, columns, long rows or JSON. */
#include "shell/mounts.h"
#include "shell/output/entry_text.h"
#include "shell/output/grid.h"
#include "shell/output/record.h"

#include <stdlib.h>
#include <string.h>

enum style { STYLE_LINES, STYLE_COLUMNS, STYLE_LONG, STYLE_CLASSIC, STYLE_JSON };
enum order { ORDER_NAME, ORDER_SIZE, ORDER_TIME, ORDER_STORED };

struct item {
    const fatsh_entry *entry;
    const struct mount *mount;
};

struct lister {
    struct shell *shell;
    enum style style;
    enum order order;
    bool all;
    bool deleted; /* each name follows its state */
    bool human;
    bool reversed;
    bool headings;
    bool printed;
    bool failed;
    const struct mount *mount; /* that is being walked */
};

/* Entries with a higher key come first, and those with equal keys are sorted by name. */
static int64_t sort_key(const fatsh_entry *entry, enum order order)
{
    int64_t seconds;
    if (order == ORDER_SIZE)
        return (int64_t)fatsh_entry_size(entry);
    if (order == ORDER_TIME && fatsh_entry_time(entry, FATSH_TIME_MODIFIED, &seconds, NULL))
        return seconds;
    return INT64_MIN;
}

static int compare_items(const void *left_item, const void *right_item, void *order)
{
    const struct item *left = left_item, *right = right_item;
    int64_t left_key = sort_key(left->entry, *(enum order *)order);
    int64_t right_key = sort_key(right->entry, *(enum order *)order);
    if (left_key != right_key)
        return left_key > right_key ? -1 : 1;
    bool numbers = mount_has(left->mount, FATSH_TRAIT_NUMBERED) &&
                   mount_has(right->mount, FATSH_TRAIT_NUMBERED);
    const char *left_name = fatsh_entry_name(left->entry);
    const char *right_name = fatsh_entry_name(right->entry);
    return numbers ? strverscmp(left_name, right_name) : strcmp(left_name, right_name);
}

/* On a terminal a slash marks a directory, so that colour is not needed. */
static void add_name(struct grid *grid, const fatsh_entry *entry)
{
    const char *name = fatsh_entry_name(entry);
    bool marked = grid->out->terminal && fatsh_entry_is_directory(entry) && *name != '/';
    char *shown = xformat("%s%s", name, marked ? "/" : "");
    grid_add_coloured(grid, entry_colour(entry), shown);
    free(shown);
}

static void add_long_row(struct grid *grid, const fatsh_entry *entry, bool human)
{
    uint64_t size = fatsh_entry_size(entry);
    char *mode = xformat("%c%s", fatsh_entry_is_directory(entry) ? 'd' : '-',
                         entry_attribute_letters(entry).text);
    grid_add(grid, mode);
    free(mode);
    grid_add(grid, (human ? figure_size(size, SIZE_SHORT) : figure_number(size)).text);
    grid_add(grid, entry_time_text(entry, FATSH_TIME_MODIFIED).text);
    add_name(grid, entry);
}

static void print_classic(struct output *out, const fatsh_entry *entry)
{
    const char *alias = fatsh_entry_alias(entry);
    bool directory = fatsh_entry_is_directory(entry);
    fputs(directory ? "D " : "F ", out->stream);
    output_text(out, *alias ? alias : fatsh_entry_name(entry));
    fputs(!directory && *alias && !strchr(alias, '.') ? ".\n" : "\n", out->stream);
}

/* The library does not list the two entries that begin each subdirectory of a FAT volume. */
static void print_classic_dots(struct output *out, const struct mount *mount, const char *path)
{
    if (path[1] && strncmp(fatsh_volume_type(mount->volume), "fat", strlen("fat")) == 0)
        fputs("D .\nD ..\n", out->stream);
}

static bool is_shown(const struct lister *lister, const fatsh_entry *entry)
{
    if (lister->all)
        return true;
    if (lister->style != STYLE_CLASSIC)
        return !entry_is_hidden_or_system(entry);
    return fatsh_entry_is_directory(entry) ||
           !(fatsh_entry_attributes(entry) & FATSH_ATTRIBUTE_HIDDEN);
}

static void print_items(struct lister *lister, struct item *items, size_t count)
{
    struct output *out = lister->shell->out;
    struct grid grid = {.out = out};
    if (count > 1 && lister->order != ORDER_STORED)
        qsort_r(items, count, sizeof *items, compare_items, &lister->order);
    for (size_t i = 0; i < count; i++) {
        const struct item *item = &items[lister->reversed ? count - 1 - i : i];
        const fatsh_entry *entry = item->entry;
        if (lister->deleted && !entry_state_name(entry))
            continue;
        if (lister->deleted && lister->style != STYLE_JSON)
            grid_add(&grid, entry_state_name(entry));
        if (lister->style == STYLE_JSON)
            entry_print_json(out, item->mount, entry);
        else if (lister->style == STYLE_CLASSIC)
            print_classic(out, entry);
        else if (lister->style == STYLE_LONG)
            add_long_row(&grid, entry, lister->human);
        else if (out->terminal || lister->deleted)
            add_name(&grid, entry);
        else
            output_line(out, fatsh_entry_name(entry));
    }
    if (lister->style == STYLE_COLUMNS)
        grid_print_columns(&grid);
    else if (lister->deleted)
        grid_print_table(&grid, lister->style == STYLE_LONG ? "llrll" : "ll");
    else
        grid_print_table(&grid, lister->style == STYLE_LONG ? "lrll" : "l");
    lister->printed |= count > 0;
}

static void print_heading(struct lister *lister, const struct mount *mount, const char *path)
{
    struct output *out = lister->shell->out;
    if (lister->printed)
        fputc('\n', out->stream);
    char *shown = mount_path(lister->shell, mount, path);
    output_text(out, shown);
    free(shown);
    fputs(":\n", out->stream);
    lister->printed = true;
}

/* What can be read of a damaged directory is printed too. */
static fatsh_status list_directory(struct lister *lister, const struct mount *mount,
                                   const char *path)
{
    fatsh_listing *listing = NULL;
    fatsh_status status = fatsh_list(mount->volume, path, &listing);
    if (!listing)
        return status;
    if (lister->headings && lister->style != STYLE_JSON)
        print_heading(lister, mount, path);
    if (lister->style == STYLE_CLASSIC)
        print_classic_dots(lister->shell->out, mount, path);
    struct item *items = xcalloc(fatsh_listing_count(listing), sizeof *items);
    size_t count = 0;
    for (size_t i = 0; i < fatsh_listing_count(listing); i++) {
        const fatsh_entry *entry = fatsh_listing_entry(listing, i);
        if (is_shown(lister, entry))
            items[count++] = (struct item){entry, mount};
    }
    print_items(lister, items, count);
    free(items);
    fatsh_listing_free(listing);
    return status;
}

static fatsh_step list_visited(void *user, const fatsh_entry *entry, unsigned depth)
{
    struct lister *lister = user;
    if (!fatsh_entry_is_directory(entry) || (depth > 0 && !is_shown(lister, entry)))
        return FATSH_STEP_OVER;
    fatsh_status status = list_directory(lister, lister->mount, fatsh_entry_path(entry));
    /* The walk is about to meet the same damage, and reports it. */
    if (status != FATSH_E_DAMAGED && !shell_ok(lister->shell, status))
        lister->failed = true;
    return lister->failed || shell_output_stopped(lister->shell) ? FATSH_STEP_STOP : FATSH_STEP_ON;
}

static struct lister lister_new(struct shell *shell, const struct call *call)
{
    struct lister lister = {.shell = shell,
                            .all = call_has(call, "-a") || call_has(call, "--deleted"),
                            .deleted = call_has(call, "--deleted"),
                            .reversed = call_has(call, "-r"),
                            .human = call_has(call, "-h"),
                            .headings = call->count > 1 || call_has(call, "-R")};
    if (call_has(call, "--json"))
        lister.style = STYLE_JSON;
    else if (call_has(call, "-l") || strcasecmp(shell->location.command, "ll") == 0)
        lister.style = STYLE_LONG;
    else if (lister.deleted)
        lister.style = STYLE_LINES;
    else if (shell->settings.classic)
        lister.style = STYLE_CLASSIC;
    else if (shell->out->terminal && !call_has(call, "-1"))
        lister.style = STYLE_COLUMNS;
    if (lister.human && lister.style != STYLE_LONG)
        shell_say(shell, "warning: -h has an effect only on the sizes of -l");

    if (call_has(call, "-S"))
        lister.order = ORDER_SIZE;
    else if (call_has(call, "-t"))
        lister.order = ORDER_TIME;
    else if (call_has(call, "-U") || lister.style == STYLE_CLASSIC)
        lister.order = ORDER_STORED;
    return lister;
}

static bool lists_contents(const struct call *call, const fatsh_entry *entry)
{
    return fatsh_entry_is_directory(entry) && !call_has(call, "-d");
}

static bool list_operand(struct lister *lister, const struct call *call,
                         const struct value *operand, const fatsh_entry *directory)
{
    lister->mount = operand->mount;
    if (call_has(call, "-R"))
        return entries_walk(lister->shell, operand, list_visited, lister);
    return shell_ok(lister->shell,
                    list_directory(lister, operand->mount, fatsh_entry_path(directory)));
}

/* As in Unix, the operands that are files come first, and then each directory. */
static bool run_ls(struct shell *shell, const struct call *call)
{
    struct lister lister = lister_new(shell, call);
    struct found {
        fatsh_entry *entry;
    } *found = xcalloc(call->count, sizeof *found);
    struct item *files = xcalloc(call->count, sizeof *files);
    size_t file_count = 0;
    bool ok = true;
    for (size_t i = 0; i < call->count; i++) {
        found[i].entry = entry_find(shell, &call->operands[i]);
        if (!found[i].entry)
            ok = false;
        else if (!lists_contents(call, found[i].entry))
            files[file_count++] = (struct item){found[i].entry, call->operands[i].mount};
    }
    print_items(&lister, files, file_count);
    for (size_t i = 0; i < call->count; i++) {
        fatsh_entry *entry = found[i].entry;
        if (!entry)
            continue;
        if (lists_contents(call, entry) && !shell_output_stopped(shell))
            ok = list_operand(&lister, call, &call->operands[i], entry) && ok;
        fatsh_entry_free(entry);
    }
    free(files);
    free(found);
    return ok && !lister.failed;
}

const struct command LS_COMMAND = {
    .name = "ls",
    .aliases = "dir ll",
    .summary = "List directories",
    .details =
        "Names are sorted, in columns on a terminal and one a line elsewhere. The letters "
        "of `-l` stand for directory, read-only, hidden, system and archive. `ll` is `ls -l`.",
    .example = "ls -lh /EFI/BOOT",
    .options =
        OPTIONS({{"aA", .help = "hidden and system files too"},
                 {"l", .help = "attributes, size and modification time"},
                 {"h", .help = "with `-l`, sizes such as 1.4M"},
                 {"R", .help = "subdirectories too"},
                 {"S", .help = "largest first"},
                 {"t", .help = "newest first"},
                 {"U", .help = "in the order in which they are stored"},
                 {"r", .help = "in reverse order"},
                 {"d", .help = "a directory itself, not its contents"},
                 {"1", .help = "one name a line"},
                 DELETED_OPTION("deleted entries, each `intact`, `guessed` or `overwritten`"),
                 JSON_OPTION}),
    .arguments = {{"PATH", KIND_PATH, DEFAULTS_TO_CWD | REPEATED}},
    .overruled = {{"-t -U", "-S"}, {"-U", "-t"}, {"-R", "-d"}},
    .flags = READS_IMAGE,
    .run = run_ls,
};
