/* Reading deleted entry sets. Deletion clears one bit in each slot and leaves all else, so the
 * checksum can still be tested. */
#include "fs/common/deleted.h"

#include "fs/common/names.h"
#include "fs/exfat/exfat.h"

static uint8_t type_of(const uint8_t *slot)
{
    return slot[EntryType] | IN_USE;
}

static void mark_in_use(struct entry_set *set)
{
    for (uint32_t i = 0; i < set->count; i++)
        set->slots[i][EntryType] |= IN_USE;
}

static bool read_whole_set(const uint8_t *slots, uint32_t count, struct entry_set *set)
{
    set->count = slots[SecondaryCount] + 1U;
    if (set->count < 3 || set->count > count)
        return false;
    memcpy(set->slots, slots, slot_position(set->count));
    /* Some systems compute the checksum again when they delete. */
    const bool recomputed = set_is_intact(set);
    mark_in_use(set);
    return recomputed || set_is_intact(set);
}

/* Makes a set of a stream and its name, whose first entry has been overwritten. The hash of the
 * name shows whether they belong together. */
static bool read_rest_of_set(const struct fs *fs, const uint8_t *slots, uint32_t count,
                             struct entry_set *set)
{
    const uint32_t present = 1 + (uint32_t)divide_up(slots[NameLength], UNITS_PER_SLOT);
    if (present > count || le64(slots + DataLength) == 0)
        return false;
    set->count = present + 1;
    memset(set->slots[0], 0, SLOT_SIZE);
    set->slots[0][EntryType] = TYPE_FILE;
    set->slots[0][SecondaryCount] = (uint8_t)present;
    memcpy(set->slots[1], slots, slot_position(present));
    mark_in_use(set);
    uint16_t units[LONG_NAME_UNITS];
    const size_t length = set_name(set, units);
    return exfat_name_hash(fs, units, MIN(length, slots[NameLength])) == le16(slots + NameHash);
}

static bool decode(const struct fs *fs, const uint8_t *slots, uint32_t count, bool abandoned,
                   struct deleted_entry *found)
{
    struct entry_set set;
    const bool whole = type_of(slots) == TYPE_FILE;
    if (((slots[EntryType] & IN_USE) && !abandoned) || (!whole && type_of(slots) != TYPE_STREAM))
        return false;
    if (whole ? !read_whole_set(slots, count, &set) : !read_rest_of_set(fs, slots, count, &set))
        return false;
    set_le16(set.slots[0] + SetChecksum, set_checksum(&set));
    /* A file with a critical entry of an unknown kind may not be what its bytes seem. */
    *found = (struct deleted_entry){.unverified = !whole || set_has_unknown_critical(&set)};
    exfat_decode_file(&(struct inode){0}, &set, &found->entry);
    if (!whole)
        found->entry.node.slots--;
    return found->entry.kind == ENTRY_NAMED && found->entry.node.size <= fs->size;
}

static enum block_look look(const struct fs *fs, uint32_t block, const uint8_t *slots,
                            uint32_t count, struct directory_start *start)
{
    (void)block, (void)start;
    enum block_look result = LOOK_PIECE;
    for (uint32_t i = 0; i < count; i++) {
        const uint8_t *slot = slots + slot_position(i);
        const uint8_t type = type_of(slot);
        struct deleted_entry found;
        if (slot[EntryType] == 0)
            return result == LOOK_ENTRIES || all_zero(slot, slot_position(count - i)) ? result
                                                                                      : LOOK_DATA;
        if (type != TYPE_FILE && type != TYPE_STREAM && type != TYPE_NAME &&
            (result != LOOK_ENTRIES || !(type & BENIGN)))
            return LOOK_DATA;
        if (result != LOOK_ENTRIES && decode(fs, slot, count - i, true, &found))
            result = LOOK_ENTRIES;
    }
    return result;
}

static void mark_deleted(uint8_t *slot, uint32_t number)
{
    (void)number;
    /* Clearing the bit must not leave an end marker. */
    slot[EntryType] =
        slot[EntryType] == IN_USE ? TYPE_FILE - IN_USE : slot[EntryType] & (IN_USE - 1);
}

static bool is_end(const uint8_t *slot)
{
    return slot[EntryType] == 0;
}

const struct deleted_ops exfat_deleted_ops = {
    .is_end = is_end,
    .decode = decode,
    .look = look,
    .mark_deleted = mark_deleted,
    .largest_directory = MAX_SLOTS * SLOT_SIZE,
};
