/* The mount, umount and mounts commands, which open, close and list the mounted volumes. */
#include "base/units.h"
#include "shell/mounts.h"
#include "shell/output/grid.h"
#include "shell/prompt/prompt_text.h"

#include <stdlib.h>
#include <string.h>

static bool run_mounts(struct shell *shell, const struct call *call)
{
    (void)call;
    struct grid grid = {.out = shell->out};
    if (shell->mounts && shell->out->terminal)
        grid_add_headings(&grid, "Mount Type Mode Image Directory");
    for (const struct mount *mount = shell->mounts; mount; mount = mount->next) {
        struct chars image = {0};
        chars_add_text(&image, mount->spec.image);
        if (fatsh_volume_partition(mount->volume))
            chars_add_format(&image, " (partition %u)", fatsh_volume_partition(mount->volume));
        else if (mount->spec.has_offset)
            chars_add_format(&image, "@@%s", figure_number(mount->spec.offset).text);
        grid_add_coloured(&grid, mount == shell->current ? COLOUR_GREEN : COLOUR_NONE, mount->name);
        grid_add(&grid, fatsh_volume_type(mount->volume));
        grid_add(&grid, mount_has(mount, FATSH_TRAIT_WRITABLE) ? "rw" : "ro");
        grid_add(&grid, image.data);
        grid_add(&grid, mount->directory);
        free(image.data);
    }
    grid_print_table(&grid, "lllll");
    return true;
}

const struct command MOUNTS_COMMAND = {
    .name = "mounts",
    .summary = "List the mounts",
    .details = "Each line has the name, format, mode, image and working directory.",
    .run = run_mounts,
};

static bool check_new_name(struct shell *shell, const char *name)
{
    size_t length = mount_name_length(name);
    if (length == 0 || name[length])
        return shell_misuse(shell, "%s: a mount's name has only letters, digits, _ and -", name);
    return !mount_find(shell, name, length) ||
           shell_fail(shell, "%s: another mount has that name", name);
}

static bool mount_and_describe(struct shell *shell, const struct mount_spec *spec, const char *name)
{
    unsigned long before = shell->last_mount_serial;
    if (!shell_ok(shell, mount_open(shell, spec, name)))
        return false;
    for (const struct mount *mount = shell->mounts; mount; mount = mount->next) {
        if (mount->serial > before && shell_is_interactive(shell) && shell->out->terminal &&
            !mount_has(mount, FATSH_TRAIT_RAW)) {
            greeting_print(shell->out, mount);
            fputc('\n', shell->out->stream);
            fatsh_reset_counters(mount->volume);
        }
    }
    return true;
}

static bool require_no_options(struct shell *shell, const struct call *call)
{
    for (size_t i = 0; i < command_option_count(call->command); i++) {
        if (call->options[i].text)
            return shell_misuse(shell, "%s needs an IMAGE to mount",
                                call->command->options[i].name);
    }
    return true;
}

/* With no image at launch, its options for one image are left for a mkfs. */
static void warn_of_launch_options(struct shell *shell, const struct mount_spec *spec)
{
    const struct mount_spec *launch = &shell->launch;
    const bool has_place = spec->partition || spec->has_offset;
    const char *unused = launch->type && !spec->type             ? "--type"
                         : launch->container && !spec->container ? "--container"
                         : launch->partition && !has_place       ? "--partition"
                         : launch->has_offset && !has_place      ? "--offset"
                                                                 : NULL;
    if (unused && !launch->image)
        shell_say(shell, "warning: %s at launch has no effect on mount; give it to mount itself",
                  unused);
}

static bool run_mount(struct shell *shell, const struct call *call)
{
    if (call->count == 0)
        return require_no_options(shell, call) && run_mounts(shell, call);
    const struct value *given = call_operand(call, 1);
    char *name = given ? xstrdup(given->text) : NULL;
    if (name && *name && name[strlen(name) - 1] == ':')
        name[strlen(name) - 1] = '\0';
    struct mount_spec spec = mount_spec_inherit(&shell->launch, call->operands[0].text);
    mount_spec_apply_options(&spec, call);
    warn_of_launch_options(shell, &spec);
    bool ok = (!name || check_new_name(shell, name)) && mount_and_describe(shell, &spec, name);
    mount_spec_free(&spec);
    free(name);
    return ok;
}

const struct command MOUNT_COMMAND = {
    .name = "mount",
    .summary = "Open another image",
    .details = "The mount is called NAME, or else by the first free letter. `b:/dir` is then a "
               "path on it, and `cd b:` switches to it. With no IMAGE, list the mounts.",
    .example = "mount -r old.img b",
    .options = OPTIONS(
        {READ_ONLY_OPTION,
         TYPE_OPTION("the format, which is otherwise detected"),
         PARTITION_OPTION,
         OFFSET_OPTION,
         CONTAINER_OPTION,
         {.name = "--raw", .help = "open it even if it does not mount, to work on its sectors"}}),
    .arguments = {{"IMAGE", KIND_HOST_PATH, OPTIONAL}, {"NAME", KIND_TEXT, OPTIONAL}},
    .run = run_mount,
};

static bool run_umount(struct shell *shell, const struct call *call)
{
    struct mount *mount = mount_from_operand(shell, call);
    return mount && mount_close(shell, mount);
}

const struct command UMOUNT_COMMAND = {
    .name = "umount",
    .summary = "Close a mount",
    .details = "The current one by default. It is refused while a file on it is open, or its image "
               "has uncommitted changes.",
    .arguments = {{"NAME", KIND_MOUNT, OPTIONAL}},
    .run = run_umount,
};
