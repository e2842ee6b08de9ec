/* Reading deleted entries. Deletion overwrites the first byte of each slot, which is the first
 * letter of an 8.3 name, or the number of a long name's part. */
#include "fs/common/deleted.h"

#include "base/unicode.h"
#include "fs/fat/fat.h"

#include <stdio.h>

enum { LOST_LETTER = '_', LAST_UNIT_OFFSET = 30 };

static bool is_long_part(const uint8_t *slot)
{
    return slot[0] != 0 && slot[DIR_Attr] == ATTR_LONG_NAME && slot[LDIR_Type] == 0 &&
           le16(slot + DIR_FstClusLO) == 0;
}

/* Whether a part of a long name has room to spare, as only its last part can. */
static bool ends_name(const uint8_t *slot)
{
    const uint16_t unit = le16(slot + LAST_UNIT_OFFSET);
    return unit == 0 || unit == UINT16_MAX;
}

static bool is_file_slot(const struct fs *fs, const uint8_t *slot)
{
    uint8_t name[SHORT_NAME_SIZE];
    memcpy(name, slot, sizeof name);
    if (name[0] == SLOT_DELETED)
        name[0] = LOST_LETTER;
    return !(slot[DIR_Attr] & (ATTR_VOLUME_ID | ATTR_RESERVED)) && short_name_is_legal(name) &&
           fat_slot_cluster(fs, slot) < fs->block_end && le32(slot + DIR_FileSize) <= fs->size;
}

/* A move clears the cluster, the size and the times of the entry that it leaves behind. */
static bool is_left_by_move(const uint8_t *slot)
{
    return all_zero(slot + DIR_CrtTimeTenth, SLOT_SIZE - DIR_CrtTimeTenth);
}

/* Exactly one first byte gives an 8.3 name a certain checksum. */
static uint8_t first_byte_for(const uint8_t *short_entry, uint8_t checksum)
{
    for (size_t i = SHORT_NAME_SIZE - 1; i > 0; i--) {
        checksum = (uint8_t)(checksum - short_entry[i]);
        checksum = (uint8_t)(checksum << 1 | checksum >> 7);
    }
    return checksum;
}

/* Whether an alias of this long name could begin with the byte. */
static bool may_begin_alias(const char *name, uint8_t byte)
{
    const uint8_t first = (uint8_t)name[strspn(name, ". ")];
    if (first >= 0x80)
        return byte > ' ' || byte == STANDS_FOR_E5;
    return byte == unicode_upper(first) || byte == '_';
}

/* The end of a long name is stored first, and so is the first to be overwritten. The alias still
 * has the extension. */
static void restore_extension(struct entry *entry)
{
    const char *wanted = strrchr(entry->alias, '.'), *present = strrchr(entry->name, '.');
    if (!wanted || (present && strncasecmp(present, wanted, strlen(wanted)) == 0))
        return;
    size_t length = strlen(entry->name);
    if (present && strncasecmp(present, wanted, strlen(present)) == 0)
        length = (size_t)(present - entry->name);
    snprintf(entry->name + length, NAME_SIZE - length, "%s", wanted);
}

/* Takes the name from `parts` slots, if they belong to the short entry that follows them. */
static bool decode_long_name(const struct fs *fs, const uint8_t *slots, uint32_t parts,
                             struct entry *entry)
{
    struct fat_raw_entry raw = {.count = parts + 1};
    memcpy(raw.slots, slots, (size_t)raw.count * SLOT_SIZE);
    uint8_t *short_entry = raw.slots[parts];
    for (uint32_t i = 1; i < parts; i++)
        if (raw.slots[i][LDIR_Chksum] != slots[LDIR_Chksum] || ends_name(raw.slots[i]))
            return false;
    long_name_decode(&raw, entry);
    const uint8_t first = first_byte_for(short_entry, slots[LDIR_Chksum]);
    if (!entry->name[0] || (short_entry[0] == SLOT_DELETED ? !may_begin_alias(entry->name, first)
                                                           : short_entry[0] != first))
        return false;
    short_entry[0] = first;
    short_name_decode(fs, short_entry, 0, entry->alias);
    if (slots[LDIR_Ord] == SLOT_DELETED && !ends_name(slots))
        restore_extension(entry);
    return true;
}

static void decode_short_name(const struct fs *fs, const uint8_t *slot, struct deleted_entry *found)
{
    uint8_t *name = found->entry.node.native + DIR_Name;
    memcpy(name, slot, SHORT_NAME_SIZE);
    found->lost_first_letter = name[0] == SLOT_DELETED;
    if (found->lost_first_letter)
        name[0] = LOST_LETTER;
    if (short_name_tail(fs, slot) > 0) {
        uint8_t whole[SLOT_SIZE];
        memcpy(whole, slot, sizeof whole);
        whole[0] = name[0];
        short_name_decode_with_tail(fs, whole, found->entry.name);
        found->entry.node.native[DIR_NTRes] = 0;
        return;
    }
    found->entry.node.alias_only = true;
    short_name_decode(fs, name, 0, found->entry.alias);
    short_name_decode(fs, name, slot[DIR_NTRes], found->entry.name);
}

static bool decode(const struct fs *fs, const uint8_t *slots, uint32_t count, bool abandoned,
                   struct deleted_entry *found)
{
    uint32_t parts = 0;
    while (parts < count && is_long_part(slots + slot_position(parts)))
        parts++;
    if (parts == count || parts > MAX_LONG_SLOTS)
        return false;
    const uint8_t *slot = slots + slot_position(parts);
    if ((slot[0] != SLOT_DELETED && !abandoned) || !is_file_slot(fs, slot) || is_left_by_move(slot))
        return false;
    *found = (struct deleted_entry){
        .entry = {.kind = ENTRY_NAMED,
                  .node = {.slots = parts + 1, .native[DIR_NTRes] = slot[DIR_NTRes]}}};
    fat_decode_node(fs, slot, &found->entry.node);
    if (parts > 0)
        return decode_long_name(fs, slots, parts, &found->entry);
    decode_short_name(fs, slot, found);
    return true;
}

static bool is_start(const struct fs *fs, uint32_t block, const uint8_t *slots,
                     struct directory_start *start)
{
    /* Some systems mark these two as deleted along with the rest. */
    const uint8_t *dot = slots, *dot_dot = slots + SLOT_SIZE;
    if (memcmp(dot + 1, &DOT_NAME[1], SHORT_NAME_SIZE - 1) != 0 ||
        memcmp(dot_dot + 1, &DOT_DOT_NAME[1], SHORT_NAME_SIZE - 1) != 0 ||
        !(dot[DIR_Attr] & ATTR_DIRECTORY) || fat_slot_cluster(fs, dot) != block)
        return false;
    struct node node = {0};
    fat_decode_node(fs, dot, &node);
    const uint32_t parent = fat_slot_cluster(fs, dot_dot);
    *start = (struct directory_start){parent == fs->root.first ? 0 : parent, node.created};
    return true;
}

static enum block_look look(const struct fs *fs, uint32_t block, const uint8_t *slots,
                            uint32_t count, struct directory_start *start)
{
    if (is_start(fs, block, slots, start))
        return LOOK_START;
    enum block_look result = LOOK_PIECE;
    for (uint32_t i = 0; i < count; i++) {
        const uint8_t *slot = slots + slot_position(i);
        if (slot[0] == 0)
            return all_zero(slot, slot_position(count - i)) ? result : LOOK_DATA;
        if (is_long_part(slot) || (slot[0] == SLOT_DELETED && is_left_by_move(slot)))
            continue;
        struct node node = {0};
        fat_decode_node(fs, slot, &node);
        if (!is_file_slot(fs, slot) ||
            ((slot[DIR_NTRes] & ~CASE_FLAGS) && short_name_tail(fs, slot) == 0))
            return LOOK_DATA;
        if (stamp_is_known(node.modified))
            result = LOOK_ENTRIES;
    }
    return result;
}

static void mark_deleted(uint8_t *slot, uint32_t number)
{
    slot[0] = number < 2 ? '.' : SLOT_DELETED;
}

static bool is_end(const uint8_t *slot)
{
    return slot[DIR_Name] == 0;
}

const struct deleted_ops fat_deleted_ops = {
    .is_end = is_end,
    .decode = decode,
    .look = look,
    .mark_deleted = mark_deleted,
    .largest_directory = MAX_SLOTS * SLOT_SIZE,
    .marks_start = true,
    .first_block_modulus = 1 << 16, /* Windows clears DIR_FstClusHI */
};
