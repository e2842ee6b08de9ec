/* Comparing the layouts of two volumes. */
#include "base/facts.h"
#include "ops/explain/area_map.h"
#include "ops/explain/explainer.h"
#include "volume/path.h"
#include "volume/traverse.h"

#include <inttypes.h>
#include <stdio.h>

struct comparison {
    struct explainer found; /* differences are given by where they are in this volume */
    struct area_map expected;
    const char *path; /* of the file or directory that is being compared, or NULL */
};

/* ---- Areas ---- */

/* Comparing the records of two areas. */

/* So many records are first compared as bytes. It is a multiple of 8, so they end with a byte. */
enum { BATCH_RECORDS = 1024, BATCH_RECORD_BITS_MAX = 32 };

static fatsh_facts *difference(const struct comparison *comparison, uint64_t offset,
                               const char *area, const char *name, const char *found,
                               const char *expected)
{
    fatsh_facts *facts = explainer_facts(&comparison->found, "difference", offset);
    if (comparison->path)
        facts_text(facts, "path", comparison->path);
    facts_text(facts, "area", area);
    facts_text(facts, "name", name);
    facts_text(facts, "found", found);
    facts_text(facts, "expected", expected);
    return facts;
}

/* Gives one difference, at an offset of the volume that is being judged. */
static fatsh_status compare_report(const struct comparison *comparison, uint64_t offset,
                                   const char *area, const char *name, const char *found,
                                   const char *expected)
{
    return explainer_emit(&comparison->found,
                          difference(comparison, offset, area, name, found, expected));
}

static bool are_equal(const struct reading *a, const struct reading *b)
{
    if (a->field->type == AS_BYTES)
        return memcmp(a->bytes, b->bytes, a->size) == 0;
    return strcmp(a->value, b->value) == 0;
}

static bool is_swapped(const struct reading *a, const struct reading *b)
{
    for (size_t i = 0; i < a->size; i++)
        if (a->bytes[i] != b->bytes[a->size - 1 - i])
            return false;
    return a->is_number && a->size > 1;
}

static fatsh_status compare_field(const struct comparison *comparison, const struct record *found,
                                  const struct record *expected, const struct field *field)
{
    /* Where the first volume's values mean nothing, its rules cannot be applied either. */
    struct record judged = *found;
    struct reading a, b;
    judged.area_map = found->area_map->fs ? found->area_map : expected->area_map;
    field_read(&judged, field, &a);
    field_read(expected, field, &b);
    if (are_equal(&a, &b) || b.judgement.unused || (field->flags & FIELD_VARIES))
        return FATSH_OK;
    char name[2 * PHRASE_SIZE];
    if (found->area->record_bits > 0 && expected->structure->fields[1].name)
        snprintf(name, sizeof name, "slot %" PRIu64 " %s", found->number, a.name);
    else
        snprintf(name, sizeof name, "%s", a.name);
    fatsh_facts *facts =
        difference(comparison, a.offset, found->area->name, name, a.value, b.value);
    if (found->area->record_bits != 12 && is_swapped(&a, &b))
        facts_text(facts, "hint", "its bytes are in the wrong order");
    return explainer_emit(&comparison->found, facts);
}

static fatsh_status compare_records(const struct comparison *comparison, struct record *found,
                                    const struct record *expected)
{
    const struct structure *structure = expected->structure;
    if (found->structure->is_free && structure->is_free)
        return FATSH_OK;
    if (found->structure != structure && found->area->inode) {
        char name[PHRASE_SIZE];
        snprintf(name, sizeof name, "slot %" PRIu64, found->number);
        return compare_report(comparison,
                              area_offset(found->area_map, found->area, found->position),
                              found->area->name, name, found->structure->name, structure->name);
    }
    found->structure = structure;
    for (const struct field *field = structure->fields; field->name; field++)
        TRY(compare_field(comparison, found, expected, field));
    return FATSH_OK;
}

/* Finds whether the batch of records that starts at `index` has the same bytes in both areas. */
static fatsh_status batch_is_equal(const struct comparison *comparison, const struct area *found,
                                   const struct area *expected, uint64_t index, bool *equal)
{
    uint8_t a[BATCH_RECORDS * BATCH_RECORD_BITS_MAX / 8], b[sizeof a];
    const uint64_t position = index * found->record_bits / 8;
    const size_t size = (size_t)BATCH_RECORDS * found->record_bits / 8;
    *equal = false;
    if (size == 0 || size > sizeof a || position + size > MIN(found->size, expected->size))
        return FATSH_OK;
    TRY(area_read(&comparison->found.area_map, found, found->start + position, a, size));
    TRY(area_read(&comparison->expected, expected, expected->start + position, b, size));
    *equal = memcmp(a, b, size) == 0;
    return env_progress(comparison->expected.disk->env, 0);
}

/* Loads a record. Past the end of its area or its directory, it is a free slot. */
static fatsh_status load(const struct area_map *area_map, const struct area *area, uint64_t index,
                         bool *ended, struct record *record)
{
    if (*ended || index >= area_records(area)) {
        record->structure = &END_SLOT;
        record->number = index + area->first_number;
        record->position = area->start + index * area->record_bits / 8;
    } else {
        TRY(record_load(area_map, area, index, record));
    }
    *ended = record->structure->ends_directory;
    return FATSH_OK;
}

/* Compares an area of each volume, record by record. */
static fatsh_status compare_areas(const struct comparison *comparison, const struct area *found,
                                  const struct area *expected)
{
    struct record a = {.area_map = &comparison->found.area_map, .area = found};
    struct record b = {.area_map = &comparison->expected, .area = expected};
    bool a_ended = false, b_ended = false;
    /* Only a directory's extra slots are compared with nothing. Other sizes are fields. */
    const bool is_directory = found->inode && found->select;
    const uint64_t end = is_directory ? MAX(area_records(found), area_records(expected))
                                      : MIN(area_records(found), area_records(expected));
    for (uint64_t index = 0; index < end && !(a_ended && b_ended);) {
        bool equal = false;
        if (index % BATCH_RECORDS == 0)
            TRY(batch_is_equal(comparison, found, expected, index, &equal));
        if (equal) {
            index += BATCH_RECORDS;
            continue;
        }
        TRY(load(a.area_map, found, index, &a_ended, &a));
        TRY(load(b.area_map, expected, index, &b_ended, &b));
        TRY(compare_records(comparison, &a, &b));
        index++;
    }
    return FATSH_OK;
}

/* ---- Volumes ---- */

/* fatsh_compare_layout(): pairing the areas and the files of two volumes. */

struct pairing {
    struct comparison comparison;
    fatsh_volume *found;
};

/* Reads what is stored of a file from `position` on, and shortens `*size` to what lies together. */
static fatsh_status read_data(struct fs *fs, const struct inode *file, uint64_t position,
                              uint8_t *bytes, uint64_t *size)
{
    uint64_t offset, length;
    const bool stored = inode_locate(fs, file, position, &offset, &length);
    if (length > 0)
        *size = MIN(*size, length);
    if (stored)
        return disk_read(fs->disk, offset, bytes, (size_t)*size);
    memset(bytes, 0, (size_t)*size);
    return FATSH_OK;
}

static uint64_t written_size(const struct fs *fs, const struct inode *file)
{
    return MIN(file->node.size - file->node.unwritten, inode_extent(fs, file));
}

/* Reports the first byte in which two files differ. A wrong link would put all later bytes out of
 * place, so only the blocks that both files have in the same place are compared. */
static fatsh_status compare_data(const struct comparison *comparison, const struct inode *found,
                                 const struct inode *expected)
{
    struct fs *fs = comparison->found.area_map.fs, *other = comparison->expected.fs;
    const uint64_t end = MIN(written_size(fs, found), written_size(other, expected));
    uint8_t a[32 * KIB], b[sizeof a];
    for (uint64_t position = 0, size; position < end; position += size) {
        const uint64_t offset =
            area_offset(&comparison->found.area_map, &(struct area){.inode = found}, position);
        if (offset !=
            area_offset(&comparison->expected, &(struct area){.inode = expected}, position))
            break;
        size = MIN(end - position, sizeof a);
        TRY(read_data(fs, found, position, a, &size));
        TRY(read_data(other, expected, position, b, &size));
        TRY(env_progress(fs->env, 0));
        if (memcmp(a, b, (size_t)size) == 0)
            continue;
        size_t at = 0;
        while (a[at] == b[at])
            at++;
        char name[PHRASE_SIZE], is[8], should[8];
        snprintf(name, sizeof name, "byte %" PRIu64, position + at);
        snprintf(is, sizeof is, "0x%02X", a[at]);
        snprintf(should, sizeof should, "0x%02X", b[at]);
        return compare_report(comparison, offset + at, "data", name, is, should);
    }
    return FATSH_OK;
}

static fatsh_status compare_files(const struct comparison *comparison, struct inode *found,
                                  struct inode *expected)
{
    struct area a, b;
    if (node_is_dir(&found->node) != node_is_dir(&expected->node))
        return FATSH_OK;
    TRY(area_of_file(comparison->found.area_map.fs, found, &a));
    TRY(area_of_file(comparison->expected.fs, expected, &b));
    TRY(compare_areas(comparison, &a, &b));
    return node_is_dir(&found->node) ? FATSH_OK : compare_data(comparison, found, expected);
}

/* A file that only one volume has is passed over: its entry or its links have been reported. */
static fatsh_status visit(struct traversal *traversal, struct vnode *expected, bool *enter)
{
    struct pairing *pairing = traversal->user;
    struct fs *fs = pairing->comparison.expected.fs;
    struct vnode *found;
    TRY(inode_map(fs, &expected->inode));
    TRY(walk_limit_add(&traversal->limit, fs, runs_end(&expected->inode.runs)));
    fatsh_status status = path_open(pairing->found, traversal->path.items, &found);
    if (is_host_failure(status))
        return status;
    if (status != FATSH_OK) {
        *enter = false;
        return FATSH_OK;
    }
    pairing->comparison.path = traversal->path.items;
    status = compare_files(&pairing->comparison, &found->inode, &expected->inode);
    vnode_release(found);
    return status;
}

static const struct area *area_named(const struct area_map *area_map, const char *name)
{
    for (size_t i = 0; i < area_map->areas.count; i++)
        if (strcmp(area_map->areas.items[i].name, name) == 0)
            return &area_map->areas.items[i];
    return NULL;
}

static fatsh_status compare_number(const struct comparison *comparison, const char *name,
                                   uint64_t found, uint64_t expected)
{
    char is[24], should[24];
    if (found == expected)
        return FATSH_OK;
    snprintf(is, sizeof is, "%" PRIu64, found);
    snprintf(should, sizeof should, "%" PRIu64, expected);
    return compare_report(comparison, UINT64_MAX, "volume", name, is, should);
}

static fatsh_status compare_volumes(struct pairing *pairing, fatsh_volume *expected)
{
    struct comparison *comparison = &pairing->comparison;
    const struct area_map *area_map = &comparison->found.area_map;
    TRY(area_map_of_volume(pairing->found, &comparison->found.area_map));
    TRY(area_map_of_volume(expected, &comparison->expected));
    for (size_t i = 0; i < comparison->expected.areas.count; i++) {
        const struct area *b = &comparison->expected.areas.items[i];
        const struct area *a = area_named(area_map, b->name);
        if (a && a->record_bits == b->record_bits && b->role != AREA_SPARE)
            TRY(compare_areas(comparison, a, b));
    }
    if (!area_map->fs)
        return compare_report(comparison, UINT64_MAX, "volume", "the volume", "does not mount",
                              "one that does");
    const struct fs *a = area_map->fs, *b = &expected->fs;
    TRY(compare_number(comparison, "size of the volume", a->size - a->origin, b->size - b->origin));
    TRY(compare_number(comparison, "size of an entry", a->slot_size, b->slot_size));
    if (a->slot_size != b->slot_size)
        return FATSH_OK;
    return traverse_volume(
        &(struct traversal){.visit = visit, .user = pairing, .ignore_damage = true}, expected);
}

fatsh_status fatsh_compare_layout(fatsh_volume *found, fatsh_volume *expected,
                                  fatsh_facts_fn *callback, void *user)
{
    struct env *env = found->fs.env;
    struct pairing pairing = {.comparison.found = {.callback = callback, .user = user},
                              .found = found};
    if (found->context != expected->context)
        return fail(env, FATSH_E_INVALID, "the two volumes belong to different contexts");
    TRY(volume_enter_sectors(found));
    TRY(volume_enter(expected));
    if (volume_format(found) != expected->fs.driver)
        return fail(env, FATSH_E_INVALID,
                    "only volumes of one format can be compared, not %s and %s", found->fs.type,
                    expected->fs.type);
    pairing.comparison.found.origin = found->fs.origin;
    found->context->walking++;
    const fatsh_status status = compare_volumes(&pairing, expected);
    found->context->walking--;
    array_free(&pairing.comparison.found.area_map.areas);
    array_free(&pairing.comparison.expected.areas);
    return status;
}
