/* Warns when a recursive copy of several directories would put two files at the same path. It
 * lists every file with its destination, sorts the list, and compares neighbours. */
#include "shell/commands/copy/name_clashes.h"

#include "host/signals.h"
#include "shell/paths.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

struct copied_file {
    char *target; /* relative to the copy's target, and folded if that is in an image */
    char *source;
    size_t group; /* the operands of one group do not replace each other's files */
};

struct copy_list {
    struct shell *shell;
    const struct mount *from, *to;
    size_t group;
    struct copied_file *items;
    size_t count;
};

static char *target_in(const struct copy_list *copy_list, const char *directory, const char *name)
{
    char *key = copy_list->to ? allocated(fatsh_fold(copy_list->to->volume, name)) : xstrdup(name);
    char *target = xformat("%s/%s", directory, key);
    free(key);
    return target;
}

static void add_entry(struct copy_list *copy_list, const fatsh_entry *entry, const char *target)
{
    *APPEND(copy_list->items, copy_list->count) = (struct copied_file){
        xstrdup(target), mount_path(copy_list->shell, copy_list->from, fatsh_entry_path(entry)),
        copy_list->group};
}

struct walk {
    struct copy_list *copy_list;
    bool contents_only;
    struct texts directories; /* the target of the directory at each depth */
};

static fatsh_step visit(void *user, const fatsh_entry *entry, unsigned depth)
{
    struct walk *walk = user;
    struct texts *directories = &walk->directories;
    const char *name = fatsh_entry_name(entry);
    char *target =
        depth == 0 && (walk->contents_only || strcmp(name, "/") == 0)
            ? xstrdup("")
            : target_in(walk->copy_list, depth ? directories->items[depth - 1] : "", name);
    if (!fatsh_entry_is_directory(entry))
        add_entry(walk->copy_list, entry, target);
    if (depth < directories->count)
        replace_string(&directories->items[depth], target);
    else
        texts_add(directories, target);
    return signals_pending() ? FATSH_STEP_STOP : FATSH_STEP_ON;
}

static int compare_by_target(const void *left, const void *right)
{
    const struct copied_file *one = left, *other = right;
    int order = strcmp(one->target, other->target);
    return order ? order : (one->group > other->group) - (one->group < other->group);
}

static bool has_one_mount(const struct call *call)
{
    for (size_t i = 1; i < call->count; i++) {
        if (call->operands[i].mount != call->operands[0].mount)
            return false;
    }
    return true;
}

static void report(struct shell *shell, const struct copied_file *earlier,
                   const struct copied_file *later)
{
    if (earlier->group != later->group && strcmp(earlier->target, later->target) == 0 &&
        strcmp(earlier->source, later->source) != 0)
        shell_say(shell, "warning: %s: is copied instead of %s, which has the same name",
                  later->source, earlier->source);
}

void warn_of_name_clashes(struct shell *shell, const struct call *call, const struct mount *to)
{
    if (!to && has_one_mount(call))
        return;
    struct copy_list copy_list = {.shell = shell, .to = to};
    /* A source that is missing or damaged is reported by the copy. */
    shell_show_notices(shell, false);
    for (size_t i = 0; i < call->count; i++) {
        const struct value *source = &call->operands[i];
        assert(source->mount);
        if (to || source->mount != copy_list.from)
            copy_list.group++;
        copy_list.from = source->mount;
        struct walk walk = {.copy_list = &copy_list,
                            .contents_only = paths_ends_in_dots(source->path)};
        fatsh_walk(source->mount->volume, source->path, visit, &walk);
        texts_clear(&walk.directories);
    }
    shell_show_notices(shell, true);
    if (copy_list.count > 1)
        qsort(copy_list.items, copy_list.count, sizeof *copy_list.items, compare_by_target);
    for (size_t i = 1; i < copy_list.count; i++)
        report(shell, &copy_list.items[i - 1], &copy_list.items[i]);
    for (size_t i = 0; i < copy_list.count; i++) {
        free(copy_list.items[i].target);
        free(copy_list.items[i].source);
    }
    free(copy_list.items);
}
