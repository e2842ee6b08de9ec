/* Directories of slots: reading them, finding names in them, and changing them. */
#include "fs/common/directory.h"

#include "base/bytes.h"
#include "fs/common/directory_private.h"
#include "fs/common/names.h"
#include "fs/common/slots.h"
#include "fs/common/space.h"

#include <assert.h>
#include <inttypes.h>

/* ---- Reading ---- */

/* Reading the entries of a directory, in order, through its driver. */

uint32_t directory_capacity(const struct fs *fs, const struct inode *dir)
{
    const uint64_t extent = inode_extent(fs, dir);
    /* This runs for every entry that is read, and a 64-bit division is slow. */
    const uint64_t slots =
        extent <= UINT32_MAX ? (uint32_t)extent / fs->slot_size : extent / fs->slot_size;
    return (uint32_t)MIN(slots, dir->slot_limit);
}

/* Gives a node that has its slot the id and the place that follow from it.
 *
 * A directory is known by its first block. Any other file is known by where its entry is. */
static void directory_identify(const struct fs *fs, const struct inode *dir, struct node *node)
{
    enum { SLOT_BITS = 30 };
    node->place = node->slot;
    if (!node_is_dir(node) || node->first == 0)
        node->id = (UINT64_C(1) << 32 | dir->node.first) << SLOT_BITS | node->slot;
    else
        node->id = node->first == fs->root.first ? fs->root.id : node->first;
}

fatsh_status directory_next(struct fs *fs, struct inode *dir, uint32_t slot, struct entry *entry)
{
    memset(entry, 0, offsetof(struct entry, name) + 1);
    TRY(inode_map(fs, dir));
    TRY(fs->driver->blocks->next(fs, dir, slot, entry));
    /* Callers step on by the count of slots, and would otherwise never end. */
    assert(entry->kind == ENTRY_END || entry->node.slots > 0);
    if (entry->kind == ENTRY_NAMED) {
        name_sanitize(fs, entry);
        directory_identify(fs, dir, &entry->node);
    }
    return FATSH_OK;
}

/* `broken` counts the entries that could not be read, of which the first is at `slot`. */
static fatsh_status fail_broken(struct fs *fs, struct inode *dir, uint32_t broken, uint32_t slot)
{
    struct entry first;
    TRY(directory_next(fs, dir, slot, &first));
    return fail_damaged(fs->env, "damaged directory: %" PRIu32 " of its entries cannot be read%s%s",
                        broken, *first.name ? ", first " : "", first.name);
}

fatsh_status directory_step(struct fs *fs, struct inode *dir, struct cursor *cursor,
                            bool every_kind, struct entry *entry)
{
    struct {
        uint32_t slot, broken, first_broken;
    } at;
    static_assert(sizeof at <= sizeof *cursor, "a cursor holds the place");
    memcpy(&at, cursor, sizeof at);
    do {
        TRY(directory_next(fs, dir, at.slot, entry));
        if (entry->kind == ENTRY_BROKEN && at.broken++ == 0)
            at.first_broken = entry->node.slot;
        at.slot = entry->node.slot + entry->node.slots;
    } while (!every_kind && entry->kind != ENTRY_NAMED && entry->kind != ENTRY_END);
    memcpy(cursor, &at, sizeof at);
    if (entry->kind != ENTRY_END)
        return FATSH_OK;
    if (at.broken > 0)
        return fail_broken(fs, dir, at.broken, at.first_broken);
    /* A flaw hides nothing if the entries ended before it. */
    if (dir->flaw != FLAW_NONE && dir->flaw != FLAW_LONG &&
        entry->node.slot >= directory_capacity(fs, dir))
        return inode_fail_flaw(fs, dir);
    return FATSH_OK;
}

/* ---- Looking up ---- */

/* Looking a name up in a directory. The first look-up reads the whole directory and builds its
 * index (see directory_index.h). */

/* Gives the hashes under which an entry is indexed: that of its name, and that of its alias if
 * it differs. */
static fatsh_status entry_hashes(struct fs *fs, const struct entry *entry, uint64_t hashes[2],
                                 size_t *count)
{
    char key[KEY_SIZE];
    TRY(name_key(fs, entry->name, key));
    hashes[0] = hashes[1] = key_hash(key);
    if (entry->alias[0]) {
        TRY(name_key(fs, entry->alias, key));
        hashes[1] = key_hash(key);
    }
    *count = hashes[0] == hashes[1] ? 1 : 2;
    return FATSH_OK;
}

/* Adds an entry's name and alias to the index, and counts the entry. */
static fatsh_status index_add_entry(struct fs *fs, struct index *index, const struct entry *entry)
{
    uint64_t hashes[2];
    size_t count;
    TRY(entry_hashes(fs, entry, hashes, &count));
    for (size_t i = 0; i < count; i++)
        TRY(index_add_name(fs, index, hashes[i], entry->node.slot));
    index->totals.named++;
    return FATSH_OK;
}

static fatsh_status index_entries(struct fs *fs, struct inode *dir)
{
    struct cursor cursor = {0};
    struct entry entry;
    do {
        TRY(directory_step(fs, dir, &cursor, true, &entry));
        dir->index->totals.end = entry.node.slot + entry.node.slots;
        TRY(index_take_slots(fs, dir->index, slots_of(&entry.node)));
        if (entry.kind == ENTRY_NAMED)
            TRY(index_add_entry(fs, dir->index, &entry));
    } while (entry.kind != ENTRY_END);
    return FATSH_OK;
}

/* Records how far back a rollback can take a new index. One that was built from uncommitted
 * changes cannot be taken back to before them. */
static fatsh_status start_log(struct fs *fs, struct inode *dir)
{
    bool unchanged = true;
    for (uint64_t position = 0, offset, length;
         unchanged && inode_locate(fs, dir, position, &offset, &length); position += length)
        TRY(disk_is_unchanged(fs->disk, offset, length, &unchanged));
    dir->index->logged_since = unchanged ? 0 : fs->changes;
    return FATSH_OK;
}

/* Builds the index if there is none. A damaged directory gets an index of what can be read, with
 * the error kept in it. */
static fatsh_status build_index(struct fs *fs, struct inode *dir)
{
    TRY(inode_map(fs, dir));
    if (dir->index)
        return FATSH_OK;
    dir->index = calloc(1, sizeof *dir->index);
    if (!dir->index)
        return fail_memory(fs->env);
    fatsh_status status = index_entries(fs, dir);
    if (status == FATSH_E_DAMAGED) {
        dir->index->damage = strdup(fs->env->message);
        status = dir->index->damage ? FATSH_OK : fail_memory(fs->env);
    }
    if (status == FATSH_OK)
        status = start_log(fs, dir);
    if (status != FATSH_OK)
        directory_forget(dir);
    return status;
}

void directory_forget(struct inode *dir)
{
    index_free(dir->index);
    dir->index = NULL;
}

size_t directory_index_size(const struct inode *dir)
{
    return dir->index ? dir->index->names.capacity : 0;
}

static fatsh_status require_complete(struct fs *fs, const struct inode *dir)
{
    assert(dir->index);
    return dir->index->damage ? fail_damaged(fs->env, "%s", dir->index->damage) : FATSH_OK;
}

/* Builds the index if there is none yet, and fails if the directory is damaged. */
static fatsh_status directory_prepare_change(struct fs *fs, struct inode *dir)
{
    TRY(inode_require_sound(fs, dir));
    TRY(build_index(fs, dir));
    return require_complete(fs, dir);
}

/* Finds how well an entry matches a name. `key` is that name's key. */
static fatsh_status compare_name(struct fs *fs, const struct entry *entry, const char *name,
                                 const char *key, enum match *match)
{
    char ours[KEY_SIZE], theirs[KEY_SIZE];
    *match = MATCH_EXACT;
    if (strcmp(entry->name, name) == 0)
        return FATSH_OK;
    TRY(name_key(fs, entry->name, theirs));
    if (strcmp(key, theirs) != 0) {
        TRY(name_key(fs, entry->alias, theirs));
        *match = strcmp(key, theirs) == 0 ? MATCH_ALIAS : MATCH_NONE;
        return FATSH_OK;
    }
    name_fold(fs, name, ours);
    name_fold(fs, entry->name, theirs);
    *match = strcmp(ours, theirs) == 0 ? MATCH_FOLDED : MATCH_COMPOSED;
    return FATSH_OK;
}

fatsh_status directory_search(struct fs *fs, struct inode *dir, const char *name,
                              struct entry *entry, enum match *match)
{
    *match = MATCH_NONE;
    if (fs->chooses_names) {
        bool found;
        TRY(fs->driver->blocks->lookup(fs, name, entry, &found));
        directory_identify(fs, dir, &entry->node);
        *match = found ? MATCH_EXACT : MATCH_NONE;
        return FATSH_OK;
    }
    char key[KEY_SIZE];
    TRY(build_index(fs, dir));
    TRY(name_key(fs, name, key));
    const uint64_t hash = key_hash(key);
    size_t cursor = 0;
    for (const union map_value *slot; (slot = map_next(&dir->index->names, hash, &cursor));) {
        struct entry candidate;
        enum match quality;
        TRY(directory_next(fs, dir, (uint32_t)slot->number, &candidate));
        TRY(compare_name(fs, &candidate, name, key, &quality));
        if (quality > *match || (quality == *match && quality != MATCH_NONE &&
                                 candidate.node.slot < entry->node.slot)) {
            *match = quality;
            *entry = candidate;
        }
    }
    return *match == MATCH_NONE ? require_complete(fs, dir) : FATSH_OK;
}

fatsh_status directory_has_no_names(struct fs *fs, struct inode *dir, bool *empty)
{
    TRY(directory_prepare_change(fs, dir));
    *empty = dir->index->totals.named == 0;
    return FATSH_OK;
}

fatsh_status directory_may_have(struct fs *fs, const struct inode *dir, const char *name, bool *has)
{
    assert(dir->index);
    char key[KEY_SIZE];
    TRY(name_key(fs, name, key));
    *has = map_find(&dir->index->names, key_hash(key)) != NULL;
    return FATSH_OK;
}

struct alias_memory *directory_alias_memory(const struct inode *dir)
{
    assert(dir->index);
    return &dir->index->totals.aliases;
}

/* ---- Changing ---- */

/* Adding, removing and moving the entries of a directory, and choosing the slots for them. */

fatsh_status directory_grow(struct fs *fs, struct inode *dir, uint64_t size)
{
    /* New entries go at the start, so that part is zeroed through the cache. The rest bypasses the
     * cache, and takes no room in a sparse image. */
    enum { CACHED_START = 4096 };
    uint64_t position = inode_extent(fs, dir);
    TRY(inode_resize(fs, dir, round_up(size, fs->block_size)));
    for (uint64_t offset, length; inode_locate(fs, dir, position, &offset, &length);
         position += length) {
        const size_t start = (size_t)MIN(length, MAX(CACHED_START, fs->disk->io.sector_size));
        TRY(disk_write_meta(fs->disk, offset, NULL, start, STEP_DATA));
        TRY(disk_write(fs->disk, offset + start, NULL, length - start, false));
    }
    return FATSH_OK;
}

/* Returns the lowest slot, from `slot` on, where `count` free slots follow in a row. It may lie
 * past the end of the directory. */
static uint32_t first_free_run(const struct fs *fs, const struct index *index, uint64_t slot,
                               uint32_t count)
{
    assert(count > 0);
    const uint32_t per_block = fs->entries_within_two_blocks ? fs->block_size / fs->slot_size : 0;
    slot = MAX(slot, index->hints[MIN(count, INDEX_HINTS - 1)]);
    for (;;) {
        slot = bitset_find(&index->used, slot, UINT32_MAX, false);
        if (per_block && count <= 2 * per_block && slot % per_block + count > 2 * per_block)
            slot = round_up(slot, per_block);
        const uint64_t next_used = bitset_find(&index->used, slot, slot + count, true);
        if (next_used == slot + count)
            return (uint32_t)slot;
        slot = next_used;
    }
}

uint32_t directory_slots_for(const struct fs *fs, const char *name)
{
    return fs->driver->blocks->slots_for ? fs->driver->blocks->slots_for(name) : 1;
}

fatsh_status directory_fail_full(const struct fs *fs, const struct inode *dir, uint32_t count)
{
    return fail(fs->env, FATSH_E_LIMIT,
                "the %sdirectory is full: it holds at most %" PRIu32 " entries%s",
                dir->parent ? "" : "root ", dir->slot_limit,
                count > 1 ? ", and a long name takes several" : "");
}

fatsh_status directory_has_room(struct fs *fs, struct inode *dir, const char *name, bool *room,
                                bool *grows)
{
    TRY(directory_prepare_change(fs, dir));
    const uint32_t count = directory_slots_for(fs, name);
    const uint32_t end = first_free_run(fs, dir->index, 0, count) + count;
    *room = end <= dir->slot_limit;
    *grows = end > directory_capacity(fs, dir);
    return FATSH_OK;
}

/* Moves the end of the directory behind a new entry in the slots [slot, end). What follows an
 * end marker may be junk, so the slots that the entry skips are marked as free, and the one
 * after it is cleared. */
static fatsh_status move_end_marker(struct fs *fs, struct inode *dir, uint32_t slot, uint32_t end)
{
    for (uint64_t skipped = dir->index->totals.end; skipped < slot; skipped++)
        TRY(inode_write_meta(fs, dir, skipped * fs->slot_size, &fs->deleted_mark, 1, STEP_ENTRY));
    dir->index->totals.end = end;
    uint8_t marker = 0;
    if (end < directory_capacity(fs, dir))
        TRY(inode_read_meta(fs, dir, (uint64_t)end * fs->slot_size, &marker, 1));
    if (marker == 0)
        return FATSH_OK;
    return inode_write_meta(fs, dir, (uint64_t)end * fs->slot_size, NULL, fs->slot_size,
                            STEP_ENTRY);
}

/* Returns whether a renamed entry at `slot` would overwrite its old entry, across more than one
 * sector. An interrupted commit could then leave neither of them whole. */
static bool overlaps_old_entry(const struct fs *fs, struct slot_range old, uint32_t slot,
                               uint32_t count)
{
    const uint32_t per_sector = fs->disk->io.sector_size / fs->slot_size;
    const uint32_t old_end = old.first + old.count, end = slot + count;
    return old.count > 0 && slot < old_end && old.first < end &&
           MIN(slot, old.first) / per_sector != (MAX(end, old_end) - 1) / per_sector;
}

/* Chooses the first free slots, unless a move is in progress. A moved entry takes the slots of
 * the entry that it replaces, and avoids its own old ones if there is room elsewhere. */
static fatsh_status choose_slots(struct fs *fs, const struct inode *dir, uint32_t count,
                                 uint32_t *slot)
{
    struct index *index = dir->index;
    const struct slot_range preferred = index->preferred, old = index->avoided;
    if (preferred.count == count) {
        *slot = preferred.first;
        return FATSH_OK;
    }
    *slot = first_free_run(fs, index, 0, count);
    if (count < INDEX_HINTS)
        index->hints[count] = *slot;
    if (!overlaps_old_entry(fs, old, *slot, count))
        return FATSH_OK;
    const uint32_t later = first_free_run(fs, index, old.first + old.count, count);
    bool fits = later + count <= dir->slot_limit;
    if (fits && later + count > directory_capacity(fs, dir)) {
        const uint64_t more = (uint64_t)(later + count) * fs->slot_size - inode_extent(fs, dir);
        TRY(space_has_spare(fs_space(fs), &fits));
        fits &= more <= fs->block_size;
    }
    if (fits)
        *slot = later;
    return FATSH_OK;
}

fatsh_status directory_claim(struct fs *fs, struct inode *dir, uint32_t count, uint32_t *slot)
{
    assert(count > 0);
    TRY(directory_prepare_change(fs, dir));
    struct index *index = dir->index;
    TRY(choose_slots(fs, dir, count, slot));
    const uint32_t end = *slot + count;
    if (end > dir->slot_limit)
        return directory_fail_full(fs, dir, count);
    index_begin_edit(fs, index);
    if (end > directory_capacity(fs, dir)) {
        TRY(directory_grow(fs, dir, (uint64_t)end * fs->slot_size));
        TRY(inode_store(fs, dir));
    }
    TRY(index_take_slots(fs, index, (struct slot_range){*slot, count}));
    return end > index->totals.end ? move_end_marker(fs, dir, *slot, end) : FATSH_OK;
}

fatsh_status directory_add(struct fs *fs, struct inode *dir, struct entry *entry,
                           const struct inode *moved)
{
    entry->alias[0] = '\0';
    if (!fs->chooses_names) {
        TRY(directory_prepare_change(fs, dir));
        index_begin_edit(fs, dir->index);
    }
    TRY(fs->driver->blocks->link(fs, dir, entry, moved));
    directory_identify(fs, dir, &entry->node);
    return fs->chooses_names ? FATSH_OK : index_add_entry(fs, dir->index, entry);
}

fatsh_status directory_link(struct fs *fs, struct inode *dir, const char *name,
                            const struct node *node, struct entry *entry)
{
    entry_start(entry, name, node);
    return directory_add(fs, dir, entry, NULL);
}

fatsh_status directory_remove(struct fs *fs, const struct inode *inode)
{
    assert(inode->parent);
    if (fs->chooses_names)
        return FATSH_OK;
    struct inode *dir = inode->parent;
    struct entry entry;
    uint64_t hashes[2];
    size_t count;
    TRY(directory_prepare_change(fs, dir));
    TRY(directory_next(fs, dir, inode->node.slot, &entry));
    TRY(entry_hashes(fs, &entry, hashes, &count));
    index_begin_edit(fs, dir->index);
    TRY(fs->driver->blocks->unlink(fs, inode));
    for (size_t i = 0; i < count; i++)
        index_remove_name(fs, dir->index, hashes[i], inode->node.slot);
    dir->index->totals.named--;
    index_free_slots(fs, dir->index, slots_of(&inode->node));
    return FATSH_OK;
}

/* Whether a checker, which takes a directory's entries before its subdirectories, is sure to reach
 * this slot of `dir` before the inode's entry. */
static bool comes_before(const struct inode *dir, uint32_t slot, const struct inode *inode)
{
    const struct inode *above = inode->parent;
    if (above == dir)
        return slot < inode->node.slot;
    while (above && above != dir)
        above = above->parent;
    return above != NULL;
}

/* Between its two writes, a move leaves two entries with the same blocks, and another system's
 * checker empties the second that it meets. That must not be the file being replaced. So this
 * rewrites the old entry's slots in an earlier step of the commit. At worst, the checker then
 * saves the moved file's blocks as lost. */
static fatsh_status unlink_early(struct fs *fs, const struct inode *inode)
{
    for (uint64_t slot = inode->node.slot; slot < inode->node.slot + inode->node.slots; slot++) {
        uint8_t first;
        TRY(inode_read_meta(fs, inode->parent, slot * fs->slot_size, &first, 1));
        TRY(inode_write_meta(fs, inode->parent, slot * fs->slot_size, &first, 1, STEP_ALLOCATE));
    }
    return FATSH_OK;
}

fatsh_status directory_move(struct fs *fs, const struct inode *inode, struct inode *dir,
                            struct entry *entry, struct slot_range replaced)
{
    assert(inode->parent);
    TRY(directory_remove(fs, inode));
    /* The choice of slots below matters only in formats that other systems mount. */
    if (!fs->mounted_by_others)
        return directory_add(fs, dir, entry, inode);
    TRY(directory_prepare_change(fs, dir));
    dir->index->preferred = replaced;
    if (dir == inode->parent)
        dir->index->avoided = slots_of(&inode->node);
    const fatsh_status status = directory_add(fs, dir, entry, inode);
    dir->index->preferred = dir->index->avoided = (struct slot_range){0};
    TRY(status);
    if (replaced.count > 0 && !comes_before(dir, entry->node.slot, inode))
        return unlink_early(fs, inode);
    return FATSH_OK;
}
