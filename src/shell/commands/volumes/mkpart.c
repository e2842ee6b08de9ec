/* The mkpart command, which adds a partition to an image and mounts it. */
#include "base/units.h"
#include "shell/commands/volumes/mkfs.h"
#include "shell/paths.h"
#include "shell/prompt/prompt_text.h"
#include "shell/script/piped_input.h"
#include "shell/selection.h"

#include <stdlib.h>

/* Returns the image that is to get the partition, or reports why there is none and returns NULL. */
static const char *choose_image(struct shell *shell, const struct call *call)
{
    const struct value *operand = call_operand(call, 0);
    const struct mount *current = shell->current;
    if (operand) {
        size_t prefix;
        const struct mount *mount = paths_mount(shell, operand->text, &prefix);
        return prefix > 0 && !operand->text[prefix] ? mount->spec.image : operand->text;
    }
    if (!shell->launch.image && !current) {
        (void)shell_misuse(shell, "IMAGE is missing, and none was named at launch");
        return NULL;
    }
    if (!shell->launch.image)
        return current->spec.image;
    if (!current || !shell_at_prompt(shell) ||
        mount_spec_same_image(&current->spec, &shell->launch))
        return shell->launch.image;
    shell_say(shell,
              "this could mean %s as it was named at launch, or the image of the current mount "
              "%s:; name the image or the mount",
              shell->launch.image, current->name);
    return NULL;
}

/* Describes the disk in an image, with the container that it was launched or mounted with. */
static struct mount_spec spec_of_disk(const struct shell *shell, const char *image)
{
    struct mount_spec spec = mount_spec_inherit(&shell->launch, image);
    const char *container = mount_spec_same_image(&spec, &shell->launch) || !shell->launch.image
                                ? shell->launch.container
                                : NULL;
    for (const struct mount *mount = shell->mounts; mount; mount = mount->next)
        if (mount->spec.container && mount_spec_same_image(&spec, &mount->spec))
            container = mount->spec.container;
    spec.container = container ? xstrdup(container) : NULL;
    return spec;
}

/* The library must know the size of the contents before it starts, so it takes a file only. */
static bool read_piped_contents(struct shell *shell, const struct call *call,
                                fatsh_options *options)
{
    const struct value *given = call_option(call, "--raw"), *asked = call_option(call, "--size");
    if (!given || !(input_is_pipe(given->text) || input_is_standard_input(given->text)))
        return true;
    const uint64_t limit = asked ? asked->number : INT64_MAX;
    uint64_t size;
    char *path = input_as_long_file(shell, given->text, limit, &size);
    if (!path)
        return false;
    set_text_option(options, FATSH_OPTION_RAW_FILE, path);
    free(path);
    if (size == 0)
        return shell_fail(shell, "%s: the input is empty", given->text);
    return size <= limit || shell_fail(shell, "%s: the input is larger than the partition's %s",
                                       given->text, figure_size(limit, SIZE_IN_TABLE).text);
}

static char *partition_number(const fatsh_volume *volume)
{
    return xstrdup(figure_number(fatsh_volume_partition(volume)).text);
}

/* Mounts the new partition under the name that the prompt would give it. */
static void add_mount(struct shell *shell, struct mount_spec *spec, fatsh_volume *volume)
{
    /* A mount of the image's only partition could not be opened again without its number. */
    for (struct mount *other = shell->mounts; other; other = other->next)
        if (!other->spec.partition && !other->spec.has_offset &&
            fatsh_volume_partition(other->volume) > 0 && mount_spec_same_image(&other->spec, spec))
            other->spec.partition = partition_number(other->volume);
    spec->partition = partition_number(volume);
    spec->raw = fatsh_volume_traits(volume) & FATSH_TRAIT_RAW;
    char *name = xformat("p%s", spec->partition);
    struct mount *mount = mount_add(shell, spec, volume, name);
    free(name);
    if (spec->raw)
        return;
    if (mount_spec_same_image(&shell->current->spec, spec))
        shell->current = mount;
    if (shell_is_interactive(shell) && shell->out->terminal) {
        greeting_print(shell->out, mount);
        fputc('\n', shell->out->stream);
    }
}

static bool add_partition(struct shell *shell, const struct call *call, struct mount_spec *spec)
{
    if (spec->read_only)
        return shell_fail(shell, "%s: cannot be changed in read-only mode (-r)", spec->image);
    for (const struct mount *mount = shell->mounts; mount; mount = mount->next)
        if (mount->spec.read_only && mount_spec_same_image(&mount->spec, spec))
            return shell_fail(shell, "%s: is mounted read-only", spec->image);
    fatsh_options *options;
    fatsh_volume *volume;
    bool ok = mkfs_options(shell, call, spec, &options);
    ok = ok && read_piped_contents(shell, call, options);
    ok = ok && shell_ok(shell, fatsh_add_partition(shell->context, spec->image, options, &volume));
    input_release(shell);
    fatsh_options_free(options);
    if (ok)
        add_mount(shell, spec, volume);
    return ok;
}

static bool run_mkpart(struct shell *shell, const struct call *call)
{
    if (call_has(call, "--exclude") && !call_has(call, "--from"))
        return shell_misuse(shell, "--exclude needs --from");
    const char *image = choose_image(shell, call);
    if (!image)
        return false;
    struct mount_spec spec = spec_of_disk(shell, image);
    if (shell->launch.type && image == shell->launch.image && !call_has(call, "--raw"))
        spec.type = xstrdup(shell->launch.type);
    mount_spec_apply_options(&spec, call);
    const bool ok = add_partition(shell, call, &spec);
    mount_spec_free(&spec);
    return ok;
}

const struct command MKPART_COMMAND = {
    .name = "mkpart",
    .summary = "Add a partition, and mount it",
    .details =
        "The partition goes behind the last, aligned to 1 MiB, and the file grows if it must. The "
        "image and its table are made if there are none. The partition is formatted and filled as "
        "by `mkfs`, or holds the file of `--raw` as it is. Without `-s` it is as small as its "
        "contents allow, and with no contents it takes the rest of the image. IMAGE is the one "
        "named at launch by default, and `b:` means the image of that mount. The new mount is "
        "`p1`, `p2` and so on, and becomes current in place of another on that image.",
    .example = "mkpart --esp --from boot -s 64M -L BOOT disk.img",
    .options = OPTIONS(
        {{NULL, "--table", "the kind of a new table; gpt by default", {"mbr|gpt", KIND_CHOICE, 0}},
         {NULL,
          "--name",
          "the partition's name in a GPT; the label by default",
          {"NAME", KIND_TEXT, 0}},
         {NULL,
          "--part-type",
          "its type as sfdisk takes it, such as `linux`, `0c` or a GUID",
          {"TYPE", KIND_TEXT, 0}},
         {.name = "--esp", .help = "make it an EFI system partition"},
         {.name = "--active", .help = "mark it as the one that a BIOS boots"},
         {NULL,
          "--raw",
          "give it the bytes of this host file, or of `-`",
          {"FILE", KIND_HOST_PATH, MAY_BE_PIPE}},
         TYPE_OPTION("the format"),
         {"s", "--size", "the size of the partition", {"SIZE", KIND_SIZE, 0}},
         {"L", "--label", "the volume's label", {"LABEL", KIND_TEXT, 0}},
         {NULL, "--from", "fill it from this host directory", {"DIR", KIND_HOST_DIRECTORY, 0}},
         EXCLUDE_OPTION,
         {NULL, "--slack", "space to leave free after `--from`", {"SIZE", KIND_SIZE, 0}},
         LAYOUT_OPTIONS,
         CONTAINER_OPTION,
         VERBOSE_OPTION,
         {.name = "--force", .help = "overwrite data that belongs to no partition or volume"}}),
    .arguments = {{"IMAGE", KIND_HOST_PATH, OPTIONAL | TARGET}},
    .flags = CHANGES_IMAGE | SKIPS_MOUNT | READS_PIPE | SELECTS_FILES,
    .run = run_mkpart,
};
