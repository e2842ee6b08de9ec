/* The tree command, which draws a directory and everything below it. */
#include "base/units.h"
#include "shell/output/entry_text.h"

#include <stdlib.h>

struct branch {
    char *name;
    unsigned depth;
    enum colour colour;
    bool last; /* of its directory */
};

struct tree {
    struct branch *branches;
    size_t count;
    size_t directories;
    unsigned max_depth;
    uint64_t levels; /* how many are wanted */
    bool all;
};

static fatsh_step add_branch(void *user, const fatsh_entry *entry, unsigned depth)
{
    struct tree *tree = user;
    if (depth > 0 && !tree->all && entry_is_hidden_or_system(entry))
        return FATSH_STEP_OVER;
    const char *name = depth == 0 ? fatsh_entry_path(entry) : fatsh_entry_name(entry);
    *APPEND(tree->branches, tree->count) =
        (struct branch){xstrdup(name), depth, entry_colour(entry), false};
    if (depth > 0 && fatsh_entry_is_directory(entry))
        tree->directories++;
    if (depth > tree->max_depth)
        tree->max_depth = depth;
    return depth >= tree->levels ? FATSH_STEP_OVER : FATSH_STEP_ON;
}

static void print_branches(struct output *out, struct tree *tree)
{
    /* For each depth, whether more entries follow in the directory that is open there. */
    bool *more = xcalloc((size_t)tree->max_depth + 2, sizeof *more);
    for (size_t i = tree->count; i-- > 0;) {
        struct branch *branch = &tree->branches[i];
        branch->last = !more[branch->depth];
        more[branch->depth] = true;
        more[branch->depth + 1] = false;
    }
    for (size_t i = 0; i < tree->count; i++) {
        const struct branch *branch = &tree->branches[i];
        more[branch->depth] = !branch->last;
        for (unsigned depth = 1; depth < branch->depth; depth++)
            fputs(more[depth] ? "│   " : "    ", out->stream);
        if (branch->depth > 0)
            fputs(branch->last ? "└── " : "├── ", out->stream);
        output_coloured(out, branch->colour, branch->name);
        fputc('\n', out->stream);
        free(branch->name);
    }
    free(more);
}

static bool print_tree(struct shell *shell, const struct call *call, const struct value *operand)
{
    const struct value *levels = call_option(call, "-L");
    if (levels && levels->number == 0)
        return shell_misuse(shell, "-L needs at least 1");
    struct tree tree = {.levels = levels ? levels->number : UINT64_MAX,
                        .all = call_has(call, "-a")};
    bool ok = entries_walk(shell, operand, add_branch, &tree);
    if (tree.count > 0) {
        size_t files = tree.count - 1 - tree.directories;
        print_branches(shell->out, &tree);
        fprintf(shell->out->stream, "\n%zu director%s, %zu file%s\n", tree.directories,
                tree.directories == 1 ? "y" : "ies", files, plural_ending(files));
    }
    free(tree.branches);
    return ok;
}

const struct command TREE_COMMAND = {
    .name = "tree",
    .summary = "Draw a directory and all below it",
    .options = OPTIONS({{"a", .help = "hidden and system files too"},
                        {"L", NULL, "go at most this many levels down", {"N", KIND_NUMBER, 0}}}),
    .arguments = {{"PATH", KIND_PATH, DEFAULTS_TO_CWD | REPEATED}},
    .flags = READS_IMAGE,
    .each = print_tree,
};
