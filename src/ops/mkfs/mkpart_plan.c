/* Planning a new partition, and refusing one that cannot be made or would destroy something. */
#include "ops/mkfs/mkpart_plan.h"

#include "ops/mkfs/mkpart_table.h"
#include "volume/options.h"
#include "volume/partition/open_disk.h"
#include "volume/partition/types.h"
#include "volume/partition/unclaimed.h"

#include <errno.h>
#include <inttypes.h>

static fatsh_status open_image(struct partitioner *job)
{
    struct env *env = &job->context->env;
    struct stat file;
    if (job->asked->opening.partition || job->asked->opening.offset.value)
        return fail(env, FATSH_E_INVALID,
                    "a new partition goes behind the last, so its place cannot be chosen");
    if (lstat(job->name, &file) != 0 && errno == ENOENT &&
        !context_find_temporary(job->context, job->name)) {
        const struct store_kind *kind;
        TRY(image_choose_new_container(env, job->asked->opening.container, &kind));
        TRY(temporary_image_create(env, job->name, 0, NULL, &job->image));
        job->image->new_kind = kind;
        return FATSH_OK;
    }
    TRY(open_disk(job->context, job->name, ACCESS_WRITE, &job->asked->opening, &job->image));
    TRY(image_refuse_read_only_container(job->image));
    return job->image->writable ? FATSH_OK : fail(env, FATSH_E_READ_ONLY, "the image is read-only");
}

static fatsh_status choose_type(struct partitioner *job)
{
    struct env *env = &job->context->env;
    const char *type = job->asked->partition_type;
    if (type && job->request.esp)
        return fail(env, FATSH_E_INVALID,
                    "an EFI system partition has its own type, so give no other");
    if (job->request.esp)
        type = job->editor.is_gpt ? ESP_GUID : "ef";
    if (!type && job->asked->raw_file)
        type = "linux";
    /* In an MBR, the type of a volume's partition waits for its plan. */
    if (!type && job->editor.is_gpt)
        type = BASIC_DATA_GUID;
    return type ? partition_set_type(env, job->editor.is_gpt, type, &job->partition) : FATSH_OK;
}

static fatsh_status choose_name(struct partitioner *job)
{
    struct env *env = &job->context->env;
    const char *name = job->asked->partition_name;
    if (!job->editor.is_gpt)
        return name ? fail(env, FATSH_E_INVALID, "only a GPT has names for its partitions")
                    : FATSH_OK;
    if (!name)
        name = job->request.esp && !*job->request.label ? ESP_NAME : job->request.label;
    return partition_set_name(env, name, &job->partition);
}

static fatsh_status choose_contents(struct partitioner *job)
{
    const struct make_request *asked = job->asked;
    struct env *env = &job->context->env;
    const char *path = job->asked->raw_file;
    const bool describes_volume =
        asked->opening.type || asked->label || asked->from || asked->boot_sector ||
        asked->slack.given || asked->cluster_size.given || asked->serial.given ||
        asked->heads.given || asked->hidden_sectors.given || asked->root_entries.given ||
        asked->fats.given || asked->reserved_sectors.given || asked->backup_sector.given ||
        asked->media.given || asked->fat_sectors.given;
    if (partition_is_extended(&job->partition)) {
        job->kind = CONTENTS_PARTITIONS;
        return path || describes_volume
                   ? fail(env, FATSH_E_INVALID, "an extended partition only holds others")
                   : FATSH_OK;
    }
    if (path && describes_volume)
        return fail(env, FATSH_E_INVALID,
                    "a partition that holds a file as it is takes no options for a new volume");
    if (path) {
        job->kind = CONTENTS_FILE;
        return raw_file_open(job->context, job->image, path, &job->file);
    }
    if (!(job->request.driver->format_options & MKFS_PARTITIONED))
        return fail(env, FATSH_E_UNSUPPORTED, "%s does not have a partition type",
                    job->request.parameters.type);
    const char *folder = job->asked->from;
    return folder
               ? format_scan_folder(job->context, job->image, folder, &job->contents, &job->request)
               : FATSH_OK;
}

/* The space that the image has from the new partition's start on. Less than the alignment is what
 * rounding has left over, and counts as none. */
static uint64_t free_space(const struct partitioner *job)
{
    const uint64_t end = editor_usable_end(&job->editor), start = job->partition.start;
    return end >= start + MIB / 2 ? end - start : 0;
}

static fatsh_status plan_volume(struct partitioner *job)
{
    struct format_request *request = &job->request;
    struct new_partition *partition = &job->partition;
    const uint64_t asked = job->asked->size.value;
    const bool fills = !job->asked->size.given && !request->parameters.contents;
    const struct format_target target = {
        .image = job->image,
        .region = {.start = partition->start,
                   .size = fills ? free_space(job) : 0,
                   .partition = partition->number,
                   .sector_size = job->editor.sector_size,
                   .room = UINT64_MAX,
                   .first = job->inventory.table.partitions.count == 0},
        .in_place = job->image->size > partition->start + asked};
    /* The table is not the request's own, as that of fatsh_format() is. */
    request->table = false;
    request->parameters.start = request->parameters.overhead = 0;
    TRY(format_plan(&job->context->env, job->asked, &target, request, &partition->size));
    partition->size = MAX(partition->size, fills ? target.region.size : asked);
    if (!partition->mbr_type)
        partition->mbr_type = request->parameters.partition_type;
    partition->boot_code = request->parameters.boot_code != NULL;
    return FATSH_OK;
}

static fatsh_status plan_other(struct partitioner *job)
{
    struct env *env = &job->context->env;
    const uint64_t needed = job->kind == CONTENTS_FILE ? job->file.size : MIB;
    const bool given = job->asked->size.given;
    job->partition.size = given ? job->asked->size.value : needed;
    if (job->partition.size < needed)
        return fail(env, FATSH_E_NO_SPACE,
                    "%s is too small for %s; the smallest size that works is %" PRIu64 "K",
                    size_text(job->partition.size).text,
                    job->kind == CONTENTS_FILE ? job->file.path : "an extended partition",
                    divide_up(needed, KIB));
    if (job->partition.size == 0)
        return fail_at(env, FATSH_E_INVALID, job->file.path,
                       "is empty, so the partition needs a size");
    return FATSH_OK;
}

static fatsh_status check_space(struct partitioner *job)
{
    struct image *image = job->image;
    const struct table_editor *editor = &job->editor;
    const struct new_partition *partition = &job->partition;
    const uint64_t end = partition->start + partition->size;
    const uint64_t start = partition->table_at ? partition->table_at : partition->start;
    uint64_t found = NOTHING_FOUND;
    if (end > editor_usable_end(editor) && !image_can_resize(image))
        return fail(image->env, FATSH_E_NO_SPACE,
                    "needs %s, and the disk, whose size is fixed, has %" PRIu64 "K free at its end",
                    size_text(partition->size).text,
                    (editor_usable_end(editor) - MIN(editor_usable_end(editor), partition->start)) /
                        KIB);
    if (start < job->inventory.table.iso_size)
        return fail(image->env, FATSH_E_EXISTS,
                    "the space behind the last partition is part of an ISO");
    TRY(context_require_unmounted(job->context, image, partition->start, partition->size, true));
    /* The table that an empty extended partition begins with is not foreign data. */
    if (!job->asked->force)
        TRY(unclaimed_find_at_risk(editor, partition->reuses_table ? partition->start : start, end,
                                   &found));
    TRY(unclaimed_refuse(image, found));
    TRY(unclaimed_find(image, editor, partition->start, end, &found));
    /* What this transaction has cut off the image comes back as it was. */
    job->blank =
        found == NOTHING_FOUND && (end <= image->size || image->size == image->stored_size);
    return FATSH_OK;
}

fatsh_status mkpart_plan(struct partitioner *job)
{
    struct env *env = &job->context->env;
    struct new_partition *partition = &job->partition;
    const struct partition_table *table = &job->inventory.table;
    TRY(format_request_read(env, job->asked, &job->request));
    TRY(open_image(job));
    job->inventory = (struct inventory){
        .context = job->context, .image = job->image, .opening = &job->asked->opening};
    TRY(inventory_read(&job->inventory));
    TRY(mkpart_open_table(&job->inventory, job->asked, &job->editor));
    TRY(choose_type(job));
    TRY(choose_name(job));
    TRY(choose_contents(job));
    TRY(editor_place(env, &job->editor, table, partition));
    TRY(job->kind == CONTENTS_VOLUME ? plan_volume(job) : plan_other(job));
    partition->size = round_up(partition->size, job->editor.sector_size);

    bool any_active = false;
    for (size_t i = 0; i < table->partitions.count; i++)
        any_active |= table->partitions.items[i].bootable;
    partition->active =
        job->asked->active.value || (partition->boot_code && !job->editor.is_gpt && !any_active);
    if (table->partitions.count == 0) {
        const uint64_t disk_size = MAX(job->image->size, partition->start + partition->size);
        job->editor.geometry = job->kind == CONTENTS_VOLUME
                                   ? job->request.parameters.geometry
                                   : bios_geometry(disk_size / job->editor.sector_size);
    }
    return check_space(job);
}
