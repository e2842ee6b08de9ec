/* fatsh_sort(): putting a directory's entries in the order of their names.
 *
 * Entries move as whole runs of slots, so every byte of each is kept. A sorted directory holds:
 *
 *   1. its head, which stays in its slots: the leading entries that are not files, such as `.`,
 *      `..` and exFAT's bitmap, and the files that the driver says must stay, such as those
 *      that DOS boots from;
 *   2. the other entries that are not files, such as a label, in their old order;
 *   3. the files and directories;
 *   4. the deleted slots, in their old order, so that deleted files can still be found. */
#include "base/bytes.h"
#include "fs/common/names.h"
#include "fs/common/reshape_ops.h"
#include "fs/common/slots.h"
#include "ops/reshape/entry_slots.h"
#include "ops/reshape/sound_volume.h"
#include "volume/path.h"
#include "volume/traverse.h"

#include <assert.h>

#define DIGITS "0123456789"

struct sorted_entry {
    struct slot_range slots;
    const char *key; /* the name as it is compared; NULL for what is not a file */
};

/* One directory, from behind its head to its end marker. */
struct sorting {
    struct fs *fs;
    struct inode *dir;
    unsigned flags;
    uint32_t start, end;
    ARRAY(struct sorted_entry) items;
    ARRAY(struct slot_range) deleted;
    struct pool keys;
    ARRAY(uint8_t) old_bytes, new_bytes; /* both begin at `start` */
};

/* Comparing names */

/* Compares runs of digits by their values, and the rest byte by byte. */
static int compare_naturally(const char *a, const char *b)
{
    for (;;) {
        if (strspn(a, DIGITS) > 0 && strspn(b, DIGITS) > 0) {
            a += strspn(a, "0");
            b += strspn(b, "0");
            const size_t length = strspn(a, DIGITS), other = strspn(b, DIGITS);
            const int order =
                length == other ? memcmp(a, b, length) : compare_numbers(length, other);
            if (order != 0)
                return order;
            a += length;
            b += length;
        } else if (*a && *a == *b) {
            a++;
            b++;
        } else {
            return compare_numbers((uint8_t)*a, (uint8_t)*b);
        }
    }
}

static int compare_items(const void *left, const void *right, void *user)
{
    const struct sorted_entry *a = left;
    const struct sorted_entry *b = right;
    const unsigned flags = ((const struct sorting *)user)->flags;
    int order = compare_numbers(a->key != NULL, b->key != NULL);
    if (a->key && b->key) {
        const char *first = flags & FATSH_REVERSE ? b->key : a->key;
        const char *second = flags & FATSH_REVERSE ? a->key : b->key;
        if (flags & FATSH_NATURAL)
            order = compare_naturally(first, second);
        if (order == 0)
            order = strcmp(first, second);
    }
    return order != 0 ? order : compare_numbers(a->slots.first, b->slots.first);
}

/* ASCII letters count as lower case, which puts `_` and brackets before them, as strcasecmp() and
 * file managers do. */
static fatsh_status make_key(struct sorting *sorting, const char *name, const char **kept)
{
    char key[KEY_SIZE];
    TRY(name_key(sorting->fs, name, key));
    for (char *at = key; *at; at++)
        if (*at >= 'A' && *at <= 'Z')
            *at += 'a' - 'A';
    *kept = pool_add(&sorting->keys, key);
    return *kept ? FATSH_OK : fail_memory(sorting->fs->env);
}

/* Reading the directory */

static fatsh_status skip_head(struct sorting *sorting)
{
    const struct reshape_ops *ops = sorting->fs->driver->reshape;
    struct slot_iterator slots = slots_from(sorting->fs, sorting->dir, 0);
    for (unsigned files = 0; slots_next(&slots); sorting->start = slots.next) {
        if (slots.entry.kind == ENTRY_NAMED && ops->stays_first &&
            ops->stays_first(sorting->dir, &slots.entry, files))
            files++;
        else if (slots.entry.kind != ENTRY_OTHER)
            break;
    }
    return slots.status;
}

/* Keeps the free slots that the iterator's latest step has passed over. */
static fatsh_status keep_deleted(struct sorting *sorting, const struct slot_iterator *slots)
{
    const struct slot_range skipped = {slots->free_from, slots->entry.node.slot - slots->free_from};
    return skipped.count > 0 ? array_push(sorting->fs->env, &sorting->deleted, skipped) : FATSH_OK;
}

static fatsh_status list_items(struct sorting *sorting)
{
    struct slot_iterator slots = slots_from(sorting->fs, sorting->dir, sorting->start);
    const struct entry *entry = &slots.entry;
    while (slots_next(&slots)) {
        struct sorted_entry item = {{entry->node.slot, entry->node.slots}, NULL};
        TRY(keep_deleted(sorting, &slots));
        if (entry->kind == ENTRY_NAMED)
            TRY(make_key(sorting, entry->name, &item.key));
        TRY(array_push(sorting->fs->env, &sorting->items, item));
    }
    TRY(slots.status);
    sorting->end = entry->node.slot;
    return keep_deleted(sorting, &slots);
}

static bool is_in_order(struct sorting *sorting)
{
    const struct sorted_entry *items = sorting->items.items;
    for (size_t i = 1; i < sorting->items.count; i++)
        if (compare_items(&items[i - 1], &items[i], sorting) > 0)
            return false;
    return true;
}

/* Writing it again */

static uint32_t next_slot(const struct sorting *sorting)
{
    return sorting->start + (uint32_t)(sorting->new_bytes.count / sorting->fs->slot_size);
}

static fatsh_status append_old_slots(struct sorting *sorting, struct slot_range slots)
{
    const size_t slot_size = sorting->fs->slot_size, size = slots.count * slot_size;
    assert(slots.first >= sorting->start && slots.first + slots.count <= sorting->end);
    TRY(array_reserve(sorting->fs->env, &sorting->new_bytes, size));
    memcpy(sorting->new_bytes.items + sorting->new_bytes.count,
           sorting->old_bytes.items + (slots.first - sorting->start) * slot_size, size);
    sorting->new_bytes.count += size;
    return FATSH_OK;
}

static fatsh_status append_blank_slot(struct sorting *sorting, uint8_t first_byte)
{
    const size_t size = sorting->fs->slot_size;
    TRY(array_reserve(sorting->fs->env, &sorting->new_bytes, size));
    uint8_t *slot = sorting->new_bytes.items + sorting->new_bytes.count;
    memset(slot, 0, size);
    slot[0] = first_byte;
    sorting->new_bytes.count += size;
    return FATSH_OK;
}

static fatsh_status append_entry(struct sorting *sorting, struct slot_range slots)
{
    const struct fs *fs = sorting->fs;
    const uint32_t per_block = fs->block_size / fs->slot_size;
    if (fs->entries_within_two_blocks && slots.count <= 2 * per_block)
        while (next_slot(sorting) % per_block + slots.count > 2 * per_block)
            TRY(append_blank_slot(sorting, fs->deleted_mark));
    return append_old_slots(sorting, slots);
}

/* The blank slots of append_entry() can make the entries take more room than they did. */
static fatsh_status make_room(struct sorting *sorting)
{
    struct fs *fs = sorting->fs;
    const uint32_t slots = next_slot(sorting);
    if (slots <= directory_capacity(fs, sorting->dir))
        return FATSH_OK;
    if (slots > sorting->dir->slot_limit)
        return fail(fs->env, FATSH_E_LIMIT, "the directory is too full to be put in this order");
    TRY(directory_grow(fs, sorting->dir, (uint64_t)slots * fs->slot_size));
    return inode_store(fs, sorting->dir);
}

static fatsh_status append_deleted_and_end(struct sorting *sorting)
{
    const uint32_t capacity = directory_capacity(sorting->fs, sorting->dir);
    for (size_t i = 0; i < sorting->deleted.count; i++) {
        struct slot_range slots = sorting->deleted.items[i];
        slots.count = MIN(slots.count, capacity - next_slot(sorting));
        TRY(append_old_slots(sorting, slots));
    }
    assert(next_slot(sorting) >= sorting->end);
    /* What lay behind the old end marker may be junk. */
    const bool end_moves = next_slot(sorting) > sorting->end && next_slot(sorting) < capacity;
    return end_moves ? append_blank_slot(sorting, 0) : FATSH_OK;
}

static fatsh_status sort_entries(struct sorting *sorting)
{
    struct fs *fs = sorting->fs;
    TRY(skip_head(sorting));
    TRY(list_items(sorting));
    if (is_in_order(sorting))
        return FATSH_OK;
    qsort_r(sorting->items.items, sorting->items.count, sizeof(struct sorted_entry), compare_items,
            sorting);

    const uint64_t position = (uint64_t)sorting->start * fs->slot_size;
    const size_t size = (size_t)(sorting->end - sorting->start) * fs->slot_size;
    TRY(array_reserve(fs->env, &sorting->old_bytes, size));
    TRY(inode_read_meta(fs, sorting->dir, position, sorting->old_bytes.items, size));
    for (size_t i = 0; i < sorting->items.count; i++)
        TRY(append_entry(sorting, sorting->items.items[i].slots));
    fs->changes++;
    TRY(make_room(sorting));
    TRY(append_deleted_and_end(sorting));
    return inode_write_meta(fs, sorting->dir, position, sorting->new_bytes.items,
                            sorting->new_bytes.count, STEP_ENTRY);
}

static fatsh_status sort_directory(struct vnode *dir, unsigned flags)
{
    struct sorting sorting = {.fs = &dir->volume->fs, .dir = &dir->inode, .flags = flags};
    const fatsh_status status = sort_entries(&sorting);
    array_free(&sorting.items);
    array_free(&sorting.deleted);
    array_free(&sorting.old_bytes);
    array_free(&sorting.new_bytes);
    pool_free(&sorting.keys);
    return status;
}

/* The tree */

static fatsh_status enter_directories(struct traversal *traversal, struct vnode *vnode, bool *enter)
{
    (void)traversal;
    *enter = vnode_is_dir(vnode);
    return FATSH_OK;
}

/* A directory is sorted after its children, whose vnodes know their entries by slot. */
static fatsh_status leave_directory(struct traversal *traversal, struct vnode *dir)
{
    return sort_directory(dir, *(const unsigned *)traversal->user);
}

static fatsh_status sort_tree(struct vnode *top, unsigned flags)
{
    struct traversal traversal = {
        .visit = enter_directories, .leave = leave_directory, .user = &flags};
    if (!vnode_is_dir(top))
        return fail(top->volume->fs.env, FATSH_E_NOT_DIRECTORY, "not a directory");
    return flags & FATSH_RECURSIVE ? traverse(&traversal, top) : sort_directory(top, flags);
}

fatsh_status fatsh_sort(fatsh_volume *volume, const char *path, unsigned flags)
{
    TRY(volume_check_flags(volume, flags, FATSH_RECURSIVE | FATSH_NATURAL | FATSH_REVERSE));
    TRY(entry_slots_require_format(volume, "sorted"));
    TRY(require_sound_volume(volume));
    TRY(change_begin(volume, path));
    struct vnode *top = NULL;
    fatsh_status status = path_open(volume, path, &top);
    if (status == FATSH_OK)
        status = sort_tree(top, flags);
    vnode_release(top);
    entry_slots_forget(volume);
    return change_end(volume, path, status);
}
