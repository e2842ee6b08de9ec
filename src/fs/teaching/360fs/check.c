/* The rules of 360fs. What the assignment forbids, but costs no file its bytes, is a note. */
#include "fs/common/checker.h"
#include "fs/common/slots.h"
#include "fs/fields/locate.h"
#include "fs/teaching/360fs/fs360.h"

#include <inttypes.h>

/* No real file is older or newer. A year outside these was stored in the wrong way. */
enum { FIRST_YEAR = 1970, LAST_YEAR = 9999 };

static bool has_subdirectories(const struct fs *fs)
{
    return fs->traits & FATSH_TRAIT_DIRECTORIES;
}

static fatsh_status note_superblock(struct fs *fs, struct checker *checker)
{
    const struct fs360 *volume = fs360_of(fs);
    const char *identifier = fs360_identifier(volume->identifier);
    const uint32_t root_blocks = (uint32_t)divide_up(ROOT_SIZE, fs->block_size);
    uint8_t padded[IDENTIFIER_SIZE] = {0};
    set_text(padded, identifier);
    if (memcmp(volume->identifier, padded, sizeof padded) != 0) {
        locate_offset(checker, SB_IDENTIFIER, identifier);
        found_note(checker, FINDING_ODD_SUPERBLOCK, NULL,
                   "the identifier is not exactly %s, padded with NULs", identifier);
    }
    if (volume->fat_start > (has_subdirectories(fs) ? 2 : 1)) {
        locate_offset(checker, SB_FAT_START, "1");
        found_note(checker, FINDING_ODD_SUPERBLOCK, NULL,
                   "the FAT starts at block %" PRIu32 ", and not after the superblock",
                   volume->fat_start);
    }
    if (volume->root_blocks != root_blocks) {
        locate_offset(checker, SB_ROOT_BLOCKS, in_decimal(root_blocks).text);
        found_note(checker, FINDING_ODD_SUPERBLOCK, NULL,
                   "the root has %" PRIu32 " blocks, and its %d entries take %" PRIu32,
                   volume->root_blocks, ROOT_ENTRIES, root_blocks);
    }
    const uint8_t *rest;
    TRY(disk_view(fs->disk, SUPERBLOCK_SIZE, &rest));
    if (!all_zero(rest, fs->block_size - SUPERBLOCK_SIZE)) {
        locate_broken_field(checker, SUPERBLOCK_SIZE, 1);
        found_note(checker, FINDING_ODD_SUPERBLOCK, NULL,
                   "block 0 should hold only zeros after its first %d bytes", SUPERBLOCK_SIZE);
    }
    return FATSH_OK;
}

/* The FAT's last block usually has entries to spare. */
static fatsh_status note_spare_entries(struct fs *fs, struct checker *checker)
{
    const struct fs360 *volume = fs360_of(fs);
    const uint32_t end = (uint32_t)round_up(fs->block_end, fs->block_size / 4);
    for (uint32_t block = fs->block_end; block < end; block++) {
        uint8_t entry[4];
        TRY(disk_read_meta(fs->disk, volume->chains.offset + 4ULL * block, entry, sizeof entry));
        if (be32(entry) == 0)
            continue;
        locate_link(checker, block, "0");
        found_note(checker, FINDING_ODD_TABLE, NULL,
                   "FAT entry %" PRIu32 " is past the last block, so it should be 0, not %" PRIu32,
                   block, be32(entry));
        break;
    }
    return FATSH_OK;
}

fatsh_status fs360_check_volume(struct fs *fs, struct checker *checker)
{
    const struct fs360 *volume = fs360_of(fs);
    uint32_t reserved_fat_blocks = volume->fat_blocks;
    bitset_fill(&checker->claimed, volume->fat_start + volume->fat_blocks - 1, 1, true);
    /* Real CSC360FS images do not mark the superblock and the FAT's last block as reserved. */
    if (has_subdirectories(fs))
        reserved_fat_blocks--;
    else
        TRY(chained_layout_check_reserved(&volume->chains, checker, 0, 1));
    TRY(chained_layout_check_reserved(&volume->chains, checker, volume->fat_start,
                                      reserved_fat_blocks));
    if (checker->repair)
        return FATSH_OK;
    TRY(note_superblock(fs, checker));
    TRY(chained_layout_note_reserved_data(&volume->chains, checker));
    return note_spare_entries(fs, checker);
}

const char *fs360_status_fault(const struct fs *fs, uint8_t status)
{
    if (status & ~(IN_USE | IS_FILE | IS_DIRECTORY))
        return "has bits that mean nothing";
    if ((status & IS_FILE) && (status & IS_DIRECTORY))
        return "says both file and directory";
    if ((status & IS_DIRECTORY) && !has_subdirectories(fs))
        return "says directory, and only " NESTING_IDENTIFIER " has subdirectories";
    if (status == IN_USE && has_subdirectories(fs))
        return "says neither file (0x03) nor directory (0x05)";
    return NULL;
}

static bool is_likely_year(unsigned year)
{
    return year >= FIRST_YEAR && year <= LAST_YEAR;
}

static unsigned days_in_month(unsigned year, unsigned month)
{
    if (month != 2)
        return month == 4 || month == 6 || month == 9 || month == 11 ? 30 : 31;
    return year % 4 == 0 && (year % 100 != 0 || year % 400 == 0) ? 29 : 28;
}

const char *fs360_time_fault(const uint8_t *stored)
{
    const struct stamp time = fs360_decode_time(stored);
    if (!is_likely_year(time.year))
        return is_likely_year(le16(stored)) ? "a year that seems to be little-endian"
                                            : "an impossible year";
    if (time.month < 1 || time.month > 12)
        return "a month outside 1 to 12";
    if (time.day < 1 || time.day > days_in_month(time.year, time.month))
        return "a day that its month lacks";
    /* Second 60 is a leap second. */
    if (time.hour > 23 || time.minute > 59 || time.second > 60)
        return "an impossible time of day";
    return NULL;
}

static void note_time(struct checker *checker, const struct inode *dir, const struct entry *entry,
                      const uint8_t *bytes, uint32_t offset)
{
    const uint8_t *stored = bytes + offset;
    const char *which = offset == DE_CREATED ? "creation" : "modification";
    const struct stamp time = fs360_decode_time(stored);
    const char *fault = fs360_time_fault(stored);
    if (fault) {
        locate_in_slot(checker, dir, entry->node.slot, offset, NULL);
        found_note(checker, FINDING_ODD_TIME, entry->name,
                   "its %s time, %04u-%02u-%02u %02u:%02u:%02u, has %s", which, time.year,
                   time.month, time.day, time.hour, time.minute, time.second, fault);
    }
}

/* A subdirectory's entry counts the blocks of its chain, and gives their size or 0. */
static fatsh_status note_directory_size(struct fs *fs, struct checker *checker, struct inode *dir,
                                        const struct entry *entry, const uint8_t *bytes)
{
    struct inode child = {.node = entry->node, .parent = dir};
    const fatsh_status status = inode_map(fs, &child);
    const uint32_t blocks = runs_end(&child.runs), size = be32(bytes + DE_SIZE);
    const bool sound = status == FATSH_OK && child.flaw == FLAW_NONE;
    inode_clear(&child);
    if (sound && be32(bytes + DE_BLOCKS) != blocks) {
        locate_in_slot(checker, dir, entry->node.slot, DE_BLOCKS, in_decimal(blocks).text);
        found_note(checker, FINDING_ODD_ENTRY, entry->name,
                   "its entry counts %" PRIu32 " blocks, and its chain has %" PRIu32,
                   be32(bytes + DE_BLOCKS), blocks);
    }
    if (sound && size > (uint64_t)blocks * fs->block_size) {
        locate_in_slot(checker, dir, entry->node.slot, DE_SIZE,
                       in_decimal((uint64_t)blocks * fs->block_size).text);
        found_note(checker, FINDING_ODD_ENTRY, entry->name,
                   "its size is %" PRIu32 " bytes, which is more than its blocks hold", size);
    }
    return status;
}

static void note_dot_entry(const struct fs *fs, struct checker *checker, const struct inode *dir,
                           const struct entry *entry)
{
    if (dir->parent || !has_subdirectories(fs) || strcmp(entry->name, ".") != 0) {
        locate_in_slot(checker, dir, entry->node.slot, DE_NAME, NULL);
        found_note(checker, FINDING_ODD_ENTRY, NULL,
                   "slot %" PRIu32 " is named '%s'; the only such entry is '.' in the root of %s",
                   entry->node.slot, entry->name, NESTING_IDENTIFIER);
    } else if (!node_is_dir(&entry->node) || entry->node.first != dir->node.first) {
        locate_in_slot(checker, dir, entry->node.slot, DE_FIRST, in_decimal(dir->node.first).text);
        found_note(checker, FINDING_ODD_ENTRY, NULL,
                   "'.' should be a directory that starts at block %" PRIu32, dir->node.first);
    }
}

static fatsh_status note_entry(struct fs *fs, struct checker *checker, struct inode *dir,
                               const struct entry *entry, const uint8_t *bytes)
{
    if (entry->kind != ENTRY_NAMED) {
        note_dot_entry(fs, checker, dir, entry);
        return FATSH_OK;
    }
    const char *fault = fs360_status_fault(fs, bytes[DE_STATUS]);
    if (fault) {
        locate_in_slot(checker, dir, entry->node.slot, DE_STATUS, NULL);
        found_note(checker, FINDING_ODD_ENTRY, entry->name, "its status, 0x%02X, %s",
                   bytes[DE_STATUS], fault);
    }
    note_time(checker, dir, entry, bytes, DE_CREATED);
    note_time(checker, dir, entry, bytes, DE_MODIFIED);
    return node_is_dir(&entry->node) ? note_directory_size(fs, checker, dir, entry, bytes)
                                     : FATSH_OK;
}

fatsh_status fs360_check_directory(struct fs *fs, struct checker *checker, struct inode *dir)
{
    struct slot_iterator slots = slots_from(fs, dir, 0);
    const struct entry *entry = &slots.entry;
    while ((checker->stages & STAGE_NAMES) && slots_next(&slots)) {
        uint8_t bytes[ENTRY_SIZE];
        TRY(inode_read_meta(fs, dir, (uint64_t)entry->node.slot * ENTRY_SIZE, bytes, sizeof bytes));
        if (!checker->repair)
            TRY(note_entry(fs, checker, dir, entry, bytes));
        const uint32_t count = be32(bytes + DE_BLOCKS), needed = fs360_blocks_for(fs, &entry->node);
        if (entry->kind != ENTRY_NAMED || node_is_dir(&entry->node) || count == needed)
            continue;
        locate_in_slot(checker, dir, entry->node.slot, DE_BLOCKS, in_decimal(needed).text);
        if (found_damage(checker, FINDING_BAD_ENTRY, entry->name,
                         "its entry counts %" PRIu32 " blocks, and its size needs %" PRIu32, count,
                         needed))
            TRY(fs360_store(fs, &(struct inode){.node = entry->node, .parent = dir}));
    }
    return slots.status;
}
