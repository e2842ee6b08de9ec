/* Looking a name up in a directory. The first look-up reads the whole directory and builds its
 * index (see directory_index.h). */
#include "fs/common/directory_private.h"
#include "fs/common/names.h"

#include <assert.h>

fatsh_status entry_hashes(struct fs *fs, const struct entry *entry, uint64_t hashes[2],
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

fatsh_status index_add_entry(struct fs *fs, struct index *index, const struct entry *entry)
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

fatsh_status directory_prepare_change(struct fs *fs, struct inode *dir)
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
