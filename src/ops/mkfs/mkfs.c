/* Formatting. A whole image file is built as a temporary image, which takes the file's name when it
 * is complete. A partition or a device is formatted in place, as one transaction. */
#include "host/clock.h"
#include "ops/mkfs/erase.h"
#include "ops/mkfs/new_volume.h"
#include "table/iso9660.h"
#include "volume/detect/choose.h"
#include "volume/detect/open_disk.h"
#include "volume/detect/probed_disk.h"
#include "volume/options.h"

#include <assert.h>
#include <inttypes.h>
#include <stdio.h>

struct formatter {
    fatsh_context *context;
    const char *name;
    const struct make_request *asked;
    struct format_request request;
    struct tree contents;
    struct format_target target;       /* its image is the old one until a temporary replaces it */
    bool blank;                        /* the space to be formatted holds only zeros */
    const struct store_kind *new_kind; /* the container to be made, or NULL */
};

/* Finds whether any partition holds anything but zeros. */
static fatsh_status partitions_hold_data(struct image *image, const struct table *table, bool *hold)
{
    bool blank = true;
    for (size_t i = 0; i < table->partitions.count && blank; i++) {
        const struct partition *partition = &table->partitions.items[i];
        if (!partition->extended && partition->start > 0 && partition->start < image_size(image))
            TRY(image_is_blank(image, partition->start,
                               MIN(partition->size, image_size(image) - partition->start), &blank));
    }
    *hold = !blank;
    return FATSH_OK;
}

/* Describes what a region holds that is more than one volume's data: an ISO, or a table with
 * partitions that are `in_use`. Returns false if there is no such thing. */
static bool describe_partitions(const struct probed_disk *probed, const struct region *region,
                                bool in_use)
{
    struct env *env = image_env(probed->image);
    const struct table *table = &probed->table;
    const size_t count = table->partitions.count;
    const struct partition *own = table_partition(table, region->partition);
    /* A partition with a type for FAT was made over the ISO, and is not that of a hybrid one. */
    const bool in_iso = region->start < table->iso_size && !(own && strstr(own->type_name, "FAT"));
    if (!in_iso && (region->start > 0 || region->partition || probed->layout == LAYOUT_WHOLE))
        return false;
    if (in_iso)
        env_describe(env, "the image holds data in an ISO");
    else if (table->kind->is_weak)
        env_describe(env, "the image holds data under %s", table->kind->description);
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
    struct probed_disk probed = {
        .context = job->context, .image = job->target.image, .opening = &DEFAULT_OPENING};
    bool in_use = false;
    /* A hybrid ISO has a partition that is the ISO itself. */
    const bool is_one_volume = region->partition && region->start > ISO_DESCRIPTORS_AT;
    fatsh_status status = is_one_volume ? FATSH_OK : probed_disk_read(&probed);
    if (status == FATSH_OK && region->start == 0 && !region->partition)
        status = partitions_hold_data(job->target.image, &probed.table, &in_use);
    const bool partitioned = status == FATSH_OK && describe_partitions(&probed, region, in_use);
    const size_t count = partitioned ? probed.table.partitions.count : 0;
    probed_disk_free(&probed);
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
    return fail(image_env(image), FATSH_E_UNSUPPORTED,
                "this is %s, which formatting would destroy; %s first, or remove it",
                wrapper->description, wrapper->remedy);
}

/* Whether the file itself must stay, because others may have it open. */
static bool keeps_file(const struct make_request *asked)
{
    return asked->keep_file || asked->in_place;
}

/* Whether the disk is made afresh as a temporary image. A file with hard links cannot be replaced
 * by renaming, so that is only worth it if the file is to grow or to be rewritten. */
static bool is_rebuilt(const struct formatter *job)
{
    const struct image *image = job->target.image;
    const struct make_request *asked = job->asked;
    if (job->target.region.partition || job->target.region.start ||
        (asked->in_place && image_size(image) > 0))
        return false;
    if (keeps_file(asked) || asked->size.value > image_size(image) || image_size(image) == 0)
        return temporary_image_is_possible(image);
    return temporary_image_can_replace(image);
}

static fatsh_status find_target(struct formatter *job)
{
    const struct open_request *opening = &job->asked->opening;
    struct format_target *target = &job->target;
    struct image *image = target->image;
    struct region *region = &target->region;
    const uint64_t offset = opening->offset.value;
    const bool extensible = keeps_file(job->asked) && !opening->partition && !job->request.table &&
                            image_can_resize(image);
    TRY(region_of_disk(image, region));
    TRY(refuse_wrapper(image, *region, offset));
    /* The offset that skips just a header stands for the whole disk. */
    if (extensible && offset >= image_size(image))
        *region = (struct region){.start = offset, .first = image_size(image) == 0};
    else if (offset > 0 && offset != image_header_size(image))
        TRY(region_at_offset(job->context, image, opening, region));
    if (opening->partition)
        TRY(partitions_choose(job->context, image, opening, region));
    target->in_place = !is_rebuilt(job);
    target->may_grow =
        extensible && !region->partition && region->start + region->room >= image_size(image);
    return FATSH_OK;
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
        return image_choose_new_container(&job->context->env, asked->opening.container,
                                          &job->new_kind);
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
    job->blank = true;
    *region = (struct region){.start = asked->opening.offset.value, .first = true};
    TRY(making_open_image(job->context, job->name, &asked->opening, &target->image,
                          &job->new_kind));
    if (!target->image)
        return FATSH_OK;
    TRY(find_target(job));
    TRY(consider_new_container(job));
    const uint64_t size = asked->size.value;
    const bool in_part = target->in_place && size && !job->request.table;
    const uint64_t affected = in_part ? MIN(size, region->room) : region->room;
    TRY(context_require_unmounted(job->context, target->image, region->start, affected, true));
    TRY(image_is_blank(target->image, region->start, affected, &job->blank));
    return job->blank ? FATSH_OK : refuse_contents(job);
}

/* Reproducible images keep their bytes from release to release, and these GUIDs are not those that
 * the table would choose. */
static struct guid guid_of_first_table(const struct clock *clock, uint64_t purpose)
{
    const uint64_t high = clock_unique(clock, purpose), low = clock_unique(clock, purpose + 1);
    char text[GUID_TEXT_LENGTH + 8];
    /* Version 4, variant 1. */
    snprintf(text, sizeof text,
             "%08" PRIX64 "-%04" PRIX64 "-4%03" PRIX64 "-%04" PRIX64 "-%012" PRIX64, high >> 32,
             high >> 16 & 0xFFFF, high & 0xFFF, 0x8000 | low >> 50, low & 0xFFFFFFFFFFFF);
    return guid_parse(text);
}

/* Makes a table for the whole disk, even if its one partition is smaller. */
static fatsh_status write_table(const struct formatter *job, fatsh_volume *volume,
                                struct table *table)
{
    const uint64_t small_disk = 4 * MIB; /* whose GPT, like fdisk's, reserves no gap */
    const struct mkfs_parameters *parameters = &job->request.parameters;
    struct image *image = volume->image;
    const uint64_t disk_size = image_size(image) - image_size(image) % parameters->sector_size;
    struct partition partition = {.size = parameters->size};
    uint64_t first;
    TRY(table_create(image, job->request.table, parameters->sector_size, table));
    table->chs = parameters->geometry;
    table->io = &volume->table_io;
    table->step = STEP_FREE; /* another tool then finds the volume ready if it finds the table */
    partition.bootable = table->kind->boots_active;
    if (table->kind->has_guids) {
        gpt_set_disk_guid(table, guid_of_first_table(&image_env(image)->clock, PURPOSE_DISK));
        partition.guid = guid_of_first_table(&image_env(image)->clock, PURPOSE_PARTITION);
        if (disk_size <= small_disk)
            gpt_use_whole_gap(table);
    }
    TRY(table_put(image, table->io, table->step, 0, NULL, GPT_HEAD));
    TRY(table_put(image, table->io, table->step, disk_size - GPT_TAIL, NULL, GPT_TAIL));
    TRY(format_describe_partition(job->asked, &job->request, table, &partition));
    TRY(table_place(table, &partition, &first));
    assert(partition.start == parameters->start);
    volume->partition = partition.number;
    TRY(table_add(table, &partition, parameters->boot_code != NULL));
    return table_store(table);
}

/* Writes the partition table, the empty volume, its label and its contents. */
static fatsh_status populate(void *user, fatsh_volume *volume)
{
    const struct formatter *job = user;
    const struct format_request *request = &job->request;
    struct disk *disk = &volume->disk;
    const uint64_t end = request->parameters.start + request->parameters.size;
    volume->partition = job->target.region.partition;
    /* The file grows within the transaction, so that a rollback or a recovery cuts it again. */
    if (image_size(volume->image) < end)
        TRY(image_set_size(volume->image, end));
    volume_move(volume, request->parameters.start, request->parameters.size);
    disk_set_sector_size(disk, request->parameters.sector_size);
    /* Nothing may be written ahead of the commit over what a rollback must bring back. */
    disk->all_freed = job->target.in_place;
    if (job->target.in_place && !job->blank)
        TRY(erase_signatures(volume, &job->target.region));
    if (request->table) {
        struct table table = {0};
        const fatsh_status status = write_table(job, volume, &table);
        table_free(&table);
        TRY(status);
    }
    return format_fill(volume, request, job->target.in_place && job->blank, job->name);
}

static fatsh_status format(struct formatter *job, fatsh_volume **volume)
{
    fatsh_context *context = job->context;
    const struct make_request *asked = job->asked;
    struct format_target *target = &job->target;
    uint64_t total;
    TRY(format_request_read(&context->env, asked, &job->request));
    TRY(open_existing(job));
    if (asked->from)
        TRY(format_scan_folder(context, target->image, asked->from, &job->contents, &job->request));
    TRY(format_plan(&context->env, asked, target, &job->request, &total));
    if (!target->in_place) {
        TRY(making_replace_image(context, job->name, target->region.start + total, job->new_kind,
                                 &target->image));
        temporary_image_keep_old_file(target->image, keeps_file(asked));
    }
    return making_run(context, target->image, &asked->opening, populate, job, volume);
}

fatsh_status fatsh_format(fatsh_context *context, const char *image, const fatsh_options *options,
                          fatsh_volume **volume)
{
    struct make_request asked;
    struct formatter job = {.context = context, .name = image, .asked = &asked};
    *volume = NULL;
    env_expect(&context->env, 0);
    fatsh_status status = make_request_read(&context->env, CALL_FORMAT, options, &asked);
    if (status == FATSH_OK)
        status = format(&job, volume);
    context_release_image(context, job.target.image);
    tree_free(&job.contents);
    return error_prefix(&context->env, image, status);
}
