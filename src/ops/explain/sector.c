/* fatsh_explain_sector(): what a sector is, who owns it, and the fields in it. */
#include "base/facts.h"
#include "fs/common/space.h"
#include "ops/explain/area_map.h"
#include "ops/explain/explainer.h"
#include "ops/explain/partition_table.h"
#include "ops/inspect/sectors.h"
#include "volume/detect/table_probe.h"
#include "volume/owner_scan.h"
#include "volume/verification.h"

#include <inttypes.h>
#include <stdio.h>

struct sector_search {
    struct explainer explainer;
    uint64_t start, size; /* of the sector, on the disk */
    bool found;
};

/* Says what the sector is. `owner` is a path, or NULL. */
static fatsh_status introduce(struct sector_search *search, const char *what, const char *owner)
{
    const struct fs *fs = search->explainer.area_map.fs;
    fatsh_facts *facts = explainer_facts(&search->explainer, "sector", search->start);
    facts_text(facts, "name", what);
    if (owner)
        facts_text(facts, "path", owner);
    if (fs && search->start >= fs->heap && search->start < fs->size)
        facts_number(facts, "block", (search->start - fs->heap) / fs->block_size + fs->first_block);
    search->found = true;
    return explainer_emit(&search->explainer, facts);
}

/* Finds where in a mapped inode the byte at `offset` is, if it is there at all. */
static bool position_in(const struct fs *fs, const struct inode *inode, uint64_t offset,
                        uint64_t *position)
{
    if (inode->fixed) {
        *position = offset - inode->fixed_offset;
        return offset >= inode->fixed_offset && *position < inode_extent(fs, inode);
    }
    FOR_RUNS_FROM (run, &inode->runs, 0) {
        const uint64_t start = block_offset(fs, run.block);
        *position = (uint64_t)run.index * fs->block_size + offset - start;
        if (offset >= start && offset - start < (uint64_t)run.count * fs->block_size)
            return true;
    }
    return false;
}

/* Explains the records of an area that lie in the sector, wholly or in part. */
static fatsh_status explain_area(struct sector_search *search, const struct area *area,
                                 const char *owner)
{
    uint64_t from = search->start;
    if (area->inode &&
        !position_in(search->explainer.area_map.fs, area->inode, search->start, &from))
        return FATSH_OK;
    if (area->size == 0 || from + search->size <= area->start || from >= area->start + area->size)
        return FATSH_OK;
    if (!search->found)
        TRY(introduce(search, area->name, owner));
    if (area->record_bits == 0)
        return explain_records(&search->explainer, area, 0, 1);
    const uint64_t first = (MAX(from, area->start) - area->start) * 8 / area->record_bits;
    const uint64_t end = divide_up((from + search->size - area->start) * 8, area->record_bits);
    return explain_records(&search->explainer, area, first, end);
}

static fatsh_status introduce_data(struct sector_search *search, const struct inode *file,
                                   uint64_t position, const char *path)
{
    char what[PHRASE_SIZE] = "unused, past the end";
    if (position < file->node.size)
        snprintf(what, sizeof what, "data, bytes %" PRIu64 "-%" PRIu64, position,
                 MIN(position + search->size, file->node.size) - 1);
    return introduce(search, what, path);
}

static fatsh_status visit(struct owner_scan *scan, struct block_owner *owner)
{
    struct sector_search *search = scan->user;
    struct fs *fs = search->explainer.area_map.fs;
    struct inode *inode = owner->inode;
    const char *path = scan->walk.path.items;
    struct area area;
    uint64_t position;
    TRY(area_of_file(fs, inode, &area));
    if (!area.inode && position_in(fs, inode, search->start, &position))
        TRY(introduce_data(search, inode, position, path));
    TRY(explain_area(search, &area, path));
    if (!search->found && position_in(fs, inode, search->start, &position))
        TRY(introduce(search, "unused, past the last slot", path));
    scan->walk.stop = search->found;
    return FATSH_OK;
}

/* Says what a sector is that no area and no file has. */
static fatsh_status introduce_unowned(struct sector_search *search, struct fs *fs)
{
    if (search->start >= fs->size)
        return introduce(search, "past the end of the volume", NULL);
    if (search->start < fs->heap)
        return introduce(search, "unused", NULL);
    const uint64_t block = (search->start - fs->heap) / fs->block_size + fs->first_block;
    struct space *space = fs_space(fs);
    struct bitset used = {0};
    uint32_t free_count;
    fatsh_status status = bitset_reserve(fs->env, &used, fs->block_end);
    if (status == FATSH_OK)
        status = space->ops->count_free(space, &used, &free_count);
    const bool lost = status == FATSH_OK && bitset_has(&used, block);
    bitset_free(&used);
    TRY(status);
    if (block < space->floor)
        return introduce(search, "reserved", NULL);
    return introduce(search, lost ? "allocated, but to no file" : "free", NULL);
}

static fatsh_status explain_areas(struct sector_search *search, uint64_t sector)
{
    const struct area_map *area_map = &search->explainer.area_map;
    search->size = area_map->disk->io.sector_size;
    const uint64_t count = (area_map->disk->size - search->explainer.origin) / search->size;
    TRY(sector_require_in_range(area_map->disk->env, sector, count));
    search->start = search->explainer.origin + sector * search->size;
    for (size_t i = 0; i < area_map->areas.count; i++)
        TRY(explain_area(search, &area_map->areas.items[i], NULL));
    return FATSH_OK;
}

static fatsh_status explain_in_volume(struct sector_search *search, fatsh_volume *volume,
                                      uint64_t sector)
{
    TRY(area_map_of_volume(volume, &search->explainer.area_map));
    search->explainer.origin = volume->fs.origin;
    TRY(explain_areas(search, sector));
    if (search->found)
        return FATSH_OK;
    if (!volume_format(volume))
        return fail_because(volume->fs.env, FATSH_E_UNKNOWN_FORMAT, FATSH_CAUSE_UNRECOGNISED,
                            "its format is not known");
    if (!search->explainer.area_map.fs)
        return introduce(search, "not known, since the volume does not mount", NULL);
    TRY(owner_scan_run(&(struct owner_scan){.kinds = SCAN_TREE, .visit = visit, .user = search},
                       volume));
    return search->found ? FATSH_OK : introduce_unowned(search, &volume->fs);
}

static fatsh_status introduce_partition(struct sector_search *search, const struct table *table)
{
    char what[PHRASE_SIZE] = "outside every partition";
    for (size_t i = 0; i < table_own_count(table); i++) {
        const struct partition *partition = &table->partitions.items[i];
        if (!partition->extended && search->start - partition->start < partition->size)
            snprintf(what, sizeof what, "sector %" PRIu64 " of partition %u",
                     (search->start - partition->start) / search->size, partition->number);
    }
    return introduce(search, what, NULL);
}

/* Explains a sector of the header that comes before a volume. */
static fatsh_status explain_before_volume(struct sector_search *search, fatsh_volume *volume,
                                          uint64_t sector)
{
    struct area_map *area_map = &search->explainer.area_map;
    disk_set_sector_size(area_map->disk, volume->disk.io.sector_size);
    TRY(require_block_ops(&volume->fs, "explained"));
    TRY(volume_format(volume)->fields->volume_areas(area_map));
    TRY(explain_areas(search, sector));
    return search->found ? FATSH_OK : introduce(search, "part of the volume", NULL);
}

static fatsh_status explain_table(struct sector_search *search, fatsh_volume *volume,
                                  const struct table *table, uint64_t sector)
{
    struct area_map *area_map = &search->explainer.area_map;
    TRY(partition_table_areas(area_map, table));
    if (area_map->areas.count == 0 && volume->disk.start == 0)
        return explain_in_volume(search, volume, sector);
    if (area_map->areas.count == 0)
        return fail(volume->fs.env, FATSH_E_UNKNOWN_FORMAT, "it has no partition table");
    TRY(explain_areas(search, sector));
    return search->found ? FATSH_OK : introduce_partition(search, table);
}

/* `search` starts with the whole disk. If an image at whose start nothing mounts has a partition
 * table, that is explained even if the caller has not asked for it. */
static fatsh_status explain(struct sector_search *search, fatsh_volume *volume, uint64_t sector,
                            bool whole_disk)
{
    const bool at_start = volume->disk.start == 0;
    const bool named = volume->fs.asked_type != NULL;
    if (whole_disk && at_start && volume->fs.origin > 0)
        return explain_before_volume(search, volume, sector);
    const bool shows_table = whole_disk || (at_start && !named);
    if (!shows_table || (at_start && volume->fs.state))
        return explain_in_volume(search, volume, sector);
    struct table table;
    fatsh_status status = volume_read_table(volume, &table);
    /* A table that leads into a damaged part of a container is explained as far as it was read. */
    if (status == FATSH_OK || status == FATSH_E_DAMAGED)
        status = explain_table(search, volume, &table, sector);
    table_free(&table);
    return status;
}

fatsh_status fatsh_explain_sector(fatsh_volume *volume, uint64_t sector, unsigned flags,
                                  fatsh_facts_fn *callback, void *user)
{
    struct disk whole;
    struct sector_search search = {
        .explainer = {.area_map.disk = &whole, .callback = callback, .user = user}};
    /* The fields of a partition table are judged by the size of the disk. */
    if (((flags & FATSH_WHOLE_DISK) || !volume->fs.state) && !image_size_is_known(volume->image))
        TRY(volume_verify_image(volume));
    TRY(volume_enter_sectors(volume));
    TRY(volume_check_flags(volume, flags, FATSH_WHOLE_DISK));
    disk_open(&whole, volume->image, 0, image_size(volume->image));
    volume->context->walking++;
    const fatsh_status status = explain(&search, volume, sector, flags & FATSH_WHOLE_DISK);
    volume->context->walking--;
    array_free(&search.explainer.area_map.areas);
    disk_close(&whole);
    return error_prefix(volume->fs.env, image_name(volume->image), status);
}
