/* The directory and bitmap of indexed and contiguous. */
#include "fs/teaching/common/bitmap_layout.h"

#include "fs/common/checker.h"
#include "fs/common/mkfs_parameters.h"
#include "fs/common/names.h"
#include "fs/common/slots.h"
#include "fs/fields/locate.h"

#include <assert.h>
#include <inttypes.h>

fatsh_status bitmap_layout_mount(struct fs *fs, const char *type)
{
    assert(fs->driver->state_size == sizeof(struct bitmap));
    struct bitmap *bitmap = fs->state;
    disk_set_sector_size(fs->disk, BLOCK);
    fs->type = type;
    fs->size = DISK_SIZE;
    fs->block_size = BLOCK;
    fs->first_block = FIRST_DATA_BLOCK;
    fs->block_end = BLOCKS;
    fs->heap = FIRST_DATA_BLOCK * BLOCK;
    fs->slot_size = ENTRY_SIZE;
    fs->never_empty = true;
    *bitmap = (struct bitmap){.space.lowest_first = true,
                              .file = {.mapped = true,
                                       .fixed = true,
                                       .fixed_offset = BLOCK,
                                       .slot_limit = BITMAP_SIZE / ENTRY_SIZE},
                              .high_bit_first = true};
    bitmap_open(bitmap, fs);
    return FATSH_OK;
}

struct space *bitmap_layout_space(struct fs *fs)
{
    return &((struct bitmap *)fs->state)->space;
}

void bitmap_layout_map_root(struct inode *root)
{
    assert(!root->parent);
    root->fixed = true;
    root->slot_limit = ENTRIES;
}

fatsh_status bitmap_layout_next(struct fs *fs, struct inode *dir, uint32_t slot,
                                struct entry *entry)
{
    for (entry->node.slot = slot; entry->node.slot < ENTRIES; entry->node.slot++) {
        const uint8_t *bytes;
        TRY(inode_view(fs, dir, (uint64_t)entry->node.slot * ENTRY_SIZE, &bytes));
        if (be16(bytes + DE_BLOCK) == 0)
            continue;
        size_t length = strnlen((const char *)bytes + DE_NAME, NAME_LENGTH);
        while (length > 0 && bytes[DE_NAME + length - 1] == ' ')
            length--;
        name_from_field(entry, bytes + DE_NAME, length);
        entry->kind = ENTRY_NAMED;
        entry->node.slots = 1;
        entry->node.first = be16(bytes + DE_BLOCK);
        entry->node.size = fs->header_blocks > 0 ? 0 : be16(bytes + DE_WORD);
        break;
    }
    return FATSH_OK;
}

fatsh_status bitmap_layout_check_name(const struct fs *fs, const char *name)
{
    TRY(byte_name_check(fs, name, NAME_LENGTH));
    if (name[strlen(name) - 1] == ' ')
        return fail(fs->env, FATSH_E_BAD_NAME, "a name on %s cannot end in a space", fs->type);
    return FATSH_OK;
}

static fatsh_status write_node(struct fs *fs, const struct node *node)
{
    assert(node->slot < ENTRIES);
    uint8_t bytes[DE_NAME];
    set_be16(bytes + DE_WORD, node->size);
    set_be16(bytes + DE_BLOCK, node->first);
    const size_t from = fs->header_blocks > 0 ? DE_BLOCK : DE_WORD;
    return disk_write_meta(fs->disk, node->slot * ENTRY_SIZE + from, bytes + from,
                           sizeof bytes - from, STEP_ENTRY);
}

fatsh_status bitmap_layout_link(struct fs *fs, struct inode *dir, struct entry *entry,
                                const struct inode *moved)
{
    uint8_t bytes[ENTRY_SIZE] = {0};
    (void)moved;
    set_text(bytes + DE_NAME, entry->name);
    entry->node.slots = 1;
    TRY(directory_claim(fs, dir, 1, &entry->node.slot));
    TRY(disk_write_meta(fs->disk, (uint64_t)entry->node.slot * ENTRY_SIZE, bytes, sizeof bytes,
                        STEP_ENTRY));
    return write_node(fs, &entry->node);
}

fatsh_status bitmap_layout_unlink(struct fs *fs, const struct inode *inode)
{
    return disk_write_meta(fs->disk, (uint64_t)inode->node.slot * ENTRY_SIZE, NULL, ENTRY_SIZE,
                           STEP_UNLINK);
}

fatsh_status bitmap_layout_store(struct fs *fs, const struct inode *inode)
{
    return write_node(fs, &inode->node);
}

fatsh_status bitmap_layout_plan(struct env *env, struct mkfs_parameters *parameters)
{
    if (parameters->size && parameters->size != DISK_SIZE && !parameters->size_is_room)
        return fail(env, FATSH_E_INVALID, "%s is always 256K: %d blocks of %d bytes",
                    parameters->type, BLOCKS, BLOCK);
    parameters->size = DISK_SIZE;
    parameters->sector_size = BLOCK;
    return FATSH_OK;
}

fatsh_status bitmap_layout_format(struct disk *disk, const struct mkfs_parameters *parameters)
{
    uint8_t blocks[FIRST_DATA_BLOCK * BLOCK] = {[BLOCK] = OWN_BLOCKS_BITS};
    (void)parameters;
    return disk_write_meta(disk, 0, blocks, sizeof blocks, STEP_ENTRY);
}

fatsh_status bitmap_layout_check_volume(struct fs *fs, struct checker *checker)
{
    uint8_t bits;
    /* In a partition, the room after the volume is not its own. */
    if (fs->disk->start == 0 && fs->disk->size > DISK_SIZE)
        found_note(checker, FINDING_ODD_SIZE, NULL,
                   "the image has %" PRIu64 " bytes, and %d blocks of %d make %d", fs->disk->size,
                   BLOCKS, BLOCK, DISK_SIZE);
    TRY(disk_read_meta(fs->disk, BLOCK, &bits, 1));
    if ((bits & OWN_BLOCKS_BITS) == OWN_BLOCKS_BITS)
        return FATSH_OK;
    locate_broken_field(checker, BLOCK, BITMAP_SIZE);
    if (!found_damage(checker, FINDING_RESERVED_ENTRY, NULL,
                      "the bitmap marks the directory or itself as free"))
        return FATSH_OK;
    bits |= OWN_BLOCKS_BITS;
    return disk_write_meta(fs->disk, BLOCK, &bits, 1, STEP_ALLOCATE);
}

/* Returns whether only NULs and spaces follow the first NUL of a stored name. */
static bool is_padded(const uint8_t name[NAME_LENGTH])
{
    for (size_t i = strnlen((const char *)name, NAME_LENGTH); i < NAME_LENGTH; i++)
        if (name[i] != '\0' && name[i] != ' ')
            return false;
    return true;
}

fatsh_status bitmap_layout_check_directory(struct fs *fs, struct checker *checker,
                                           struct inode *dir)
{
    struct slot_iterator slots = slots_from(fs, dir, 0);
    const struct entry *entry = &slots.entry;
    while (!checker->repair && slots_next(&slots)) {
        uint8_t bytes[ENTRY_SIZE];
        TRY(inode_read_meta(fs, dir, (uint64_t)entry->node.slot * ENTRY_SIZE, bytes, sizeof bytes));
        if (fs->header_blocks > 0 && be16(bytes + DE_WORD) != 0) {
            locate_in_slot(checker, dir, entry->node.slot, DE_WORD, NULL);
            found_note(checker, FINDING_ODD_ENTRY, entry->name,
                       "its reserved word is %u, and should be 0", be16(bytes + DE_WORD));
        }
        if (!is_padded(bytes + DE_NAME)) {
            locate_in_slot(checker, dir, entry->node.slot, DE_NAME, "only NULs after it");
            found_note(checker, FINDING_ODD_NAME, entry->name,
                       "its name is not padded with NULs or spaces");
        }
    }
    return slots.status;
}
