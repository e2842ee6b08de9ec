/* The entries of exFAT's directories. */
#include "base/unicode.h"
#include "fs/common/directory.h"
#include "fs/common/dostime.h"
#include "fs/common/names.h"
#include "fs/common/stamps.h"
#include "fs/exfat/exfat.h"

#include <assert.h>

/* ---- Entry sets ---- */

/* Directory entry sets as bytes: reading, checksums and writing. */

static uint16_t checksum16(uint16_t sum, const uint8_t *bytes, size_t size)
{
    for (size_t i = 0; i < size; i++)
        sum = (uint16_t)((uint16_t)(sum << 15 | sum >> 1) + bytes[i]);
    return sum;
}

uint16_t set_checksum(const struct entry_set *set)
{
    const uint8_t *bytes = (const uint8_t *)set->slots;
    const size_t after = SetChecksum + 2;
    return checksum16(checksum16(0, bytes, SetChecksum), bytes + after,
                      set->count * SLOT_SIZE - after);
}

fatsh_status set_read(struct fs *fs, const struct inode *dir, uint32_t slot, uint32_t most,
                      struct entry_set *set)
{
    const uint32_t available = MIN(most, directory_capacity(fs, dir) - slot);
    TRY(inode_read_meta(fs, dir, slot_position(slot), set->slots, available * SLOT_SIZE));
    set->count = 1;
    while (set->count < available && is_secondary(set->slots[set->count]))
        set->count++;
    return FATSH_OK;
}

fatsh_status set_write(struct fs *fs, const struct inode *dir, uint32_t slot, struct entry_set *set)
{
    assert(set->count > 0 && set->count <= MAX_SET_SLOTS);
    set->slots[0][SecondaryCount] = (uint8_t)(set->count - 1);
    set_le16(set->slots[0] + SetChecksum, set_checksum(set));
    return inode_write_meta(fs, dir, slot_position(slot), set->slots, set->count * SLOT_SIZE,
                            STEP_ENTRY);
}

bool set_is_intact(const struct entry_set *set)
{
    return set->count == set->slots[0][SecondaryCount] + 1U &&
           le16(set->slots[0] + SetChecksum) == set_checksum(set);
}

bool set_belongs(const struct inode *dir, const struct entry_set *set)
{
    /* Windows CE writes these two kinds of entry, which have no checksums. */
    enum { TYPE_TEXFAT_PADDING = 0xA1, TYPE_ACCESS_CONTROL = 0xA2 };
    const uint8_t type = set->slots[0][EntryType];
    if (type == TYPE_TEXFAT_PADDING || type == TYPE_ACCESS_CONTROL ||
        (!dir->parent && type >= TYPE_BITMAP && type <= TYPE_LABEL))
        return true;
    return (type & (SECONDARY | BENIGN)) == BENIGN && set_is_intact(set);
}

bool set_has_unknown_critical(const struct entry_set *set)
{
    for (uint32_t i = 1; i < set->count; i++)
        if (is_unknown_secondary(set->slots[i]) && !(set->slots[i][EntryType] & BENIGN))
            return true;
    return false;
}

uint32_t set_name_slots(const struct entry_set *set)
{
    uint32_t count = 0;
    while (2 + count < set->count && set->slots[2 + count][EntryType] == TYPE_NAME)
        count++;
    return count;
}

size_t set_name(const struct entry_set *set, uint16_t *units)
{
    const size_t room = (size_t)set_name_slots(set) * UNITS_PER_SLOT;
    size_t count = 0;
    for (; count < MIN(room, LONG_NAME_UNITS); count++) {
        const uint8_t *slot = set->slots[2 + count / UNITS_PER_SLOT];
        units[count] = le16(slot + FileName + 2 * (count % UNITS_PER_SLOT));
        if (units[count] == 0)
            break;
    }
    return count;
}

uint16_t exfat_name_hash(const struct fs *fs, const uint16_t *units, size_t count)
{
    uint16_t hash = 0;
    for (size_t i = 0; i < count; i++) {
        uint8_t bytes[2];
        set_le16(bytes, exfat_upper(fs, units[i]));
        hash = checksum16(hash, bytes, sizeof bytes);
    }
    return hash;
}

fatsh_status exfat_delete_slots(struct fs *fs, const struct inode *dir, uint32_t slot,
                                uint32_t count)
{
    for (uint32_t i = 0; i < count; i++) {
        uint8_t type;
        TRY(inode_read_meta(fs, dir, slot_position(slot + i), &type, 1));
        /* Clearing the bit must not leave an end marker. */
        type = type == IN_USE ? TYPE_FILE - IN_USE : type & (IN_USE - 1);
        TRY(inode_write_meta(fs, dir, slot_position(slot + i), &type, 1, STEP_UNLINK));
    }
    return FATSH_OK;
}

/* ---- Files and directories ---- */

/* Reading, creating, renaming and removing the entry sets of files and directories. */

enum {
    ATTRIBUTE_DIRECTORY = 0x10,
    ATTRIBUTES_USER = 0x27,
    ATTRIBUTES_RESERVED = 0xC8,
    OFFSET_VALID = 0x80
};

static struct stamp decode_time(const uint8_t *timestamp, uint8_t hundredths, uint8_t offset)
{
    struct stamp stamp = dostime_decode(le32(timestamp), hundredths);
    stamp.has_zone = offset & OFFSET_VALID;
    /* The offset from UTC is a signed number of seven bits, in quarters of an hour. */
    stamp.zone = (int16_t)(stamp.has_zone ? (offset & 0x3F) - (offset & 0x40) : 0);
    return stamp;
}

static void encode_time(struct stamp stamp, uint8_t *timestamp, uint8_t *hundredths,
                        uint8_t *offset)
{
    /* An unchanged time is not rewritten, so that any bits which did not decode are kept. */
    const struct stamp stored = decode_time(timestamp, *hundredths, *offset);
    if (!stamp_is_known(stamp) || (stamp_reads_same(stored, stamp) &&
                                   stored.has_zone == stamp.has_zone && stored.zone == stamp.zone))
        return;
    set_le32(timestamp, dostime_encode(stamp, hundredths));
    *offset = (uint8_t)(stamp.has_zone ? OFFSET_VALID | stamp.zone : 0);
}

static void decode_node(const struct entry_set *set, struct node *node)
{
    assert(set->count >= 2);
    const uint8_t *file = set->slots[0], *stream = set->slots[1];
    const uint32_t slot = node->slot;
    *node = exfat_allocation(stream, stream[GeneralSecondaryFlags]);
    node->slot = slot;
    node->slots = set->count;
    node->kind = node_kind_for(file[FileAttributes] & ATTRIBUTE_DIRECTORY);
    node->attributes = file[FileAttributes] & ATTRIBUTES_USER;
    node->unwritten =
        node_is_dir(node) ? 0 : node->size - MIN(node->size, le64(stream + ValidDataLength));
    node->created =
        decode_time(file + CreateTimestamp, file[Create10msIncrement], file[CreateUtcOffset]);
    node->modified = decode_time(file + LastModifiedTimestamp, file[LastModified10msIncrement],
                                 file[LastModifiedUtcOffset]);
    node->accessed = decode_time(file + LastAccessedTimestamp, 0, file[LastAccessedUtcOffset]);
}

static void encode_node(const struct node *node, struct entry_set *set)
{
    uint8_t *file = set->slots[0], *stream = set->slots[1];
    uint8_t unused = 0;
    file[EntryType] = TYPE_FILE;
    file[FileAttributes] =
        (uint8_t)((file[FileAttributes] & ATTRIBUTES_RESERVED) | node->attributes |
                  (node_is_dir(node) ? ATTRIBUTE_DIRECTORY : 0));
    encode_time(node->created, file + CreateTimestamp, file + Create10msIncrement,
                file + CreateUtcOffset);
    encode_time(node->modified, file + LastModifiedTimestamp, file + LastModified10msIncrement,
                file + LastModifiedUtcOffset);
    encode_time(node->accessed, file + LastAccessedTimestamp, &unused,
                file + LastAccessedUtcOffset);
    stream[EntryType] = TYPE_STREAM;
    stream[GeneralSecondaryFlags] =
        (uint8_t)((stream[GeneralSecondaryFlags] & ~NoFatChain) | AllocationPossible |
                  (node->unchained ? NoFatChain : 0));
    set_le64(stream + ValidDataLength, node->size - node->unwritten);
    set_le32(stream + FirstCluster, node->first);
    set_le64(stream + DataLength, node->size);
}

void exfat_decode_file(struct inode *dir, const struct entry_set *set, struct entry *entry)
{
    uint16_t units[LONG_NAME_UNITS];
    const size_t present = set_name(set, units);
    const size_t length = set->count > 2 ? set->slots[1][NameLength] : 0;
    const bool sound = length > 0 && length <= present && set->slots[1][EntryType] == TYPE_STREAM &&
                       set_is_intact(set);
    entry->garbled = !utf16_to_utf8(units, sound ? length : present, entry->name);
    entry->kind = sound ? ENTRY_NAMED : ENTRY_BROKEN;
    entry->node.slots = set->count;
    if (!sound)
        return;
    dir->irregular |= set->count > 2 + set_name_slots(set);
    decode_node(set, &entry->node);
    entry->illegal = strpbrk(entry->name, LONG_NAME_FORBIDDEN) != NULL;
}

static fatsh_status decode(struct fs *fs, struct inode *dir, const uint8_t *first,
                           struct entry *entry)
{
    const uint8_t type = first[EntryType];
    const bool special = !dir->parent && type >= TYPE_BITMAP && type <= TYPE_LABEL;
    entry->node.slots = 1;
    dir->irregular |= (type & BENIGN) != 0;
    /* A stream on its own is a file that has lost its first entry. */
    entry->kind = special || (type & BENIGN) || ((type & SECONDARY) && type != TYPE_STREAM)
                      ? ENTRY_OTHER
                      : ENTRY_BROKEN;
    if (type != TYPE_FILE && (type & (SECONDARY | BENIGN)) != BENIGN)
        return FATSH_OK;
    struct entry_set set;
    TRY(set_read(fs, dir, entry->node.slot, first[SecondaryCount] + 1U, &set));
    if (type == TYPE_FILE)
        exfat_decode_file(dir, &set, entry);
    else if (set_is_intact(&set))
        entry->node.slots = set.count;
    return FATSH_OK;
}

fatsh_status exfat_next(struct fs *fs, struct inode *dir, uint32_t slot, struct entry *entry)
{
    const uint32_t capacity = directory_capacity(fs, dir);
    for (entry->node.slot = slot; entry->node.slot < capacity; entry->node.slot++) {
        const uint8_t *bytes;
        TRY(inode_view(fs, dir, slot_position(entry->node.slot), &bytes));
        if (bytes[EntryType] == 0)
            break;
        if (bytes[EntryType] & IN_USE)
            return decode(fs, dir, bytes, entry);
    }
    return FATSH_OK;
}

uint32_t exfat_slots_for(const char *name)
{
    return 2 + (uint32_t)divide_up(utf8_to_utf16(name, NULL, 0), UNITS_PER_SLOT);
}

/* Carries over the first two entries of a moved file, the flags of its name entries, and any
 * entries after those. */
static fatsh_status copy_moved_entries(struct fs *fs, const struct inode *moved,
                                       struct entry_set *set)
{
    const uint64_t position = slot_position(moved->node.slot);
    TRY(inode_read_meta(fs, moved->parent, position, set->slots, 2 * SLOT_SIZE));
    const uint32_t name_end = set->count;
    for (uint32_t i = 2; i < moved->node.slots; i++) {
        uint8_t slot[SLOT_SIZE];
        TRY(inode_read_meta(fs, moved->parent, position + slot_position(i), slot, sizeof slot));
        slot[EntryType] |= IN_USE;
        if (slot[EntryType] == TYPE_NAME && i < name_end)
            set->slots[i][GeneralSecondaryFlags] = slot[GeneralSecondaryFlags];
        if (slot[EntryType] == TYPE_NAME)
            continue;
        if (set->count == MAX_SET_SLOTS)
            return fail(fs->env, FATSH_E_LIMIT,
                        "this file's extra entries leave no room for so long a name");
        memcpy(set->slots[set->count++], slot, sizeof slot);
    }
    /* Recovery tools follow deleted entries, and would show the file in its old place. */
    return inode_write_meta(fs, moved->parent, position + SLOT_SIZE + FirstCluster, NULL,
                            SLOT_SIZE - FirstCluster, STEP_UNLINK);
}

fatsh_status exfat_link(struct fs *fs, struct inode *dir, struct entry *entry,
                        const struct inode *moved)
{
    uint16_t units[LONG_NAME_UNITS];
    const size_t length = utf8_to_utf16(entry->name, units, COUNT_OF(units));
    struct entry_set set;
    set.count = 2 + (uint32_t)divide_up(length, UNITS_PER_SLOT);
    memset(set.slots, 0, set.count * SLOT_SIZE);
    for (size_t i = 0; i < length; i++) {
        uint8_t *slot = set.slots[2 + i / UNITS_PER_SLOT];
        slot[EntryType] = TYPE_NAME;
        set_le16(slot + FileName + 2 * (i % UNITS_PER_SLOT), units[i]);
    }
    if (moved)
        TRY(copy_moved_entries(fs, moved, &set));
    encode_node(&entry->node, &set);
    set.slots[1][NameLength] = (uint8_t)length;
    set_le16(set.slots[1] + NameHash, exfat_name_hash(fs, units, length));
    entry->node.slots = set.count;
    TRY(directory_claim(fs, dir, set.count, &entry->node.slot));
    return set_write(fs, dir, entry->node.slot, &set);
}

fatsh_status exfat_unlink(struct fs *fs, const struct inode *inode)
{
    return exfat_delete_slots(fs, inode->parent, inode->node.slot, inode->node.slots);
}

fatsh_status exfat_store(struct fs *fs, const struct inode *inode)
{
    struct entry_set set;
    TRY(set_read(fs, inode->parent, inode->node.slot, inode->node.slots, &set));
    /* Such an entry may say how the file's bytes are to be understood. */
    if (set_has_unknown_critical(&set) && !exfat_of(fs)->repairing)
        return fail(fs->env, FATSH_E_UNSUPPORTED,
                    "it has a critical entry of an unknown kind, so it can be moved or removed, "
                    "but not changed");
    encode_node(&inode->node, &set);
    return set_write(fs, inode->parent, inode->node.slot, &set);
}

/* ---- The root's own entries ---- */

/* The root's entries that describe the volume, the label among them. */

fatsh_status exfat_find_root_entry(struct fs *fs, struct inode *root, uint8_t type, uint32_t *slot,
                                   uint8_t bytes[SLOT_SIZE])
{
    TRY(inode_map(fs, root));
    for (; *slot < directory_capacity(fs, root); ++*slot) {
        TRY(inode_read_meta(fs, root, slot_position(*slot), bytes, SLOT_SIZE));
        if (bytes[EntryType] == type)
            return FATSH_OK;
        if (bytes[EntryType] == 0)
            break;
    }
    memset(bytes, 0, SLOT_SIZE);
    return FATSH_OK;
}

fatsh_status exfat_get_label(struct fs *fs, struct inode *root, char label[LABEL_SIZE])
{
    uint8_t bytes[SLOT_SIZE];
    uint16_t units[UNITS_PER_SLOT]; /* some formatters run on into the reserved bytes */
    uint32_t slot = 0;
    TRY(exfat_find_root_entry(fs, root, TYPE_LABEL, &slot, bytes));
    size_t count = 0;
    for (; count < MIN(bytes[CharacterCount], COUNT_OF(units)); count++) {
        units[count] = le16(bytes + VolumeLabel + 2 * count);
        if (units[count] == 0)
            break;
    }
    utf16_to_utf8(units, count, label);
    return FATSH_OK;
}

fatsh_status exfat_set_label(struct fs *fs, struct inode *root, const char *label)
{
    uint16_t units[LABEL_UNITS];
    const size_t count = utf8_to_utf16(label, units, COUNT_OF(units));
    if (!utf8_is_valid(label))
        return fail(fs->env, FATSH_E_BAD_NAME, "the label is not valid UTF-8");
    if (count > LABEL_UNITS)
        return fail(fs->env, FATSH_E_BAD_NAME, "an exFAT label holds at most %d characters",
                    LABEL_UNITS);
    uint8_t old[SLOT_SIZE], bytes[SLOT_SIZE] = {TYPE_LABEL, (uint8_t)count};
    for (size_t i = 0; i < count; i++) {
        if (long_name_forbids(units[i]))
            return fail(fs->env, FATSH_E_BAD_NAME, "an exFAT label cannot contain '%c'", units[i]);
        set_le16(bytes + VolumeLabel + 2 * i, units[i]);
    }
    uint32_t slot = 0;
    TRY(exfat_find_root_entry(fs, root, TYPE_LABEL, &slot, old));
    if (old[EntryType] == 0)
        TRY(directory_claim(fs, root, 1, &slot));
    /* The rest is reserved, unless the old label ran on into it. */
    const size_t reserved = VolumeLabel + 2 * LABEL_UNITS;
    if (old[CharacterCount] <= LABEL_UNITS)
        memcpy(bytes + reserved, old + reserved, SLOT_SIZE - reserved);
    return inode_write_meta(fs, root, slot_position(slot), bytes, sizeof bytes, STEP_ENTRY);
}
