/* The parts command, which lists the partitions of an image. */
#include "base/units.h"
#include "frontend/alloc.h"
#include "shell/mounts.h"
#include "shell/output/grid.h"
#include "shell/output/record.h"

static void print_partition_json(void *user, const fatsh_facts *partition)
{
    const struct grid *grid = user;
    json_t *record = record_new();
    record_facts(record, partition);
    record_flag(record, "bootable", fatsh_facts_number(partition, "bootable"));
    record_flag(record, "usable", fatsh_facts_number(partition, "usable"));
    record_print(grid->out, record);
}

static void add_partition_row(void *user, const fatsh_facts *partition)
{
    static const char *const TEXTS[] = {"format", "label", "name", "type"};
    struct grid *grid = user;
    if (grid->count == 0)
        grid_add_headings(grid, "# Boot Offset Size Format Label Name Type");
    grid_add(grid, figure_number(fatsh_facts_number(partition, "number")).text);
    grid_add(grid, fatsh_facts_number(partition, "bootable") ? "*" : "-");
    grid_add(grid, figure_number(fatsh_facts_number(partition, "start")).text);
    grid_add(grid, figure_size(fatsh_facts_number(partition, "size"), SIZE_IN_TABLE).text);
    for (size_t i = 0; i < COUNT_OF(TEXTS); i++) {
        const char *text = fatsh_facts_text(partition, TEXTS[i]);
        grid_add(grid, *text ? text : "-");
    }
}

/* A container that was given at launch or to mount holds for that image alone. */
static fatsh_options *listing_options(const struct shell *shell, const struct call *call,
                                      const char *image)
{
    struct mount_spec spec = mount_spec_inherit(&shell->launch, image);
    const char *container = NULL;
    if (mount_spec_same_image(&spec, &shell->launch))
        container = shell->launch.container;
    for (const struct mount *mount = shell->mounts; mount; mount = mount->next)
        if (mount_spec_same_image(&spec, &mount->spec))
            container = mount->spec.container;
    if (container)
        spec.container = xstrdup(container);
    mount_spec_apply_options(&spec, call);
    fatsh_options *options = mount_spec_listing_options(&spec);
    mount_spec_free(&spec);
    return options;
}

static bool run_parts(struct shell *shell, const struct call *call)
{
    const char *image = shell->launch.image;
    if (call->count > 0)
        image = call->operands[0].text;
    else if (shell->current)
        image = shell->current->spec.image;
    if (!image)
        return shell_fail(shell, "nothing is mounted; name an image");
    bool json = call_has(call, "--json");
    struct grid grid = {.out = shell->out};
    fatsh_options *options = listing_options(shell, call, image);
    fatsh_status status = fatsh_partitions(shell->context, image, options,
                                           json ? print_partition_json : add_partition_row, &grid);
    fatsh_options_free(options);
    if (status == FATSH_OK && !json && grid.count == 0)
        shell_say(shell, "%s: has no partitions", image);
    grid_print_table(&grid, "rlrrllll");
    shell->launch_failure_handled = true;
    return shell_ok(shell, status);
}

const struct command PARTS_COMMAND = {
    .name = "parts",
    .summary = "List an image's partitions",
    .details = "That of the current mount by default. It works even if no partition can be "
               "mounted. Offsets are in bytes.",
    .options = OPTIONS({CONTAINER_OPTION, JSON_OPTION}),
    .arguments = {{"IMAGE", KIND_HOST_PATH, OPTIONAL}},
    .flags = SKIPS_MOUNT,
    .run = run_parts,
};
