/* The notes of a check on sffs: values that break the project's rules, but that fatsh does not
 * rely on. Real volumes have stale hints, junk in the FAT's spare entries and any size for a
 * directory, so those get no note. */
#include "fs/common/checker.h"
#include "fs/common/slots.h"
#include "fs/fields/locate.h"
#include "fs/teaching/sffs/sffs.h"

#include <inttypes.h>

static void note_unless_equal(struct checker *checker, uint64_t offset, const char *field,
                              uint64_t found, uint64_t expected)
{
    if (found != expected) {
        locate_offset(checker, offset, in_decimal(expected).text);
        found_note(checker, FINDING_ODD_SUPERBLOCK, NULL,
                   "%s is %" PRIu64 ", and should be %" PRIu64, field, found, expected);
    }
}

static fatsh_status note_header(struct fs *fs, struct checker *checker)
{
    uint8_t header[HEADER_SIZE];
    TRY(disk_read_meta(fs->disk, 0, header, sizeof header));
    note_unless_equal(checker, HEADER_BLOCK_COUNT, "the header's block count",
                      le64(header + HEADER_BLOCK_COUNT), fs->block_end);
    note_unless_equal(checker, HEADER_VOLUME_BYTES, "the header's size of the volume",
                      le64(header + HEADER_VOLUME_BYTES), (uint64_t)fs->block_end * fs->block_size);
    if (memcmp(header + HEADER_SIGNATURE_2, HEADER_MARK_2, strlen(HEADER_MARK_2)) != 0)
        found_note(checker, FINDING_ODD_SUPERBLOCK, NULL, "the header lacks '%s' at byte %d",
                   HEADER_MARK_2, HEADER_SIGNATURE_2);
    return FATSH_OK;
}

/* Returns how many blocks the 50 entries of a directory take. */
static uint64_t directory_blocks(const struct fs *fs)
{
    return divide_up((uint64_t)DIRECTORY_ENTRIES * fs->slot_size, fs->block_size);
}

/* Returns whether a stated count of blocks suits a node whose chain has `blocks`, or is broken if
 * that is 0. A real directory can have a longer chain than it states. */
static bool count_suits(const struct fs *fs, const struct node *node, uint64_t stated,
                        uint32_t blocks)
{
    if (blocks == 0 || stated == blocks)
        return true;
    return node_is_dir(node) && stated >= directory_blocks(fs) && stated < blocks;
}

fatsh_status sffs_note_volume(struct fs *fs, struct checker *checker)
{
    const struct sffs *volume = fs->state;
    const struct node root = {.kind = NODE_DIRECTORY, .first = fs->root.first};
    uint8_t control[VCB_SIZE];
    uint32_t root_blocks;
    if (fs->origin > 0)
        TRY(note_header(fs, checker));
    TRY(disk_read_meta(fs->disk, fs->origin, control, sizeof control));
    note_unless_equal(checker, fs->origin + VCB_OWN_BLOCK, "the superblock's own block number",
                      le64(control + VCB_OWN_BLOCK), 0);
    note_unless_equal(checker, fs->origin + VCB_FAT_BLOCKS, "the FAT's count of blocks",
                      volume->fat_blocks, 4ULL * fs->block_end / fs->block_size + 1);
    const uint64_t hint = MAX(le64(control + VCB_FREE_START), le64(control + VCB_NEXT_FREE));
    if (hint > fs->block_end) {
        const bool is_first = hint == le64(control + VCB_FREE_START);
        locate_offset(checker, fs->origin + (is_first ? VCB_FREE_START : VCB_NEXT_FREE),
                      "a block of the volume");
        found_note(checker, FINDING_ODD_SUPERBLOCK, NULL,
                   "a hint puts free space at block %" PRIu64 ", past the end of the volume", hint);
    }
    TRY(sffs_chain_length(fs, &root, &root_blocks));
    if (!count_suits(fs, &root, le64(control + VCB_ROOT_BLOCKS), root_blocks))
        note_unless_equal(checker, fs->origin + VCB_ROOT_BLOCKS, "the root's count of blocks",
                          le64(control + VCB_ROOT_BLOCKS), root_blocks);
    return chained_layout_note_reserved_data(&volume->chains, checker);
}

static fatsh_status note_entry(struct fs *fs, struct checker *checker, const struct inode *dir,
                               const struct entry *entry, const uint8_t *bytes)
{
    const bool wide = fs->slot_size == WIDE_SIZE;
    const uint8_t is_dir = bytes[wide ? WIDE_IS_DIR : NARROW_IS_DIR];
    if (is_dir > 1) {
        locate_in_slot(checker, dir, entry->node.slot, wide ? WIDE_IS_DIR : NARROW_IS_DIR, NULL);
        found_note(checker, FINDING_ODD_ENTRY, entry->name,
                   "its is-directory byte is %u, and should be 0 or 1", is_dir);
    }
    if (!wide) {
        const size_t length = strnlen((const char *)bytes, NARROW_IS_DIR);
        if (!all_zero(bytes + length, NARROW_IS_DIR - length)) {
            locate_in_slot(checker, dir, entry->node.slot, 0, "only NULs after it");
            found_note(checker, FINDING_ODD_NAME, entry->name, "its name is not padded with NULs");
        }
        return FATSH_OK;
    }
    uint32_t blocks;
    TRY(sffs_chain_length(fs, &entry->node, &blocks));
    if (!count_suits(fs, &entry->node, le64(bytes + WIDE_BLOCKS), blocks)) {
        locate_in_slot(checker, dir, entry->node.slot, WIDE_BLOCKS, in_decimal(blocks).text);
        found_note(checker, FINDING_ODD_ENTRY, entry->name,
                   "its entry counts %" PRIu64 " blocks, and its chain has %" PRIu32,
                   le64(bytes + WIDE_BLOCKS), blocks);
    }
    return FATSH_OK;
}

fatsh_status sffs_note_entries(struct fs *fs, struct checker *checker, struct inode *dir)
{
    struct slot_iterator slots = slots_from(fs, dir, 0);
    while (slots_next(&slots)) {
        uint8_t bytes[WIDE_SIZE];
        TRY(inode_read_meta(fs, dir, (uint64_t)slots.entry.node.slot * fs->slot_size, bytes,
                            fs->slot_size));
        if (slots.entry.kind == ENTRY_NAMED)
            TRY(note_entry(fs, checker, dir, &slots.entry, bytes));
    }
    return slots.status;
}
