/* Explaining a sector or a file, field by field. */
#include "ops/explain/explainer.h"

#include "base/facts.h"
#include "fs/common/checker.h"
#include "fs/common/space.h"
#include "ops/explain/area_map.h"
#include "ops/explain/partition_table.h"
#include "ops/inspect/sectors.h"
#include "volume/detect/table_probe.h"
#include "volume/owner_scan.h"
#include "volume/path.h"
#include "volume/verification.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

/* ---- Records ---- */

/* Turning records into facts, and folding runs of records that are alike. */

/* A short run of links is clearer link by link. */
enum { FOLDED_LINKS_MIN = 5 };

fatsh_status explainer_emit(const struct explainer *explainer, fatsh_facts *facts)
{
    struct env *env = explainer->area_map.disk->env;
    const fatsh_status status = facts_finish(env, facts);
    if (status == FATSH_OK)
        explainer->callback(explainer->user, facts);
    fatsh_facts_free(facts);
    TRY(status);
    return env_progress(env, 0);
}

fatsh_facts *explainer_facts(const struct explainer *explainer, const char *kind, uint64_t offset)
{
    const uint32_t sector_size = explainer->area_map.disk->io.sector_size;
    fatsh_facts *facts = facts_new();
    facts_text(facts, "kind", kind);
    if (offset != UINT64_MAX) {
        facts_number(facts, "sector", (offset - explainer->origin) / sector_size);
        facts_number(facts, "offset", (offset - explainer->origin) % sector_size);
    }
    return facts;
}

fatsh_status explain_heading(const struct explainer *explainer, uint64_t offset, const char *format,
                             ...)
{
    char text[MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    fatsh_facts *facts = explainer_facts(explainer, "structure", offset);
    facts_text(facts, "name", text);
    return explainer_emit(explainer, facts);
}

/* Gives a field that stands for `count` records. Its bytes and its value are the first one's. */
static fatsh_status emit_field(const struct explainer *explainer, const struct reading *reading,
                               uint64_t count)
{
    char bytes[2 * RECORD_SIZE_MAX + 1] = "";
    for (size_t i = 0; i < reading->size; i++)
        snprintf(bytes + 2 * i, sizeof "ff", "%02x", reading->bytes[i]);
    fatsh_facts *facts = explainer_facts(explainer, "field", reading->offset);
    facts_number(facts, "size", reading->size);
    facts_number(facts, "count", count);
    facts_text(facts, "bytes", bytes);
    facts_text(facts, "name", reading->name);
    /* Programs that read JSON cannot hold larger numbers. */
    if (reading->is_number && reading->number <= INT64_MAX)
        facts_number(facts, "value", reading->number);
    facts_text(facts, "text", reading->value);
    facts_text(facts, "meaning", reading->judgement.meaning);
    if (reading->judgement.expected[0])
        facts_text(facts, "expected", reading->judgement.expected);
    if (reading->hint[0])
        facts_text(facts, "hint", reading->hint);
    return explainer_emit(explainer, facts);
}

static bool are_alike(const struct reading *a, const struct reading *b)
{
    if (a->field != b->field || strcmp(a->judgement.expected, b->judgement.expected) != 0)
        return false;
    if (a->judgement.run_meaning)
        return a->judgement.run_meaning == b->judgement.run_meaning;
    return strcmp(a->value, b->value) == 0 &&
           strcmp(a->judgement.meaning, b->judgement.meaning) == 0;
}

/* Explains a numbered record together with those like it that follow, and says how many it took. */
static fatsh_status explain_run(const struct explainer *explainer, const struct record *record,
                                uint64_t index, uint64_t end, uint64_t *count)
{
    struct reading first, reading;
    struct record next;
    field_read(record, record->structure->fields, &first);
    for (*count = 1; index + *count < end; ++*count) {
        TRY(record_load(record->area_map, record->area, index + *count, &next));
        field_read(&next, next.structure->fields, &reading);
        if (!are_alike(&first, &reading))
            break;
    }
    if (first.judgement.run_meaning && *count < FOLDED_LINKS_MIN)
        *count = 1;
    if (*count == 1)
        return emit_field(explainer, &first, 1);
    snprintf(first.name, sizeof first.name, "%s %" PRIu64 "-%" PRIu64, first.field->name,
             record->number, record->number + *count - 1);
    if (first.judgement.run_meaning) {
        judgement_means(&first.judgement, "%s", first.judgement.run_meaning);
        snprintf(first.value, sizeof first.value, "%" PRIu64 "-%" PRIu64, first.number,
                 first.number + *count - 1);
    }
    return emit_field(explainer, &first, *count);
}

static fatsh_status explain_structure(const struct explainer *explainer,
                                      const struct record *record)
{
    const struct structure *structure = record->structure;
    if (record->area->record_bits > 0 && structure->fields[1].name)
        TRY(explain_heading(explainer,
                            area_offset(record->area_map, record->area, record->position),
                            "slot %" PRIu64 ": %s", record->number, structure->name));
    for (const struct field *field = structure->fields; field->name; field++) {
        struct reading reading;
        field_read(record, field, &reading);
        TRY(emit_field(explainer, &reading, 1));
    }
    return FATSH_OK;
}

/* Explains the records [first, end) of an area. Neighbours that are alike are given as one. */
static fatsh_status explain_records(const struct explainer *explainer, const struct area *area,
                                    uint64_t first, uint64_t end)
{
    end = MIN(end, area_records(area));
    for (uint64_t index = first, count; index < end; index += count) {
        struct record record;
        count = 1;
        TRY(record_load(&explainer->area_map, area, index, &record));
        if (record.structure->numbered)
            TRY(explain_run(explainer, &record, index, end, &count));
        else
            TRY(explain_structure(explainer, &record));
    }
    return FATSH_OK;
}

/* ---- Sectors ---- */

/* fatsh_explain_sector(): what a sector is, who owns it, and the fields in it. */

struct sector_search {
    struct explainer explainer;
    uint64_t start, size; /* of the sector, on the disk */
    bool found;
};

/* Says what the sector is. `owner` is a path, or NULL. */
static fatsh_status introduce_sector(struct sector_search *search, const char *what,
                                     const char *owner)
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
        TRY(introduce_sector(search, area->name, owner));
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
    return introduce_sector(search, what, path);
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
        TRY(introduce_sector(search, "unused, past the last slot", path));
    scan->walk.stop = search->found;
    return FATSH_OK;
}

/* Says what a sector is that no area and no file has. */
static fatsh_status introduce_unowned(struct sector_search *search, struct fs *fs)
{
    if (search->start >= fs->size)
        return introduce_sector(search, "past the end of the volume", NULL);
    if (search->start < fs->heap)
        return introduce_sector(search, "unused", NULL);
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
        return introduce_sector(search, "reserved", NULL);
    return introduce_sector(search, lost ? "allocated, but to no file" : "free", NULL);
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
        return introduce_sector(search, "not known, since the volume does not mount", NULL);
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
    return introduce_sector(search, what, NULL);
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
    return search->found ? FATSH_OK : introduce_sector(search, "part of the volume", NULL);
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

/* ---- Files ---- */

/* fatsh_explain_path(): a file's directory entries, and then its chain or its index. */

static fatsh_status introduce_path(const struct explainer *explainer, const struct vnode *vnode)
{
    const struct inode *inode = &vnode->inode;
    text_buffer path = {0};
    const fatsh_status status = vnode_path(vnode, &path);
    fatsh_facts *facts = explainer_facts(explainer, "path", UINT64_MAX);
    facts_text(facts, "path", status == FATSH_OK ? path.items : "");
    facts_text(facts, "name", vnode_is_dir(vnode) ? "directory" : "file");
    array_free(&path);
    if (!vnode_is_dir(vnode) && inode->node.size <= INT64_MAX)
        facts_number(facts, "size", inode->node.size);
    if (inode->flaw != FLAW_NONE) {
        char flaw[FAULT_SIZE];
        inode_describe_flaw(explainer->area_map.fs, inode, flaw, sizeof flaw);
        facts_text(facts, "damage", flaw);
    }
    TRY(explainer_emit(explainer, facts));
    return status;
}

static fatsh_status explain_entries(const struct explainer *explainer, const struct inode *inode)
{
    struct fs *fs = explainer->area_map.fs;
    if (!inode->parent)
        return FATSH_OK;
    TRY(inode_map(fs, inode->parent));
    const struct area slots = directory_area(fs, inode->parent);
    return explain_records(explainer, &slots, inode->node.slot,
                           (uint64_t)inode->node.slot + inode->node.slots);
}

static fatsh_status explain_chain(const struct explainer *explainer, const struct inode *inode)
{
    const struct area *links = area_map_find(&explainer->area_map, AREA_LINKS);
    if (!links || inode->node.unchained || inode->runs.count == 0)
        return FATSH_OK;
    TRY(explain_heading(explainer, UINT64_MAX, "its chain (%s)", links->name));
    FOR_RUNS_FROM (run, &inode->runs, 0) {
        const uint64_t first = run.block - links->block_zero;
        TRY(explain_records(explainer, links, first, first + run.count));
    }
    return FATSH_OK;
}

static fatsh_status emit_run(const struct explainer *explainer, uint64_t offset, uint64_t length,
                             struct run run)
{
    fatsh_facts *facts = explainer_facts(explainer, "run", offset);
    facts_number(facts, "sectors", divide_up(length, explainer->area_map.disk->io.sector_size));
    if (run.count > 0) {
        facts_number(facts, "block", run.block);
        facts_number(facts, "blocks", run.count);
    }
    return explainer_emit(explainer, facts);
}

static fatsh_status explain_vnode(const struct explainer *explainer, struct vnode *vnode)
{
    struct fs *fs = explainer->area_map.fs;
    struct inode *inode = &vnode->inode;
    struct area own;
    TRY(area_of_file(fs, inode, &own));
    TRY(introduce_path(explainer, vnode));
    TRY(explain_entries(explainer, inode));
    TRY(explain_chain(explainer, inode));
    if (!own.inode && own.size > 0) {
        TRY(explain_heading(explainer, own.start, "its %s", own.name));
        TRY(explain_records(explainer, &own, 0, area_records(&own)));
    }
    if (inode->fixed)
        return emit_run(explainer, inode->fixed_offset, inode_extent(fs, inode), (struct run){0});
    FOR_RUNS_FROM (run, &inode->runs, 0)
        TRY(emit_run(explainer, block_offset(fs, run.block), (uint64_t)run.count * fs->block_size,
                     run));
    return FATSH_OK;
}

fatsh_status fatsh_explain_path(fatsh_volume *volume, const char *path, fatsh_facts_fn *callback,
                                void *user)
{
    struct explainer explainer = {.callback = callback, .user = user};
    struct vnode *vnode = NULL;
    TRY(volume_enter(volume));
    explainer.origin = volume->fs.origin;
    volume->context->walking++;
    fatsh_status status = area_map_of_volume(volume, &explainer.area_map);
    if (status == FATSH_OK)
        status = path_open(volume, path, &vnode);
    if (status == FATSH_OK)
        status = explain_vnode(&explainer, vnode);
    volume->context->walking--;
    vnode_release(vnode);
    array_free(&explainer.area_map.areas);
    return error_prefix(volume->fs.env, path, status);
}
