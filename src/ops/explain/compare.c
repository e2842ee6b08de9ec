/* fatsh_compare_layout(): pairing the areas and the files of two volumes. */
#include "ops/explain/compare.h"

#include "ops/explain/area_map.h"
#include "volume/path.h"
#include "volume/traverse.h"

#include <inttypes.h>
#include <stdio.h>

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
