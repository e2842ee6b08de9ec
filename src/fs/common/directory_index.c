/* Editing a directory's index, and undoing the edits after a rollback. */
#include "fs/common/directory_index.h"

#include "base/bytes.h"
#include "fs/driver.h"

#include <assert.h>

enum {
    /* Only damage repeats a key, and thousands of repeats would make indexing quadratic. */
    MAX_REPEATS = 8,
    /* An index of fewer names is quick to build again. */
    NAMES_WORTH_SAVING = 256,
    MAX_EDITS = 1024
};

enum edit_kind { TOTALS_CHANGED, NAME_ADDED, NAME_REMOVED, SLOTS_TAKEN, SLOTS_FREED };

struct index_edit {
    enum edit_kind kind;
    unsigned long changes; /* fs->changes when it was made */
    struct slot_range slots;
    uint64_t hash;
    struct index_totals totals; /* as they were before */
};

/* Empties the log. A rollback to before the current edit must then drop the index. */
static void stop_logging(const struct fs *fs, struct index *index)
{
    index->edits.count = 0;
    index->logging = false;
    index->logged_since = fs->changes;
}

static void log_edit(const struct fs *fs, struct index *index, struct index_edit edit)
{
    if (!index->logging)
        return;
    edit.changes = fs->changes;
    if (array_push(fs->env, &index->edits, edit) != FATSH_OK)
        stop_logging(fs, index);
}

void index_begin_edit(struct fs *fs, struct index *index)
{
    fs->changes++;
    if (index->edits.count >= MAX_EDITS || index->totals.named < NAMES_WORTH_SAVING) {
        stop_logging(fs, index);
        return;
    }
    index->logging = true;
    log_edit(fs, index, (struct index_edit){.kind = TOTALS_CHANGED, .totals = index->totals});
}

fatsh_status index_add_name(struct fs *fs, struct index *index, uint64_t hash, uint32_t slot)
{
    size_t repeats = 0;
    for (size_t cursor = 0; map_next(&index->names, hash, &cursor);)
        repeats++;
    if (repeats >= MAX_REPEATS)
        return FATSH_OK;
    TRY(map_add(fs->env, &index->names, hash, (union map_value){.number = slot}));
    log_edit(fs, index, (struct index_edit){.kind = NAME_ADDED, .slots.first = slot, .hash = hash});
    return FATSH_OK;
}

void index_remove_name(struct fs *fs, struct index *index, uint64_t hash, uint32_t slot)
{
    size_t cursor = 0;
    for (const union map_value *found; (found = map_next(&index->names, hash, &cursor));) {
        if (found->number != slot)
            continue;
        map_remove(&index->names, found);
        log_edit(fs, index,
                 (struct index_edit){.kind = NAME_REMOVED, .slots.first = slot, .hash = hash});
        return;
    }
}

fatsh_status index_take_slots(struct fs *fs, struct index *index, struct slot_range slots)
{
    TRY(bitset_reserve(fs->env, &index->used, (uint64_t)slots.first + slots.count));
    bitset_fill(&index->used, slots.first, slots.count, true);
    log_edit(fs, index, (struct index_edit){.kind = SLOTS_TAKEN, .slots = slots});
    return FATSH_OK;
}

void index_free_slots(struct fs *fs, struct index *index, struct slot_range slots)
{
    bitset_fill(&index->used, slots.first, slots.count, false);
    for (uint32_t run = 1; run < INDEX_HINTS; run++)
        index->hints[run] = MIN(index->hints[run], slots.first - MIN(slots.first, run - 1));
    log_edit(fs, index, (struct index_edit){.kind = SLOTS_FREED, .slots = slots});
}

void index_free(struct index *index)
{
    if (!index)
        return;
    map_free(&index->names);
    bitset_free(&index->used);
    array_free(&index->edits);
    free(index->damage);
    free(index);
}

/* A directory keeps its first block for life, wherever it is moved. */
static uint32_t identity_of(const struct inode *dir)
{
    return dir->parent ? dir->node.first : UINT32_MAX;
}

void index_save(struct fs *fs, struct inode *dir)
{
    assert(fs->saved_indexes.count <= MAX_SAVED_INDEXES);
    struct saved_indexes *saved = &fs->saved_indexes;
    struct index *index = dir->index;
    if (!index || index->totals.named < NAMES_WORTH_SAVING || index->damage ||
        saved->count == MAX_SAVED_INDEXES)
        return;
    index->directory = identity_of(dir);
    saved->items[saved->count++] = index;
    dir->index = NULL;
}

void index_restore(struct fs *fs, struct inode *dir)
{
    assert(node_is_dir(&dir->node));
    struct saved_indexes *saved = &fs->saved_indexes;
    for (size_t i = 0; i < saved->count && !dir->index; i++) {
        if (saved->items[i]->directory == identity_of(dir)) {
            dir->index = saved->items[i];
            saved->items[i] = saved->items[--saved->count];
        }
    }
}

/* Returns whether the edit could be undone. Neither the map nor the set ever shrinks, so there
 * is room for what is put back. */
static bool undo_edit(struct fs *fs, struct index *index, const struct index_edit *edit)
{
    switch (edit->kind) {
    case TOTALS_CHANGED:
        index->totals = edit->totals;
        return true;
    case NAME_ADDED:
        index_remove_name(fs, index, edit->hash, edit->slots.first);
        return true;
    case NAME_REMOVED:
        return index_add_name(fs, index, edit->hash, edit->slots.first) == FATSH_OK;
    case SLOTS_TAKEN:
        index_free_slots(fs, index, edit->slots);
        return true;
    case SLOTS_FREED:
        return index_take_slots(fs, index, edit->slots) == FATSH_OK;
    }
    return false;
}

static bool roll_back(struct fs *fs, struct index *index, unsigned long changes)
{
    bool whole = index->logged_since <= changes;
    index->logging = false;
    while (whole && index->edits.count > 0 &&
           index->edits.items[index->edits.count - 1].changes > changes)
        whole = undo_edit(fs, index, &index->edits.items[--index->edits.count]);
    return whole;
}

void indexes_roll_back(struct fs *fs, unsigned long changes)
{
    struct saved_indexes *saved = &fs->saved_indexes;
    for (size_t i = saved->count; i-- > 0;) {
        if (!roll_back(fs, saved->items[i], changes)) {
            index_free(saved->items[i]);
            saved->items[i] = saved->items[--saved->count];
        }
    }
}

void indexes_drop(struct fs *fs)
{
    while (fs->saved_indexes.count > 0)
        index_free(fs->saved_indexes.items[--fs->saved_indexes.count]);
}
