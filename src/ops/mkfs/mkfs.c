/* Formatting. A whole image file is built as a temporary image, which takes the file's name when it
 * is complete. A partition or a device is formatted in place, as one transaction. */
#include "ops/mkfs/erase.h"
#include "ops/mkfs/fill.h"
#include "ops/mkfs/placement.h"
#include "volume/options.h"
#include "volume/partition/choose.h"
#include "volume/partition/inventory.h"
#include "volume/partition/machines/machines.h"
#include "volume/partition/open_disk.h"

#include <assert.h>
#include <errno.h>

struct formatter {
    fatsh_context *context;
    const char *name;
    const struct make_request *asked;
    struct format_request request;
    struct tree contents;
    struct format_target target;       /* its image is the old one until a temporary replaces it */
    bool blank;                        /* the space to be formatted holds only zeros */
    const struct store_kind *new_kind; /* the container to be made, or NULL */
    fatsh_volume *volume;
};

/* Finds whether any partition holds anything but zeros. */
static fatsh_status partitions_hold_data(struct image *image, const struct partition_table *table,
                                         bool *hold)
{
    bool blank = true;
    for (size_t i = 0; i < table->partitions.count && blank; i++) {
        const struct partition *partition = &table->partitions.items[i];
        if (!partition->extended && partition->start > 0 && partition->start < image->size)
            TRY(image_is_blank(image, partition->start,
                               MIN(partition->size, image->size - partition->start), &blank));
    }
    *hold = !blank;
    return FATSH_OK;
}

/* Describes what a region holds that is more than one volume's data: an ISO, or a table with
 * partitions that are `in_use`. Returns false if there is no such thing. */
static bool describe_partitions(const struct inventory *inventory, const struct region *region,
                                bool in_use)
{
    struct env *env = inventory->image->env;
    const struct partition_table *table = &inventory->table;
    const size_t count = table->partitions.count;
    if (region->start < table->iso_size)
        env_describe(env, "the image holds data in an ISO");
    else if (region->start > 0 || inventory->layout == LAYOUT_WHOLE)
        return false;
    else if (machine_table_name(table))
        env_describe(env, "the image holds data under %s", machine_table_name(table));
    else if (table->unreadable_gpt)
        env_describe(env, "the image holds data under a GPT that cannot be read");
    else if (in_use)
        env_describe(env, "the image holds data in %zu partition%s", count, count > 1 ? "s" : "");
    else
        return false;
    return true;
}

/* The guard for a region that is not blank. Force overrides it, except for partitions that the
 * caller wants kept. */
static fatsh_status refuse_contents(const struct formatter *job)
{
    struct env *env = &job->context->env;
    const struct region *region = &job->target.region;
    if (job->asked->force && !job->asked->keep_partitions)
        return FATSH_OK;
    struct inventory inventory = {
        .context = job->context, .image = job->target.image, .opening = &DEFAULT_OPENING};
    bool in_use = false;
    fatsh_status status = region->partition ? FATSH_OK : inventory_read(&inventory);
    if (status == FATSH_OK)
        status = partitions_hold_data(job->target.image, &inventory.table, &in_use);
    const bool partitioned = status == FATSH_OK && describe_partitions(&inventory, region, in_use);
    const size_t count = partitioned ? inventory.table.partitions.count : 0;
    inventory_free(&inventory);
    TRY(status);
    if (!partitioned && job->asked->force)
        return FATSH_OK;
    if (!partitioned)
        env_describe(env, "%s holds data", region->partition ? "the partition" : "the image");
    return with_cause(env, FATSH_CAUSE_HOLDS_DATA, count, FATSH_E_EXISTS);
}

/* Formatting an archive or a virtual disk would leave a raw image under a name that says
 * otherwise. */
static fatsh_status refuse_wrapper(struct image *image, struct region disk, uint64_t offset)
{
    const struct wrapper *wrapper;
    const struct driver *driver = NULL;
    enum probe_score score;
    TRY(wrapper_find(image, 0, disk.size, &wrapper));
    if (!wrapper || (wrapper->wrapping == WRAPPED_HEADER && offset > 0))
        return FATSH_OK;
    /* Boot code, or the first bytes of a teaching format, can spell a short signature by chance. */
    bool is_disk = false;
    if (wrapper->wrapping != WRAPPED_FOOTER) {
        TRY(detect_driver(image, disk, NULL, &driver, &score));
        TRY(holds_volume_or_table(image, disk.size, &is_disk));
    }
    if (driver || is_disk)
        return FATSH_OK;
    return fail(image->env, FATSH_E_UNSUPPORTED,
                "this is %s, which formatting would destroy; %s first, or remove it",
                wrapper->description, wrapper->remedy);
}

static bool keeps_file(const struct make_request *asked)
{
    return asked->keep_file || asked->in_place;
}

/* Whether the volume is to start where a file that can grow has no bytes yet. */
static bool starts_behind_end(const struct formatter *job, uint64_t offset)
{
    const struct format_target *target = &job->target;
    return offset > 0 && offset >= target->image->size && keeps_file(job->asked) &&
           !job->asked->opening.partition && !job->request.table && image_can_resize(target->image);
}

static fatsh_status find_target(struct formatter *job)
{
    struct format_target *target = &job->target;
    struct region *region = &target->region;
    const uint64_t offset = job->asked->opening.offset.value;
    TRY(region_of_disk(target->image, region));
    TRY(refuse_wrapper(target->image, *region, offset));
    const bool as_new = keeps_file(job->asked) && target->image->size == 0 &&
                        !job->asked->opening.partition &&
                        temporary_image_is_possible(target->image);
    if (as_new) {
        region->start = offset;
        return FATSH_OK;
    }
    if (starts_behind_end(job, offset)) {
        *region = (struct region){.start = offset};
        target->in_place = target->may_grow = true;
        return FATSH_OK;
    }
    /* The offset that skips just a header stands for the whole disk. */
    if (offset > 0 && offset != image_header_size(target->image))
        TRY(region_at_offset(job->context, target->image, &job->asked->opening, region));
    if (job->asked->opening.partition)
        TRY(partitions_choose(job->context, target->image, &job->asked->opening, region));
    /* A file with hard links cannot be replaced by renaming. It can grow only by having a temporary
     * image copied into it. */
    const bool grows = job->asked->size.value > target->image->size || target->image->size == 0;
    const bool by_temporary = grows || keeps_file(job->asked)
                                  ? temporary_image_is_possible(target->image)
                                  : temporary_image_can_replace(target->image);
    target->in_place = region->partition || region->start || !by_temporary || job->asked->in_place;
    target->may_grow = keeps_file(job->asked) && !region->partition && !job->request.table &&
                       image_can_resize(target->image) &&
                       region->start + region->room == target->image->size;
    return FATSH_OK;
}

static fatsh_status choose_new_container(struct formatter *job)
{
    return image_choose_new_container(&job->context->env, job->asked->opening.container,
                                      &job->new_kind);
}

/* An empty file is not yet a container of the kind that is asked for. */
static fatsh_status open_image(struct formatter *job)
{
    struct stat file;
    if (stat(job->name, &file) == 0 && S_ISREG(file.st_mode) && file.st_size == 0)
        TRY(choose_new_container(job));
    if (!job->new_kind)
        return open_disk(job->context, job->name, ACCESS_WRITE, &job->asked->opening,
                         &job->target.image);
    const struct image_request request = {.access = ACCESS_WRITE,
                                          .wait_ms = job->asked->opening.lock_wait.value};
    return context_open_image(job->context, job->name, &request, &job->target.image);
}

/* With the container's kind, and a size or contents, the request describes a new disk. That takes
 * the old one's place if it can, so that the result does not depend on what was there. */
static fatsh_status consider_new_container(struct formatter *job)
{
    const struct make_request *asked = job->asked;
    struct format_target *target = &job->target;
    const bool is_new = asked->opening.container && image_container_can_be_made(target->image) &&
                        (asked->size.given || asked->from);
    if (!is_new && !job->new_kind)
        return FATSH_OK;
    if (!target->region.partition && !target->region.start && !keeps_file(asked) &&
        temporary_image_can_replace_file(target->image)) {
        target->in_place = false;
        return choose_new_container(job);
    }
    if (job->new_kind)
        return fail(&job->context->env, FATSH_E_UNSUPPORTED,
                    "this empty file cannot be replaced by %s", job->new_kind->wrapper.description);
    return FATSH_OK;
}

/* Opens the image if it exists, finds the region to format, and makes sure that it may be
 * overwritten. */
static fatsh_status open_existing(struct formatter *job)
{
    const struct make_request *asked = job->asked;
    struct format_target *target = &job->target;
    struct region *region = &target->region;
    struct stat file;
    job->blank = true;
    *region = (struct region){.start = asked->opening.offset.value, .first = true};
    if (!asked->opening.partition && lstat(job->name, &file) != 0 && errno == ENOENT)
        return choose_new_container(job);
    TRY(open_image(job));
    TRY(image_refuse_read_only_container(target->image));
    if (!target->image->writable)
        return fail(&job->context->env, FATSH_E_READ_ONLY, "the image is read-only");
    TRY(find_target(job));
    TRY(consider_new_container(job));
    const uint64_t size = asked->size.value;
    const bool in_part = target->in_place && size && !job->request.table;
    const uint64_t affected = in_part ? MIN(size, region->room) : region->room;
    TRY(context_require_unmounted(job->context, target->image, region->start, affected, true));
    TRY(image_is_blank(target->image, region->start, affected, &job->blank));
    return job->blank ? FATSH_OK : refuse_contents(job);
}

static fatsh_status write_table(struct formatter *job, uint64_t total)
{
    const struct format_request *request = &job->request;
    const uint32_t sector_size = request->parameters.sector_size;
    /* A table is for the whole disk, even if its partition is to be smaller. */
    const uint64_t disk_size = job->target.in_place ? job->target.region.size : total;
    const char *name = request->label;
    if (!*name && request->esp)
        name = ESP_NAME;
    const struct new_table table = {.gpt = request->gpt,
                                    .esp = request->esp,
                                    .boot_code = request->parameters.boot_code,
                                    .sector_size = sector_size,
                                    .disk_size = disk_size - disk_size % sector_size,
                                    .geometry = request->parameters.geometry,
                                    .volume_size = request->parameters.size,
                                    .mbr_type = request->parameters.partition_type,
                                    .name = name};
    return partition_table_write(job->target.image, &table, &job->volume->table_io);
}

/* Writes the partition table, the empty volume, its label and its contents. */
static fatsh_status populate(struct formatter *job, uint64_t total)
{
    assert(job->context->depth > 0);
    fatsh_volume *volume = job->volume;
    const struct format_request *request = &job->request;
    struct disk *disk = &volume->disk;
    const uint64_t end = request->parameters.start + request->parameters.size;
    /* The file grows within the transaction, so that a rollback or a recovery cuts it again. */
    if (volume->image->size < end)
        TRY(image_set_size(volume->image, end));
    volume_move(volume, request->parameters.start, request->parameters.size);
    disk_set_sector_size(disk, request->parameters.sector_size);
    /* Nothing may be written ahead of the commit over what a rollback must bring back. */
    disk->all_freed = job->target.in_place;
    if (job->target.in_place && !job->blank)
        TRY(erase_signatures(volume, &job->target.region));
    if (request->table)
        TRY(write_table(job, total));
    return format_fill(volume, request, job->target.in_place && job->blank, job->name);
}

/* Makes the volume in a transaction of its own. */
static fatsh_status build(struct formatter *job, uint64_t total)
{
    fatsh_context *context = job->context;
    if (!job->target.in_place)
        TRY(temporary_image_create(&context->env, job->name, job->target.region.start + total,
                                   job->target.image, &job->target.image));
    job->target.image->sync |= job->asked->opening.sync;
    if (job->new_kind)
        job->target.image->new_kind = job->new_kind;
    job->target.image->keeps_old_file = keeps_file(job->asked);
    TRY(volume_new(context, job->target.image, 0, 0, job->asked->opening.codepage.value,
                   &job->volume));
    fatsh_volume *volume = job->volume;
    volume->partition = job->request.table ? 1 : job->target.region.partition;
    volume->writable = true;
    volume_register(volume);
    TRY(fatsh_begin(context));
    volume->formatted_at = context->depth;
    volume->fs.changes++;
    const fatsh_status status = populate(job, total);
    if (status == FATSH_OK)
        return fatsh_commit(context);
    fatsh_rollback(context);
    return status;
}

fatsh_status fatsh_format(fatsh_context *context, const char *image, const fatsh_options *options,
                          fatsh_volume **volume)
{
    struct make_request asked;
    struct formatter job = {.context = context, .name = image, .asked = &asked};
    uint64_t total = 0;
    env_expect(&context->env, 0);
    fatsh_status status = make_request_read(&context->env, CALL_FORMAT, options, &asked);
    if (status == FATSH_OK)
        status = format_request_read(&context->env, &asked, &job.request);
    if (status == FATSH_OK)
        status = open_existing(&job);
    if (status == FATSH_OK && asked.from)
        status =
            format_scan_folder(context, job.target.image, asked.from, &job.contents, &job.request);
    if (status == FATSH_OK)
        status = format_plan(&context->env, &asked, &job.target, &job.request, &total);
    if (status == FATSH_OK)
        status = build(&job, total);
    if (status != FATSH_OK && job.volume)
        volume_free(job.volume);
    *volume = status == FATSH_OK ? job.volume : NULL;
    context_release_image(context, job.target.image);
    tree_free(&job.contents);
    return error_prefix(&context->env, image, status);
}
