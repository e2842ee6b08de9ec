/* Adding a partition. */
#include "base/bytes.h"
#include "host/status.h"
#include "ops/mkfs/erase.h"
#include "ops/mkfs/new_volume.h"
#include "ops/partition/unclaimed.h"
#include "volume/detect/probed_disk.h"
#include "volume/volume.h"

#include <inttypes.h>

struct raw_file {
    const char *path;
    int fd; /* -1 until it is open */
    struct host_status status;
    uint64_t size;
};

/* `image` is the one that is to hold the file. Call raw_file_close() whatever the result. */
static fatsh_status raw_file_open(fatsh_context *context, const struct image *image,
                                  const char *path, struct raw_file *file);
static void raw_file_close(struct raw_file *file);

/* ---- Raw contents ---- */

/* A host file whose bytes become a partition, such as the image of another file system. */

#define BUFFER_SIZE (256 * KIB)
#define HOLE_UNIT (4 * KIB) /* the smallest hole that hosts usually keep */

static fatsh_status raw_file_open(fatsh_context *context, const struct image *image,
                                  const char *path, struct raw_file *file)
{
    struct env *env = &context->env;
    *file = (struct raw_file){.path = path, .fd = -1};
    int fault = host_open_file(env, HOST_WORKING_FOLDER, path, HOST_READ, &file->fd);
    if (!fault)
        fault = host_examine_open(file->fd, &file->status);
    if (fault)
        return fail_host(env, fault, path);
    const enum host_kind kind = file->status.kind;
    if (kind != HOST_REGULAR && kind != HOST_BLOCK_DEVICE && !host_is_null_device(&file->status))
        return fail_at(env, FATSH_E_INVALID, path, "is %s, and a partition is made from a file",
                       kind == HOST_FOLDER ? "a directory" : "a pipe or a special file");
    const struct image *mounted = context_find_image(context, &file->status);
    if (image_uses_file(image, &file->status))
        return fail_at(env, FATSH_E_INVALID, path, "is the image itself");
    if (mounted && image_has_changes(mounted))
        return fail_at(env, FATSH_E_BUSY, path,
                       "has uncommitted changes, which the copy would lack");
    fault = host_measure(file->fd, &file->size);
    return fault ? fail_host(env, fault, path) : FATSH_OK;
}

static void raw_file_close(struct raw_file *file)
{
    host_close_if_open(&file->fd);
}

static fatsh_status fail_changed(struct env *env, const struct raw_file *file)
{
    return fail_at(env, FATSH_E_IO, file->path, "changed while it was being read");
}

static bool unit_is_zero(const uint8_t *bytes, size_t at, size_t size)
{
    return all_zero(bytes + at, MIN(HOLE_UNIT, size - at));
}

static fatsh_status write_buffer(struct disk *disk, uint64_t offset, const uint8_t *bytes,
                                 size_t size, bool blank)
{
    for (size_t at = 0, end; at < size; at = end) {
        const bool zero = unit_is_zero(bytes, at, size);
        end = at + HOLE_UNIT;
        while (end < size && unit_is_zero(bytes, end, size) == zero)
            end += HOLE_UNIT;
        end = MIN(end, size);
        if (!zero || !blank)
            TRY(disk_write(disk, offset + at, zero ? NULL : bytes + at, end - at, true));
    }
    return FATSH_OK;
}

static fatsh_status copy_runs(const struct raw_file *file, struct disk *disk, bool blank,
                              uint8_t *buffer)
{
    const uint64_t sector = disk->io.sector_size, end = round_up(file->size, sector);
    for (uint64_t at = 0, piece; at < end; at += piece) {
        const uint64_t data = host_next_data(file->fd, at);
        piece = data >= file->size ? end - at
                                   : data - data % HOLE_UNIT - MIN(at, data - data % HOLE_UNIT);
        if (piece > 0 && !blank)
            TRY(disk_write(disk, at, NULL, piece, true));
        if (piece == 0) {
            const size_t size = (size_t)MIN(BUFFER_SIZE, file->size - at);
            const int fault = host_read(file->fd, buffer, size, at);
            if (fault)
                return fault > 0 ? fail_host(disk->env, fault, file->path)
                                 : fail_changed(disk->env, file);
            piece = round_up(size, sector);
            memset(buffer + size, 0, (size_t)piece - size);
            TRY(write_buffer(disk, at, buffer, (size_t)piece, blank));
        }
        TRY(env_progress(disk->env, MIN(piece, file->size - at)));
    }
    return FATSH_OK;
}

/* Copies the file to the start of a disk. If that is `blank`, the file's zeros are not written. */
static fatsh_status raw_file_copy(const struct raw_file *file, struct disk *disk, bool blank)
{
    uint8_t *buffer = malloc(BUFFER_SIZE);
    if (!buffer)
        return fail_memory(disk->env);
    env_expect(disk->env, file->size);
    const fatsh_status status = copy_runs(file, disk, blank, buffer);
    free(buffer);
    TRY(status);
    if (file->status.kind == HOST_REGULAR && host_was_modified_since(file->fd, &file->status))
        return fail_changed(disk->env, file);
    return FATSH_OK;
}

/* ---- The public call ---- */

/* fatsh_add_partition(): adding a partition behind the last, and giving it a volume or the bytes of
 * a file. A new image is built as a temporary one, and an existing one is changed in place. */

enum contents_kind { CONTENTS_VOLUME, CONTENTS_FILE, CONTENTS_PARTITIONS };

struct partitioner {
    fatsh_context *context;
    const char *name;
    const struct make_request *asked;
    struct image *image;
    struct probed_disk probed;
    struct table *table; /* that of `probed`, where a new one takes the old one's place */
    uint64_t iso_size;   /* of the ISO that the disk begins with, or 0 */
    struct partition partition;
    bool is_first; /* the table has no partition yet */
    bool blank;    /* the partition's space holds only zeros */

    enum contents_kind kind;
    struct format_request request;
    struct tree contents;
    struct raw_file file;
};

/* The image and its table */

static fatsh_status open_image(struct partitioner *job)
{
    const struct open_request *opening = &job->asked->opening;
    const struct store_kind *new_kind;
    if (opening->partition || opening->offset.value)
        return fail(&job->context->env, FATSH_E_INVALID,
                    "a new partition goes behind the last, so its place cannot be chosen");
    TRY(making_open_image(job->context, job->name, opening, &job->image, &new_kind));
    if (job->image && !new_kind)
        return FATSH_OK;
    return making_replace_image(job->context, job->name, 0, new_kind, &job->image);
}

/* A table would overwrite the start of what fills the disk, so force does not override this. */
static fatsh_status refuse_whole_disk_contents(const struct probed_disk *probed)
{
    struct env *env = image_env(probed->image);
    struct identity identity = {0};
    if (probed->layout == LAYOUT_UNDECIDED)
        return fail(env, FATSH_E_EXISTS,
                    "the image has both a volume at sector 0 and a partition table, and either may "
                    "be in use");
    if (probed->layout == LAYOUT_PARTITIONED && table_own_count(&probed->table) > 0)
        return FATSH_OK;
    const bool has_volume = probed->layout == LAYOUT_WHOLE && probed->whole;
    if (!has_volume)
        TRY(identify(probed->image, 0, probed->disk_size, &identity));
    if (identity.table && probed->layout == LAYOUT_WHOLE)
        return fail(env, FATSH_E_UNSUPPORTED, "the disk has %s, which cannot be changed",
                    identity.table);
    if (identity.wrapper)
        return fail(env, FATSH_E_UNSUPPORTED,
                    "this is %s, which a partition table would destroy; %s first",
                    identity.wrapper->description, identity.wrapper->remedy);
    /* Partitioning keeps enough of an older FAT volume for libblkid to name it. */
    const bool stale = probed->layout == LAYOUT_PARTITIONED && strstr(identity.format, "fat");
    if (!has_volume && (!identity.format[0] || stale))
        return FATSH_OK;
    return fail(
        env, FATSH_E_EXISTS,
        "the image is one %s volume with no partitions, which a partition table would destroy",
        has_volume ? probed->whole->types[0] : identity.format);
}

static fatsh_status start_table(struct partitioner *job)
{
    struct image *image = job->image;
    const struct optional_number sector_size = job->asked->opening.sector_size;
    bool blank;
    TRY(context_require_unmounted(job->context, image, 0, image_size(image), true));
    TRY(image_is_blank(image, 0, image_size(image), &blank));
    if (!blank && !job->asked->force)
        return fail_because(image_env(image), FATSH_E_EXISTS, FATSH_CAUSE_UNCLAIMED_DATA,
                            "the image holds data, and %s",
                            table_own_count(job->table) > 0 ? "only the backup of its GPT"
                                                            : "no partition table");
    table_free(job->table);
    return table_create(image, job->request.table ? job->request.table : &GPT_TABLE,
                        sector_size.given ? sector_size.value : mbr_usual_sector_size(image),
                        job->table);
}

/* Opens the disk's table, or starts one. It fails if the image is something other than a
 * partitioned or an unused disk. */
static fatsh_status open_table(struct partitioner *job)
{
    struct env *env = image_env(job->image);
    struct table *table = job->table = &job->probed.table;
    job->probed = (struct probed_disk){
        .context = job->context, .image = job->image, .opening = &job->asked->opening};
    TRY(probed_disk_read(&job->probed));
    job->iso_size = table->iso_size;
    if (job->probed.layout != LAYOUT_WHOLE && table->kind->is_weak)
        return table_prepare(table);
    TRY(refuse_whole_disk_contents(&job->probed));
    /* Wiping the start of a disk leaves the backup of its GPT. */
    if (job->probed.layout == LAYOUT_WHOLE ||
        (table_is_from_backup(table) && table_lacks_protective_mbr(table)))
        return start_table(job);
    if (job->asked->table && job->request.table != table->kind)
        return fail(env, FATSH_E_EXISTS, "the image's partition table is %s, not %s",
                    table->kind->name, job->asked->table);
    if (table->kind == &MBR_TABLE && !mbr_is_well_formed(&table->mbr))
        return fail(env, FATSH_E_DAMAGED, "the entries in sector 0 break the rules of an MBR");
    TRY(table_prepare(table));
    return table_require_complete(table);
}

/* Planning, which changes nothing */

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
    if (job->partition.extended) {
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
    const uint64_t end = table_usable_end(job->table), start = job->partition.start;
    return end >= start + MIB / 2 ? end - start : 0;
}

static fatsh_status plan_volume(struct partitioner *job)
{
    struct format_request *request = &job->request;
    struct partition *partition = &job->partition;
    const uint64_t asked = job->asked->size.value;
    const bool fills = !job->asked->size.given && !request->parameters.contents;
    const struct format_target target = {.image = job->image,
                                         .region = {.start = partition->start,
                                                    .size = fills ? free_space(job) : 0,
                                                    .partition = partition->number,
                                                    .sector_size = job->table->sector_size,
                                                    .room = UINT64_MAX,
                                                    .first = job->is_first},
                                         .in_place =
                                             image_size(job->image) > partition->start + asked};
    /* The table is not the request's own, as that of fatsh_format() is. */
    request->table = NULL;
    request->parameters.start = request->parameters.overhead = 0;
    TRY(format_plan(&job->context->env, job->asked, &target, request, &partition->size));
    partition->size = MAX(partition->size, fills ? target.region.size : asked);
    if (!partition->type.code)
        partition->type.code = request->parameters.partition_type;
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

/* `start` is where the space begins that the partition takes from the disk. */
static fatsh_status check_space(struct partitioner *job, uint64_t start)
{
    struct image *image = job->image;
    const struct table *table = job->table;
    const struct partition *partition = &job->partition;
    const uint64_t end = partition->start + partition->size;
    uint64_t found = NOTHING_FOUND;
    if (end > table_usable_end(table) && !image_can_resize(image))
        return fail(image_env(image), FATSH_E_NO_SPACE,
                    "needs %s, and the disk, whose size is fixed, has %" PRIu64 "K free at its end",
                    size_text(partition->size).text,
                    (table_usable_end(table) - MIN(table_usable_end(table), partition->start)) /
                        KIB);
    if (start < job->iso_size)
        return fail(image_env(image), FATSH_E_EXISTS,
                    "the space behind the last partition is part of an ISO");
    TRY(context_require_unmounted(job->context, image, partition->start, partition->size, true));
    if (!job->asked->force)
        TRY(unclaimed_find_at_risk(table, start, end, &found));
    TRY(unclaimed_refuse(image, found));
    TRY(unclaimed_find(image, table, partition->start, end, &found));
    /* What this transaction has cut off the image comes back as it was. */
    job->blank = found == NOTHING_FOUND &&
                 (end <= image_size(image) || image_size(image) == image_stored_size(image));
    return FATSH_OK;
}

static bool has_boot_code(const struct partitioner *job)
{
    return job->kind == CONTENTS_VOLUME && job->request.parameters.boot_code;
}

/* In an MBR, a volume with boot code is made active unless another partition is. */
static bool is_to_be_active(const struct partitioner *job)
{
    bool any_active = false;
    for (size_t i = 0; i < table_own_count(job->table); i++)
        any_active |= job->table->partitions.items[i].bootable;
    return job->asked->active.value ||
           (has_boot_code(job) && job->table->kind->boots_active && !any_active);
}

static fatsh_status plan(struct partitioner *job)
{
    struct env *env = &job->context->env;
    const struct optional_number sector_size = job->asked->opening.sector_size;
    struct partition *partition = &job->partition;
    uint64_t first;
    TRY(format_request_read(env, job->asked, &job->request));
    TRY(open_image(job));
    TRY(open_table(job));
    struct table *table = job->table;
    job->is_first = table_own_count(table) == 0;
    TRY(format_describe_partition(job->asked, &job->request, table, partition));
    TRY(choose_contents(job));
    if (job->kind != CONTENTS_VOLUME && sector_size.given &&
        sector_size.value != table->sector_size)
        env_notice(env, FATSH_NOTICE_WARNING,
                   "%s: the sector size is ignored, since the table counts in sectors of %" PRIu32
                   " bytes",
                   job->name, table->sector_size);
    TRY(table_place(table, partition, &first));
    TRY(job->kind == CONTENTS_VOLUME ? plan_volume(job) : plan_other(job));
    partition->size = round_up(partition->size, table->sector_size);
    partition->bootable = is_to_be_active(job);
    if (job->is_first) {
        const uint64_t disk_size = MAX(image_size(job->image), partition_end(partition));
        table->chs = job->kind == CONTENTS_VOLUME ? job->request.parameters.geometry
                                                  : bios_geometry(disk_size / table->sector_size);
    }
    return check_space(job, first);
}

/* Writing */

/* What this transaction has cut off the image comes back with its old bytes. Behind the file they
 * are cleared, as if the cut had been committed first. `cut` counts from the start of the image. */
static fatsh_status clear_regrown(const struct partitioner *job, struct disk *disk, struct span cut)
{
    const uint32_t sector = disk->io.sector_size;
    const uint64_t start = round_up(MAX(cut.start, disk->start + job->file.size), sector);
    const uint64_t end = MIN(round_up(cut.end, sector), disk->start + disk->size);
    return start < end ? disk_write(disk, start - disk->start, NULL, end - start, false) : FATSH_OK;
}

static fatsh_status copy_file(const struct partitioner *job, fatsh_volume *volume, struct span cut)
{
    struct disk *disk = &volume->disk;
    disk->bulk = true;
    disk->was_blank = job->blank;
    disk->all_freed = !job->blank;
    TRY(raw_file_copy(&job->file, disk, job->blank));
    TRY(clear_regrown(job, disk, cut));
    TRY(cache_flush(disk));
    /* The copy is no longer free space, should a volume in it be changed in this transaction. */
    disk->all_freed = true;
    volume_try_reload(volume);
    return FATSH_OK;
}

static fatsh_status write_partition(void *user, fatsh_volume *volume)
{
    struct partitioner *job = user;
    const struct partition *partition = &job->partition;
    struct table *table = job->table;
    const struct span cut = {.start = image_size(job->image), .end = image_stored_size(job->image)};
    volume->partition = partition->number;
    table->io = &volume->table_io;
    table->step = STEP_FREE; /* another tool then finds the contents ready if it finds the entry */
    if (job->is_first && !table->gpt.backup.intact)
        TRY(unclaimed_erase_gpt(job->image, table->io, 0));
    TRY(table_add(table, partition, has_boot_code(job)));
    TRY(table_store(table));

    const bool formats = job->kind == CONTENTS_VOLUME;
    if (!formats) {
        volume->state = VOLUME_UNIDENTIFIED;
        volume->fs.type = "unknown";
        volume->fs.block_size = table->sector_size;
    }
    if (job->kind == CONTENTS_PARTITIONS)
        return FATSH_OK;
    volume->fs.size = formats ? job->request.parameters.size : partition->size;
    volume_move(volume, partition->start, volume->fs.size);
    disk_set_sector_size(&volume->disk,
                         formats ? job->request.parameters.sector_size : table->sector_size);
    /* Nothing may be written ahead of the commit over what a rollback must bring back. */
    volume->disk.all_freed = true;
    const struct region region = {
        .start = partition->start, .partition = partition->number, .room = partition->size};
    if (!job->blank)
        TRY(erase_signatures(volume, &region));
    return formats ? format_fill(volume, &job->request, job->blank, job->name)
                   : copy_file(job, volume, cut);
}

fatsh_status fatsh_add_partition(fatsh_context *context, const char *image,
                                 const fatsh_options *options, fatsh_volume **volume)
{
    struct make_request asked;
    struct partitioner job = {.context = context, .name = image, .asked = &asked, .file.fd = -1};
    *volume = NULL;
    env_expect(&context->env, 0);
    fatsh_status status = make_request_read(&context->env, CALL_ADD_PARTITION, options, &asked);
    if (status == FATSH_OK)
        status = plan(&job);
    if (status == FATSH_OK)
        status = making_run(context, job.image, &asked.opening, write_partition, &job, volume);
    raw_file_close(&job.file);
    tree_free(&job.contents);
    probed_disk_free(&job.probed);
    context_release_image(context, job.image);
    return error_prefix(&context->env, image, status);
}
