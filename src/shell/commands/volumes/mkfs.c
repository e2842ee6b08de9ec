/* The mkfs command, which formats an image and mounts the new volume in place of any that was
 * mounted there. */
#include "shell/commands/volumes/mkfs.h"
#include "base/units.h"
#include "shell/paths.h"
#include "shell/prompt/prompt_text.h"
#include "shell/script/piped_input.h"
#include "shell/selection.h"

#include <stdlib.h>
#include <string.h>

/* The options of mkfs and mkpart whose values go to the library as they are. */
static const struct {
    const char *spelling;
    fatsh_option option;
} SETTINGS[] = {
    {"--size", FATSH_OPTION_SIZE},
    {"--label", FATSH_OPTION_LABEL},
    {"--from", FATSH_OPTION_FROM},
    {"--slack", FATSH_OPTION_SLACK},
    {"--table", FATSH_OPTION_TABLE},
    {"--esp", FATSH_OPTION_ESP},
    {"--name", FATSH_OPTION_PARTITION_NAME},
    {"--part-type", FATSH_OPTION_PARTITION_TYPE},
    {"--active", FATSH_OPTION_ACTIVE},
    {"--raw", FATSH_OPTION_RAW_FILE},
    {"--cluster-size", FATSH_OPTION_CLUSTER_SIZE},
    {"--sector-size", FATSH_OPTION_SECTOR_SIZE},
    {"--root-entries", FATSH_OPTION_ROOT_ENTRIES},
    {"--fats", FATSH_OPTION_FATS},
    {"--reserved", FATSH_OPTION_RESERVED_SECTORS},
    {"--serial", FATSH_OPTION_SERIAL},
    {"--boot-sector", FATSH_OPTION_BOOT_SECTOR},
    {"--shuffle", FATSH_OPTION_SHUFFLE},
    {"--force", FATSH_OPTION_FORCE},
};

static void apply_settings(const struct call *call, fatsh_options *options)
{
    for (size_t i = 0; i < COUNT_OF(SETTINGS); i++) {
        const struct value *value = call_option(call, SETTINGS[i].spelling);
        if (!value)
            continue;
        uint64_t number = value->argument->kind == KIND_NONE ? 1 : value->number;
        if (!fatsh_options_set_number(options, SETTINGS[i].option, number))
            set_text_option(options, SETTINGS[i].option, value->text);
    }
}

static bool apply_geometry(struct shell *shell, const struct call *call, fatsh_options *options)
{
    const struct value *given = call_option(call, "--geometry");
    if (!given)
        return true;
    uint64_t heads, sectors;
    const char *slash = strchrnul(given->text, '/');
    char *first = xmemdup(given->text, (size_t)(slash - given->text));
    const bool valid = *slash && read_number(first, &heads) && read_number(slash + 1, &sectors);
    free(first);
    if (!valid)
        return shell_misuse(shell, "%s: is not a geometry such as 16/63", given->text);
    fatsh_options_set_number(options, FATSH_OPTION_HEADS, heads);
    fatsh_options_set_number(options, FATSH_OPTION_TRACK_SECTORS, sectors);
    return true;
}

static bool apply_media(struct shell *shell, const struct call *call, fatsh_options *options)
{
    const struct value *given = call_option(call, "--media");
    uint8_t media;
    if (!given)
        return true;
    if (!read_hex_byte(given->text, &media))
        return shell_misuse(shell, "%s: is not a byte in hex, such as F8", given->text);
    fatsh_options_set_number(options, FATSH_OPTION_MEDIA, media);
    return true;
}

/* The library takes boot code from a file only. */
static bool read_piped_boot_sector(struct shell *shell, const struct call *call,
                                   fatsh_options *options)
{
    enum { BOOT_SECTOR_SIZE = 512 };
    const struct value *given = call_option(call, "--boot-sector");
    if (!given || !input_is_pipe(given->text))
        return true;
    uint64_t size;
    char *path = input_as_file(shell, given->text, &size);
    if (!path)
        return false;
    set_text_option(options, FATSH_OPTION_BOOT_SECTOR, path);
    free(path);
    return size == BOOT_SECTOR_SIZE ||
           shell_fail(shell, "%s: a boot sector is %d bytes, and this input is %s", given->text,
                      BOOT_SECTOR_SIZE, size < BOOT_SECTOR_SIZE ? "shorter" : "longer");
}

bool mkfs_options(struct shell *shell, const struct call *call, const struct mount_spec *spec,
                  fatsh_options **options)
{
    *options = mount_spec_options(spec);
    fatsh_options_set_number(*options, FATSH_OPTION_RAW, 0); /* this is only for mounting */
    apply_settings(call, *options);
    return apply_geometry(shell, call, *options) && apply_media(shell, call, *options) &&
           read_piped_boot_sector(shell, call, *options);
}

/* Returns the mount of `mkfs b:` at the prompt, or NULL. */
static const struct mount *named_mount(const struct shell *shell, const struct call *call)
{
    if (call->count == 0 || !shell_at_prompt(shell))
        return NULL;
    size_t prefix;
    const struct mount *mount = paths_mount(shell, call->operands[0].text, &prefix);
    return prefix > 0 && !call->operands[0].text[prefix] ? mount : NULL;
}

/* Decides which image, and which part of it, is to be formatted. The result's `image` is NULL if
 * none was named and nothing is mounted. */
static struct mount_spec choose_target(const struct shell *shell, const struct call *call)
{
    const struct mount_spec *launch = &shell->launch;
    struct mount_spec spec;
    const struct mount *mount = named_mount(shell, call);
    if (mount) {
        spec = mount_spec_copy(&mount->spec);
        /* The mount's partition may have been detected, and the others must stay as they are. */
        unsigned partition = fatsh_volume_partition(mount->volume);
        if (partition > 0 && !spec.has_offset)
            replace_string(&spec.partition, xstrdup(figure_number(partition).text));
    } else if (call->count == 0) {
        spec = mount_spec_copy(launch->image || !shell->current ? launch : &shell->current->spec);
    } else {
        spec = mount_spec_inherit(launch, call->operands[0].text);
        if (!launch->image || mount_spec_same_image(&spec, launch)) {
            mount_spec_free(&spec);
            spec = mount_spec_copy(launch);
            mount_spec_set_image(&spec, call->operands[0].text);
        }
    }
    /* A partition or an offset given here replaces either one given at launch. */
    if (call_has(call, "--offset"))
        replace_string(&spec.partition, NULL);
    if (call_has(call, "--partition"))
        spec.has_offset = false;
    mount_spec_apply_options(&spec, call);
    return spec;
}

struct overlap {
    const struct mount_spec *target;
    unsigned mounted_partition;
    bool found;
};

static void compare_partition(void *user, const fatsh_facts *partition)
{
    struct overlap *overlap = user;
    const struct mount_spec *target = overlap->target;
    uint64_t number;
    if (fatsh_facts_number(partition, "number") != overlap->mounted_partition)
        return;
    if (!target->partition)
        overlap->found = target->offset == fatsh_facts_number(partition, "start");
    else
        overlap->found =
            (read_number(target->partition, &number) && number == overlap->mounted_partition) ||
            strcasecmp(target->partition, fatsh_facts_text(partition, "name")) == 0 ||
            strcasecmp(target->partition, fatsh_facts_text(partition, "label")) == 0;
}

/* Whether formatting the target would overwrite this mount's volume. An overlap that this misses
 * does no harm, since the library refuses to format what is mounted. */
static bool overlaps_target(struct shell *shell, const struct mount *mount,
                            const struct mount_spec *target)
{
    if (!mount_spec_same_image(&mount->spec, target))
        return false;
    if (!target->partition && !target->has_offset)
        return true;
    struct overlap overlap = {target, fatsh_volume_partition(mount->volume), false};
    if (overlap.mounted_partition == 0)
        return !target->partition && target->offset == mount->spec.offset;
    fatsh_options *options = mount_spec_listing_options(target);
    fatsh_partitions(shell->context, target->image, options, compare_partition, &overlap);
    fatsh_options_free(options);
    return overlap.found;
}

/* Closes the mounts that formatting would overwrite. If there is exactly one, `*name` becomes
 * its name, for the new volume to take over. */
static bool close_overlapping_mounts(struct shell *shell, const struct mount_spec *target,
                                     const char **name)
{
    size_t count = 0;
    for (struct mount *mount = shell->mounts, *next; mount; mount = next) {
        next = mount->next;
        if (!overlaps_target(shell, mount, target))
            continue;
        if (mount->spec.read_only)
            return shell_fail(shell, "%s: is mounted read-only", target->image);
        if (!mount_close_for_format(shell, mount))
            return false;
        count++;
        *name = count == 1 ? mount->name : NULL;
    }
    return true;
}

static bool format(struct shell *shell, const struct call *call, struct mount_spec *spec)
{
    const char *name = NULL;
    if (!spec->image)
        return shell_misuse(shell, "IMAGE is missing, and none was named at launch");
    if (spec->read_only)
        return shell_fail(shell, "%s: cannot be formatted in read-only mode (-r)", spec->image);
    if (!close_overlapping_mounts(shell, spec, &name))
        return false;
    fatsh_options *options;
    fatsh_volume *volume;
    bool ok = mkfs_options(shell, call, spec, &options) &&
              shell_ok(shell, fatsh_format(shell->context, spec->image, options, &volume));
    input_release(shell);
    fatsh_options_free(options);
    if (!ok)
        return false;
    /* The label that chose the partition may have just been replaced. */
    if (spec->partition)
        replace_string(&spec->partition,
                       xstrdup(figure_number(fatsh_volume_partition(volume)).text));
    const struct mount *mount = mount_add(shell, spec, volume, name);
    if (shell_is_interactive(shell) && shell->out->terminal) {
        greeting_print(shell->out, mount);
        fputc('\n', shell->out->stream);
    }
    return true;
}

static bool same_partition_or_offset(const struct mount_spec *left, const struct mount_spec *right)
{
    if (left->partition && right->partition)
        return strcasecmp(left->partition, right->partition) == 0;
    return left->has_offset && right->has_offset && left->offset == right->offset;
}

/* Whether mkfs with no operand would format something other than what the prompt shows. */
static bool launch_is_not_current(const struct shell *shell, const struct call *call)
{
    const struct mount_spec *launch = &shell->launch;
    if (!launch->image || !shell->current)
        return false;
    if (!mount_spec_same_image(&shell->current->spec, launch))
        return true;
    if (!call_has(call, "--force") || call_has(call, "--partition") || call_has(call, "--offset") ||
        call_has(call, "--table") || call_has(call, "--esp") ||
        same_partition_or_offset(&shell->current->spec, launch))
        return false;
    for (const struct mount *mount = shell->mounts; mount; mount = mount->next)
        if (mount != shell->current && mount_spec_same_image(&mount->spec, launch))
            return true;
    return false;
}

/* The prompt refuses a target that has two readings. A script keeps its one meaning, the launch
 * image or a host file, and gets a warning. */
static bool require_unambiguous_target(struct shell *shell, const struct call *call)
{
    const struct value *operand = call_operand(call, 0);
    size_t prefix = 0;
    if (operand)
        paths_mount(shell, operand->text, &prefix);
    if (operand && prefix == 0 && shell_at_prompt(shell) &&
        strcmp(operand->text + mount_name_length(operand->text), ":") == 0)
        return mount_named(shell, operand->text) != NULL;
    if (prefix > 0 && !named_mount(shell, call)) {
        if (shell_at_prompt(shell))
            return shell_fail(shell,
                              "%s: could be on a mount or on the host; for the host, write ./%s",
                              operand->text, operand->text);
        shell_say(shell, "warning: %s: in a script this is a host file, and not a mount",
                  operand->text);
    } else if (!operand && launch_is_not_current(shell, call)) {
        if (shell_at_prompt(shell))
            return shell_fail(shell,
                              "this could mean %s as it was named at launch, or the current mount "
                              "%s:; name the image or the mount",
                              shell->launch.image, shell->current->name);
        shell_say(shell,
                  "warning: this means %s as it was named at launch, not the current mount %s:",
                  shell->launch.image, shell->current->name);
    }
    return true;
}

static bool run_mkfs(struct shell *shell, const struct call *call)
{
    if (call_has(call, "--exclude") && !call_has(call, "--from"))
        return shell_misuse(shell, "--exclude needs --from");
    if (!require_unambiguous_target(shell, call))
        return false;
    struct mount_spec spec = choose_target(shell, call);
    bool ok = format(shell, call, &spec);
    mount_spec_free(&spec);
    return ok;
}

const struct command MKFS_COMMAND = {
    .name = "mkfs",
    .summary = "Make a new volume, and mount it",
    .details =
        "IMAGE is the one named at launch by default; at the prompt, `b:` means that mount. It "
        "need not exist, and a new one is "
        "sparse. Without `-t` the format is the FAT that suits the size, and floppy sizes "
        "get their usual geometry. With `--from` and no `-s`, the volume is as small as its "
        "contents allow. When SOURCE_DATE_EPOCH is set, the same input gives the same bytes.",
    .example = "mkfs --from boot --table gpt --esp -L BOOT esp.img",
    .options = OPTIONS(
        {TYPE_OPTION("the format"),
         {"s", "--size", "the size of the image", {"SIZE", KIND_SIZE, 0}},
         {"L", "--label", "the volume's label", {"LABEL", KIND_TEXT, 0}},
         {NULL, "--from", "fill it from this host directory", {"DIR", KIND_HOST_DIRECTORY, 0}},
         EXCLUDE_OPTION,
         {NULL, "--slack", "space to leave free after `--from`", {"SIZE", KIND_SIZE, 0}},
         {NULL,
          "--table",
          "make a partition table, with one partition at 1 MiB",
          {"mbr|gpt", KIND_CHOICE, 0}},
         {.name = "--esp", .help = "mark that as an EFI system partition"},
         PARTITION_OPTION,
         OFFSET_OPTION,
         CONTAINER_OPTION,
         LAYOUT_OPTIONS,
         {NULL, "--shuffle", "scramble a jdisk's free list", {"SEED", KIND_NUMBER, 0}},
         VERBOSE_OPTION,
         {.name = "--force", .help = "format even if there is anything but zeros"}}),
    .arguments = {{"IMAGE", KIND_HOST_PATH, OPTIONAL | TARGET}},
    .flags = CHANGES_IMAGE | SKIPS_MOUNT | READS_PIPE | SELECTS_FILES,
    .run = run_mkfs,
};
