/* cpin, cpout, cp and mv. */
#include "shell/entries.h"
#include "shell/paths.h"
#include "shell/stream.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

// clang-format off
#define RECURSIVE_OPTION {"rRa", "--recursive", .help = "directories, with all that they hold"}
#define NO_CLOBBER_OPTION {"n", "--no-clobber", .help = "leave files that exist as they are"}
#define PRESERVE_OPTION {"p", .help = "keep times, which is always done"}
// clang-format on

static unsigned copy_flags(const struct call *call)
{
    return (call_has(call, "-r") ? FATSH_RECURSIVE : 0u) |
           (call_has(call, "-n") ? FATSH_NO_CLOBBER : 0u);
}

static bool is_dash(const struct value *value)
{
    return strcmp(value->text, "-") == 0;
}

static bool copy_standard_input(struct shell *shell, const struct call *call)
{
    const struct value *target = &call->target;
    if (call->count > 1)
        return shell_misuse(shell, "- must be the only source");
    if (shell->input_is_script)
        return shell_fail(shell, "-: standard input holds the script; give that with -c or -f");
    return shell_ok(shell, fatsh_copy_stream(target->mount->volume, STDIN_FILENO, target->path,
                                             copy_flags(call)));
}

static bool run_cpin(struct shell *shell, const struct call *call)
{
    for (size_t i = 0; i < call->count; i++) {
        if (is_dash(&call->operands[i]))
            return copy_standard_input(shell, call);
    }
    const char **sources = xcalloc(call->count, sizeof *sources);
    for (size_t i = 0; i < call->count; i++)
        sources[i] = call->operands[i].text;
    fatsh_status status = fatsh_copy_in(call->target.mount->volume, sources, call->count,
                                        call->target.path, copy_flags(call));
    free(sources);
    return shell_ok(shell, status);
}

const struct command CPIN_COMMAND = {
    .name = "cpin",
    .aliases = "put",
    .summary = "Copy host files into the image",
    .details = "As with cp, they go into DEST if it is a directory, and otherwise one file takes "
               "its name; a single word is copied to the working directory. `DIR/.` is a "
               "directory's contents, and `-` is standard input. Modification times are kept, and "
               "symbolic links are followed.",
    .example = "cpin -r boot/. /",
    .options = {RECURSIVE_OPTION, NO_CLOBBER_OPTION, PRESERVE_OPTION},
    .arguments = {{"HOST", KIND_HOST_PATH, REPEATED}, {"DEST", KIND_PATH, OR_HERE}},
    .flags = CHANGES,
    .run = run_cpin,
};

static bool refuse_many_to_one(struct shell *shell, const struct call *call)
{
    return shell_fail(shell, "%s: not a directory, and there are %zu sources", call->target.text,
                      call->count);
}

/* The later of two sources with one name would overwrite the earlier. `to` is NULL for the host. */
static bool check_distinct(struct shell *shell, const struct call *call, const struct mount *to)
{
    if (call_has(call, "-n") || (to && mount_has(to, FATSH_TRAIT_NUMBERED)))
        return true;
    struct texts names = {0};
    for (size_t i = 0; i < call->count; i++) {
        const char *path = call->operands[i].path, *name = path + paths_last_name(path);
        if (*name && !paths_ends_in_dots(name))
            texts_add(&names, to ? allocated(fatsh_fold(to->volume, name)) : xstrdup(name));
    }
    texts_sort(&names);
    bool ok = true;
    for (size_t i = 1; ok && i < names.count; i++)
        if (strcmp(names.items[i - 1], names.items[i]) == 0)
            ok = shell_fail(shell,
                            "%s: two sources have this name, and one would overwrite the other",
                            names.items[i]);
    texts_clear(&names);
    return ok;
}

static bool run_cpout(struct shell *shell, const struct call *call)
{
    const char *target = call->target.text;
    if (is_dash(&call->target))
        return shell_for_each(shell, call, stream_operand);
    struct stat status;
    if (call->count > 1 && (stat(target, &status) != 0 || !S_ISDIR(status.st_mode)))
        return refuse_many_to_one(shell, call);
    if (!check_distinct(shell, call, NULL))
        return false;

    /* The library takes all the neighbouring sources of one volume at once. */
    const char **sources = xcalloc(call->count, sizeof *sources);
    fatsh_status copied = FATSH_OK;
    bool ok = true;
    for (size_t next = 0; next < call->count && copied != FATSH_E_CANCELLED;) {
        const struct mount *mount = call->operands[next].mount;
        size_t count = 0;
        for (; next < call->count && call->operands[next].mount == mount; next++)
            sources[count++] = call->operands[next].path;
        copied = fatsh_copy_out(mount->volume, sources, count, target, copy_flags(call));
        ok = shell_ok(shell, copied) && ok;
    }
    free(sources);
    return ok;
}

const struct command CPOUT_COMMAND = {
    .name = "cpout",
    .aliases = "get",
    .summary = "Copy files out to the host",
    .details = "The rules are those of `cpin`, and `-` as HOST is standard output. From a damaged "
               "volume it saves all that can be read, names the rest, and fails.",
    .example = "cpout -r / extracted",
    .options = {RECURSIVE_OPTION, NO_CLOBBER_OPTION, PRESERVE_OPTION},
    .arguments = {{"PATH", KIND_PATH, REPEATED}, {"HOST", KIND_HOST_PATH, OR_HERE}},
    .flags = LOOKS,
    .run = run_cpout,
};

static bool check_target(struct shell *shell, const struct call *call)
{
    if (call->count == 1)
        return true;
    char *directory = paths_find_directory(call->target.mount, call->target.path);
    bool found = directory != NULL;
    free(directory);
    return found ? check_distinct(shell, call, call->target.mount)
                 : refuse_many_to_one(shell, call);
}

static bool copy_one(struct shell *shell, const struct call *call, const struct value *source)
{
    const struct value *target = &call->target;
    return shell_ok(shell, fatsh_copy(source->mount->volume, source->path, target->mount->volume,
                                      target->path, copy_flags(call)));
}

static bool run_cp(struct shell *shell, const struct call *call)
{
    return check_target(shell, call) && shell_for_each(shell, call, copy_one);
}

const struct command CP_COMMAND = {
    .name = "cp",
    .aliases = "copy",
    .summary = "Copy within a mount, or between mounts",
    .example = "cp -r a:/EFI b:/",
    .options = {RECURSIVE_OPTION, NO_CLOBBER_OPTION, PRESERVE_OPTION},
    .arguments = {{"PATH", KIND_PATH, REPEATED}, {"DEST", KIND_PATH, 0}},
    .flags = CHANGES,
    .run = run_cp,
};

static bool move_one(struct shell *shell, const struct call *call, const struct value *source)
{
    const struct value *target = &call->target;
    return shell_ok(shell, fatsh_move(source->mount->volume, source->path, target->mount->volume,
                                      target->path, copy_flags(call)));
}

/* Where the working directory will be if the source holds it and moves; otherwise NULL. */
static char *directory_after_move(const struct value *source, const struct value *target)
{
    const struct mount *mount = target->mount;
    if (source->mount != mount || strcmp(mount->directory, "/") == 0)
        return NULL;
    char *moved = paths_find_directory(mount, source->path);
    size_t length = moved ? strlen(moved) : 0;
    char *after = NULL;
    if (moved && strncmp(mount->directory, moved, length) == 0 &&
        (mount->directory[length] == '/' || !mount->directory[length])) {
        char *into = paths_find_directory(mount, target->path);
        bool inside = into && strcmp(into, moved) != 0;
        after = xformat("%s%s%s", target->path, inside ? strrchr(moved, '/') : "",
                        mount->directory + length);
        free(into);
    }
    free(moved);
    return after;
}

static bool run_mv(struct shell *shell, const struct call *call)
{
    struct mount *mount = call->target.mount;
    char *followed = NULL;
    for (size_t i = 0; i < call->count && !followed; i++)
        followed = directory_after_move(&call->operands[i], &call->target);
    bool ok = check_target(shell, call) && shell_for_each(shell, call, move_one);
    if (ok && followed) {
        char *stayed = paths_find_directory(mount, mount->directory); /* as under -n */
        replace_string(&mount->directory, stayed ? stayed : xstrdup(followed));
    }
    free(followed);
    return ok;
}

const struct command MV_COMMAND = {
    .name = "mv",
    .aliases = "ren",
    .summary = "Move or rename, also between mounts",
    .details = "Between images, the copy is committed before the original is deleted.",
    .options = {NO_CLOBBER_OPTION},
    .arguments = {{"PATH", KIND_PATH, REPEATED}, {"DEST", KIND_PATH, 0}},
    .flags = CHANGES | REMOVES,
    .run = run_mv,
};
