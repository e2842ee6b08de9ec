/* sffs directory entries, narrow and wide. */
#include "fs/common/checker.h"
#include "fs/common/directory.h"
#include "fs/common/names.h"
#include "fs/fields/locate.h"
#include "fs/teaching/sffs/sffs.h"

#include <assert.h>
#include <inttypes.h>

static uint64_t position_of(const struct fs *fs, uint32_t slot)
{
    return (uint64_t)slot * fs->slot_size;
}

static uint64_t stored_size(const struct fs *fs, const uint8_t *bytes)
{
    return fs->slot_size == WIDE_SIZE ? le16(bytes + WIDE_BYTES) : le64(bytes + NARROW_BYTES);
}

static void decode(const struct fs *fs, const uint8_t *bytes, struct entry *entry)
{
    const bool wide = fs->slot_size == WIDE_SIZE;
    struct node *node = &entry->node;
    name_from_field(entry, bytes, wide ? WIDE_IS_DIR : NARROW_IS_DIR);
    node->kind = node_kind_for(bytes[wide ? WIDE_IS_DIR : NARROW_IS_DIR]);
    node->first =
        wide ? (uint32_t)MIN(le64(bytes + WIDE_FIRST), FAT_RESERVED) : le32(bytes + NARROW_FIRST);
    node->size = node_is_dir(node) ? 0 : stored_size(fs, bytes);
}

void sffs_encode(uint32_t slot_size, uint32_t block_size, const char *name, const struct node *node,
                 uint8_t *bytes)
{
    assert(slot_size == NARROW_SIZE || slot_size == WIDE_SIZE);
    const uint64_t size = node_is_dir(node) ? (uint64_t)DIRECTORY_ENTRIES * slot_size : node->size;
    if (name) {
        memset(bytes, 0, slot_size);
        set_text(bytes, name);
    }
    if (slot_size == WIDE_SIZE) {
        bytes[WIDE_IS_DIR] = node_is_dir(node);
        set_le64(bytes + WIDE_FIRST, node->first);
        set_le64(bytes + WIDE_BLOCKS, MAX(divide_up(size, block_size), node->first != 0 ? 1 : 0));
        set_le16(bytes + WIDE_BYTES, size);
    } else {
        bytes[NARROW_IS_DIR] = node_is_dir(node);
        set_le32(bytes + NARROW_FIRST, node->first);
        set_le64(bytes + NARROW_BYTES, size);
    }
}

/* With no name, the slot keeps the one it has. */
static fatsh_status write_slot(struct fs *fs, const struct inode *dir, uint32_t slot,
                               const char *name, const struct node *node)
{
    uint8_t bytes[WIDE_SIZE];
    TRY(inode_read_meta(fs, dir, position_of(fs, slot), bytes, fs->slot_size));
    sffs_encode(fs->slot_size, fs->block_size, name, node, bytes);
    /* A wide entry counts a file's spare blocks too. */
    if (fs->slot_size == WIDE_SIZE && !node_is_dir(node)) {
        uint32_t blocks;
        TRY(sffs_chain_length(fs, node, &blocks));
        set_le64(bytes + WIDE_BLOCKS, MAX(blocks, le64(bytes + WIDE_BLOCKS)));
    }
    return inode_write_meta(fs, dir, position_of(fs, slot), bytes, fs->slot_size, STEP_ENTRY);
}

fatsh_status sffs_next(struct fs *fs, struct inode *dir, uint32_t slot, struct entry *entry)
{
    for (entry->node.slot = slot; entry->node.slot < directory_capacity(fs, dir);
         entry->node.slot++) {
        uint8_t bytes[WIDE_SIZE];
        TRY(inode_read_meta(fs, dir, position_of(fs, entry->node.slot), bytes, fs->slot_size));
        if (bytes[0] == '\0')
            continue;
        decode(fs, bytes, entry);
        entry->node.slots = 1;
        entry->kind = entry->node.slot < 2 && name_is_dots(entry->name) ? ENTRY_OTHER : ENTRY_NAMED;
        break;
    }
    return FATSH_OK;
}

fatsh_status sffs_check_name(const struct fs *fs, const char *name)
{
    return byte_name_check(fs, name, fs->slot_size == WIDE_SIZE ? WIDE_IS_DIR - 1 : NARROW_IS_DIR);
}

fatsh_status sffs_link(struct fs *fs, struct inode *dir, struct entry *entry,
                       const struct inode *moved)
{
    (void)moved;
    entry->node.slots = 1;
    do /* the first two belong to the dots, even if damage has emptied them */
        TRY(directory_claim(fs, dir, 1, &entry->node.slot));
    while (entry->node.slot < 2);
    return write_slot(fs, dir, entry->node.slot, entry->name, &entry->node);
}

fatsh_status sffs_unlink(struct fs *fs, const struct inode *inode)
{
    return inode_write_meta(fs, inode->parent, position_of(fs, inode->node.slot), NULL,
                            fs->slot_size, STEP_UNLINK);
}

fatsh_status sffs_store(struct fs *fs, const struct inode *inode)
{
    return write_slot(fs, inode->parent, inode->node.slot, NULL, &inode->node);
}

static const struct node *dot_target(const struct inode *dir, uint32_t slot)
{
    return slot == 1 && dir->parent ? &dir->parent->node : &dir->node;
}

static fatsh_status write_dot(struct fs *fs, const struct inode *dir, uint32_t slot)
{
    assert(slot < 2);
    return write_slot(fs, dir, slot, slot == 0 ? "." : "..", dot_target(dir, slot));
}

fatsh_status sffs_start_directory(struct fs *fs, struct inode *dir)
{
    TRY(directory_grow(fs, dir, position_of(fs, DIRECTORY_ENTRIES)));
    TRY(write_dot(fs, dir, 0));
    return write_dot(fs, dir, 1);
}

fatsh_status sffs_reparent(struct fs *fs, struct inode *dir)
{
    struct entry entry;
    TRY(directory_next(fs, dir, 1, &entry));
    if (entry.kind != ENTRY_OTHER)
        return fail_damaged(fs->env, "damaged directory: it has no '..' entry");
    return write_dot(fs, dir, 1);
}

/* fatsh can use a short directory, but the course's programs always read all 50 entries. */
static fatsh_status check_length(struct fs *fs, struct checker *checker, struct inode *dir)
{
    const uint64_t size = position_of(fs, DIRECTORY_ENTRIES);
    const uint32_t has = runs_end(&dir->runs), needs = (uint32_t)divide_up(size, fs->block_size);
    uint32_t free_count;
    if (has >= needs || dir->flaw != FLAW_NONE)
        return FATSH_OK;
    TRY(space_count_free(fs_space(fs), &free_count));
    if (free_count < needs - has) {
        found_unrepairable(
            checker, FINDING_SHORT_CHAIN, NULL,
            "its chain is too short for %d entries, and the volume is too full to lengthen it",
            DIRECTORY_ENTRIES);
        return FATSH_OK;
    }
    locate_link(checker, runs_last_block(&dir->runs), "the directory's next block");
    if (!found_damage(checker, FINDING_SHORT_CHAIN, NULL,
                      "its chain ends after %" PRIu32 " of the %" PRIu32
                      " blocks that %d entries need",
                      has, needs, DIRECTORY_ENTRIES))
        return FATSH_OK;
    directory_forget(dir);
    return directory_grow(fs, dir, size);
}

static fatsh_status check_dots(struct fs *fs, struct checker *checker, struct inode *dir)
{
    for (uint32_t slot = 0; slot < 2; slot++) {
        const char *name = slot == 0 ? "." : "..";
        struct entry entry;
        TRY(directory_next(fs, dir, slot, &entry));
        const bool here = entry.kind != ENTRY_END && entry.node.slot == slot;
        const uint32_t target = dot_target(dir, slot)->first;
        const bool named = here && strcmp(entry.name, name) == 0 && node_is_dir(&entry.node);
        if (named && entry.node.first == target)
            continue;
        if (named)
            locate_in_slot(checker, dir, slot,
                           fs->slot_size == WIDE_SIZE ? WIDE_FIRST : NARROW_FIRST,
                           in_decimal(target).text);
        else
            locate_in_slot(checker, dir, slot, 0,
                           slot == 0 ? "the directory '.'" : "the directory '..'");
        if (!found_damage(checker, FINDING_DOT_ENTRY, NULL,
                          "slot %" PRIu32
                          " should be the directory '%s', pointing to block %" PRIu32,
                          slot, name, target))
            continue;
        if (here && entry.kind == ENTRY_NAMED)
            TRY(sffs_link(fs, dir, &entry, NULL));
        TRY(write_dot(fs, dir, slot));
        directory_forget(dir);
    }
    return FATSH_OK;
}

/* The blocks hold a directory if either dot entry is there, or neither of their slots is in use. */
fatsh_status sffs_is_directory(struct fs *fs, struct inode *dir, bool *is, uint64_t *size)
{
    struct entry entry;
    uint8_t bytes[WIDE_SIZE];
    TRY(inode_read_meta(fs, dir->parent, position_of(fs, dir->node.slot), bytes, fs->slot_size));
    const uint64_t stored = stored_size(fs, bytes);
    if (divide_up(stored, fs->block_size) == runs_end(&dir->runs))
        *size = stored;
    TRY(directory_next(fs, dir, 0, &entry));
    *is = entry.kind != ENTRY_NAMED || entry.node.slot >= 2;
    TRY(directory_next(fs, dir, 1, &entry));
    *is |= entry.kind == ENTRY_OTHER;
    return FATSH_OK;
}

fatsh_status sffs_check_directory(struct fs *fs, struct checker *checker, struct inode *dir)
{
    if (!(checker->stages & STAGE_NAMES))
        return FATSH_OK;
    TRY(check_length(fs, checker, dir));
    TRY(check_dots(fs, checker, dir));
    return checker->repair ? FATSH_OK : sffs_note_entries(fs, checker, dir);
}

fatsh_status sffs_find_dots(struct fs *fs, struct inode *dir, bool *found)
{
    *found = true;
    for (uint32_t slot = 0; slot < 2 && *found; slot++) {
        struct entry entry;
        TRY(directory_next(fs, dir, slot, &entry));
        *found = entry.kind == ENTRY_OTHER && entry.node.slot == slot && entry.name[slot] == '.';
    }
    return FATSH_OK;
}
