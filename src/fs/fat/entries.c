/* The entries of FAT's directories. */
#include "fs/common/directory.h"
#include "fs/common/dostime.h"
#include "fs/common/stamps.h"
#include "fs/fat/fat.h"

#include <assert.h>

/* ---- Short entries ---- */

/* The fields of a short directory entry, apart from its name: the first cluster, the size, the
 * attributes and the times. */

uint32_t fat_slot_cluster(const struct fs *fs, const uint8_t *slot)
{
    /* Below FAT32, other systems keep their own things in the high word. */
    const uint32_t high = fat_of(fs)->layout.bits == 32 ? le16(slot + DIR_FstClusHI) : 0;
    return high << 16 | le16(slot + DIR_FstClusLO);
}

void fat_set_slot_cluster(const struct fs *fs, uint8_t *slot, uint32_t cluster)
{
    set_le16(slot + DIR_FstClusLO, cluster);
    if (fat_of(fs)->layout.bits == 32)
        set_le16(slot + DIR_FstClusHI, cluster >> 16);
}

fatsh_status fat_slot_has_clusters(struct fs *fs, const uint8_t *slot, bool *has)
{
    const uint32_t cluster = fat_slot_cluster(fs, slot);
    uint32_t link = 0;
    if (block_exists(fs, cluster))
        TRY(chain_get(&fat_of(fs)->chains, cluster, &link));
    *has = link != 0;
    return FATSH_OK;
}

void fat_decode_node(const struct fs *fs, const uint8_t *slot, struct node *node)
{
    node->kind = node_kind_for(slot[DIR_Attr] & ATTR_DIRECTORY);
    node->attributes = slot[DIR_Attr] & ATTR_USER;
    node->first = fat_slot_cluster(fs, slot);
    node->size = node_is_dir(node) ? 0 : le32(slot + DIR_FileSize);
    node->modified = dostime_decode(le32(slot + DIR_WrtTime), 0);
    if (short_name_tail(fs, slot) > 0)
        return;
    node->created = dostime_decode(le32(slot + DIR_CrtTime), slot[DIR_CrtTimeTenth]);
    node->accessed = dostime_decode((uint32_t)le16(slot + DIR_LstAccDate) << 16, 0);
}

void fat_encode_node(const struct fs *fs, const struct node *node, uint8_t slot[SLOT_SIZE])
{
    uint8_t unused;
    slot[DIR_Attr] = (uint8_t)((slot[DIR_Attr] & ATTR_RESERVED) | node->attributes |
                               (node_is_dir(node) ? ATTR_DIRECTORY : 0));
    fat_set_slot_cluster(fs, slot, node->first);
    set_le32(slot + DIR_FileSize, node_is_dir(node) ? 0 : node->size);
    if (stamp_is_known(node->modified))
        set_le32(slot + DIR_WrtTime, dostime_encode(node->modified, &unused));
    if (fat_of(fs)->for_x68000 || short_name_tail(fs, slot) > 0)
        return;
    /* An unchanged time is not rewritten, since some systems keep other things in its fraction. */
    const struct stamp created = dostime_decode(le32(slot + DIR_CrtTime), slot[DIR_CrtTimeTenth]);
    if (stamp_is_known(node->created) && !stamp_reads_same(created, node->created))
        set_le32(slot + DIR_CrtTime, dostime_encode(node->created, &slot[DIR_CrtTimeTenth]));
    if (stamp_is_known(node->accessed))
        set_le16(slot + DIR_LstAccDate, dostime_encode(node->accessed, &unused) >> 16);
}

/* ---- Dot entries ---- */

/* The `.` and `..` entries, in the first two slots of every directory but the root. */

uint32_t fat_dot_cluster(const struct inode *dir, uint32_t slot)
{
    assert(dir->parent && slot < 2);
    if (slot == 0)
        return dir->node.first;
    /* The root counts as cluster 0, even on FAT32. */
    const bool parent_is_root = !dir->parent->parent;
    return parent_is_root ? 0 : dir->parent->node.first;
}

fatsh_status fat_write_dot(struct fs *fs, const struct inode *dir, uint32_t slot)
{
    uint8_t bytes[SLOT_SIZE] = {0};
    struct node node = dir->node;
    node.first = fat_dot_cluster(dir, slot);
    node.attributes = 0;
    set_text(bytes, slot == 0 ? DOT_NAME : DOT_DOT_NAME);
    fat_encode_node(fs, &node, bytes);
    return inode_write_meta(fs, dir, slot_position(slot), bytes, SLOT_SIZE, STEP_UNLINK);
}

fatsh_status fat_point_dot(struct fs *fs, const struct inode *dir, uint32_t slot)
{
    uint8_t bytes[SLOT_SIZE];
    TRY(inode_read_meta(fs, dir, slot_position(slot), bytes, SLOT_SIZE));
    fat_set_slot_cluster(fs, bytes, fat_dot_cluster(dir, slot));
    return inode_write_meta(fs, dir, slot_position(slot), bytes, SLOT_SIZE, STEP_ENTRY);
}

fatsh_status fat_start_directory(struct fs *fs, struct inode *dir)
{
    TRY(directory_grow(fs, dir, 2 * SLOT_SIZE));
    TRY(fat_write_dot(fs, dir, 0));
    return fat_write_dot(fs, dir, 1);
}

fatsh_status fat_reparent(struct fs *fs, struct inode *dir)
{
    uint8_t slot[SLOT_SIZE];
    TRY(inode_read_meta(fs, dir, slot_position(1), slot, SLOT_SIZE));
    if (memcmp(slot, DOT_DOT_NAME, SHORT_NAME_SIZE) != 0)
        return fail_damaged(fs->env, "damaged directory: it has no '..' entry");
    return fat_point_dot(fs, dir, 1);
}

fatsh_status fat_find_dots(struct fs *fs, struct inode *dir, bool *found)
{
    uint8_t slots[2][SLOT_SIZE];
    TRY(inode_read_meta(fs, dir, 0, slots, sizeof slots));
    *found = slot_is_dot(slots[0]) && memcmp(slots[1], DOT_DOT_NAME, SHORT_NAME_SIZE) == 0;
    return FATSH_OK;
}

/* ---- Files and directories ---- */

/* Reading, creating, renaming and removing the directory entries of files. */

/* Returns where a file's short entry is in its directory. It follows any long name. */
static uint64_t short_position(const struct node *node)
{
    return slot_position(node->slot + node->slots - 1);
}

fatsh_status fat_read_raw_entry(struct fs *fs, const struct inode *dir, uint32_t slot,
                                struct fat_raw_entry *raw)
{
    raw->kind = ENTRY_END;
    raw->count = 0;
    const uint32_t capacity = directory_capacity(fs, dir);
    for (raw->slot = slot; raw->slot < capacity; raw->slot++) {
        const uint8_t *bytes;
        TRY(inode_view(fs, dir, slot_position(raw->slot), &bytes));
        if (bytes[0] == 0)
            break;
        if (bytes[0] == SLOT_DELETED)
            continue;
        memcpy(raw->slots[0], bytes, SLOT_SIZE);
        raw->count = 1;
        raw->kind = ENTRY_OTHER;
        if (slot_is_long(bytes))
            return long_name_read(fs, dir, bytes[LDIR_Ord] ^ LAST_LONG_ENTRY, raw);
        if (!slot_is_label(bytes) && !slot_is_dot(bytes))
            raw->kind = ENTRY_NAMED;
        return FATSH_OK;
    }
    return FATSH_OK;
}

const char *fat_clear_reserved(const struct fs *fs, struct fat_raw_entry *raw)
{
    assert(raw->count > 0);
    uint8_t *short_entry = raw->slots[raw->count - 1];
    const char *fault = NULL;
    if ((short_entry[DIR_Attr] & ATTR_DIRECTORY) && le32(short_entry + DIR_FileSize)) {
        fault = "a directory's size must be 0";
        set_le32(short_entry + DIR_FileSize, 0);
    }
    if (raw->count == 1 && slot_lacks_short_name(short_entry) &&
        short_name_tail(fs, short_entry) == 0) {
        fault = "it is marked as having only a long name, and has none";
        short_entry[DIR_NTRes] &= (uint8_t)~NO_SHORT_NAME;
    }
    for (uint32_t i = 0; i + 1 < raw->count; i++) {
        uint8_t *slot = raw->slots[i];
        if (!slot[LDIR_Type] && !le16(slot + DIR_FstClusLO) && slot[DIR_Attr] == ATTR_LONG_NAME)
            continue;
        fault = "a reserved field of its long name is not zero";
        slot[LDIR_Type] = 0;
        slot[DIR_Attr] = ATTR_LONG_NAME;
        set_le16(slot + DIR_FstClusLO, 0);
    }
    return fault;
}

static void decode_names(const struct fs *fs, const struct fat_raw_entry *raw, struct entry *entry)
{
    const uint8_t *short_entry = raw->slots[raw->count - 1];
    const bool legal = short_name_is_legal(short_entry);
    const bool filler = !legal && raw->count > 1 && slot_lacks_short_name(short_entry);
    entry->illegal = !legal && !filler;
    entry->alias[0] = '\0';
    if (raw->count == 1 && short_name_tail(fs, short_entry) > 0) {
        short_name_decode_with_tail(fs, short_entry, entry->name);
        return;
    }
    if (!filler)
        short_name_decode(fs, short_entry, 0, entry->alias);
    if (raw->count > 1)
        long_name_decode(raw, entry);
    else
        short_name_decode(fs, short_entry, short_entry[DIR_NTRes], entry->name);
}

static void keep_native(const struct fs *fs, const struct fat_raw_entry *raw, struct node *node)
{
    const uint8_t *short_entry = raw->slots[raw->count - 1];
    const bool has_tail = short_name_tail(fs, short_entry) > 0;
    memcpy(node->native + DIR_Name, short_entry + DIR_Name, SHORT_NAME_SIZE);
    node->native[DIR_Attr] = short_entry[DIR_Attr] & ATTR_RESERVED;
    node->native[DIR_NTRes] = has_tail ? 0 : short_entry[DIR_NTRes];
    node->alias_only = raw->count == 1 && !has_tail;
}

/* Returns whether an entry that is not a file belongs where it is: a label in the root, or a dot
 * entry at the start of any other directory. */
static bool is_in_place(const struct fs *fs, const struct inode *dir,
                        const struct fat_raw_entry *raw)
{
    if (!dir->parent)
        return fat_is_plain_label(fs, raw->slots[raw->count - 1]);
    return slot_is_dot(raw->slots[0]) && raw->slot < 2;
}

fatsh_status fat_next(struct fs *fs, struct inode *dir, uint32_t slot, struct entry *entry)
{
    struct fat_raw_entry raw;
    TRY(fat_read_raw_entry(fs, dir, slot, &raw));
    entry->kind = raw.kind;
    entry->node.slot = raw.slot;
    entry->node.slots = raw.count;
    if (raw.kind == ENTRY_OTHER && !is_in_place(fs, dir, &raw))
        dir->irregular = true;
    if (raw.kind != ENTRY_NAMED)
        return FATSH_OK;
    dir->irregular |= fat_clear_reserved(fs, &raw) != NULL;
    fat_decode_node(fs, raw.slots[raw.count - 1], &entry->node);
    keep_native(fs, &raw, &entry->node);
    decode_names(fs, &raw, entry);
    return FATSH_OK;
}

/* Reads the old entry of a file that is being moved, whether or not it has been unlinked yet,
 * and clears its cluster, size and times on the disk. */
static fatsh_status read_moved_entry(struct fs *fs, const struct inode *moved,
                                     struct fat_raw_entry *raw)
{
    uint8_t slot[SLOT_SIZE];
    TRY(inode_read_meta(fs, moved->parent, short_position(&moved->node), slot, SLOT_SIZE));
    if (slot[0] == SLOT_DELETED)
        *raw = fat_of(fs)->unlinked;
    else
        TRY(fat_read_raw_entry(fs, moved->parent, moved->node.slot, raw));
    assert(raw->slot == moved->node.slot && raw->count == moved->node.slots);
    /* Recovery tools follow deleted entries, and would show the file in its old place. Without
     * its times, the entry cannot be taken for a deleted empty file either. */
    memset(slot + DIR_CrtTimeTenth, 0, SLOT_SIZE - DIR_CrtTimeTenth);
    return inode_write_meta(fs, moved->parent, short_position(&moved->node), slot, SLOT_SIZE,
                            STEP_UNLINK);
}

/* Starts the entry of a new file. If the file is a copy, the node has what it takes over from
 * the original. */
static void start_new_entry(const struct node *node, struct fat_raw_entry *raw)
{
    uint8_t *slot = raw->slots[0];
    raw->count = 1;
    memset(slot, 0, SLOT_SIZE);
    if (node->alias_only)
        memcpy(slot + DIR_Name, node->native + DIR_Name, SHORT_NAME_SIZE);
    slot[DIR_Attr] = node->native[DIR_Attr];
    slot[DIR_NTRes] = node->native[DIR_NTRes];
    /* The copy gets an 8.3 name of its own. */
    if (slot_lacks_short_name(slot))
        slot[DIR_NTRes] &= CASE_FLAGS;
}

/* Whether an entry's names can stay as they are: it has this name, and its alias is free here. */
static fatsh_status can_keep_names(struct fs *fs, const struct inode *dir, const char *name,
                                   const struct fat_raw_entry *raw, bool *can)
{
    struct entry old = {.kind = ENTRY_NAMED};
    bool taken = false;
    decode_names(fs, raw, &old);
    *can = !old.garbled && !old.illegal && strcmp(old.name, name) == 0;
    if (*can && raw->count > 1 && old.alias[0])
        TRY(directory_may_have(fs, dir, old.alias, &taken));
    *can &= !taken;
    return FATSH_OK;
}

/* Gives the entry a new name, and keeps the rest of its short entry. */
static fatsh_status encode_names(struct fs *fs, const struct inode *dir, const char *name,
                                 struct fat_raw_entry *raw)
{
    uint8_t old[SLOT_SIZE], field[SHORT_NAME_SIZE], case_flags;
    memcpy(old, raw->slots[raw->count - 1], SLOT_SIZE);
    if (fat_of(fs)->for_x68000 && short_name_fits_with_tail(fs, name, old)) {
        raw->count = 1;
        memcpy(raw->slots[0], old, SLOT_SIZE);
        return FATSH_OK;
    }
    if (short_name_tail(fs, old) > 0)
        memset(old + DIR_NameTail, 0, TAIL_SIZE);
    if (short_name_fits(name, field, &case_flags) ||
        (raw->count == 1 && old[0] != 0 &&
         short_name_keep_bytes(fs, old, name, field, &case_flags))) {
        raw->count = 1;
    } else {
        raw->count = fat_slots_for(name);
        case_flags = 0;
        TRY(short_name_generate(fs, dir, name, field));
    }
    uint8_t *short_entry = raw->slots[raw->count - 1];
    memcpy(short_entry, old, SLOT_SIZE);
    memcpy(short_entry + DIR_Name, field, sizeof field);
    short_entry[DIR_NTRes] = (uint8_t)((old[DIR_NTRes] & ~CASE_FLAGS) | case_flags);
    if (raw->count > 1)
        long_name_encode(name, raw->slots, raw->count - 1);
    else if (slot_lacks_short_name(short_entry))
        short_entry[DIR_NTRes] = case_flags;
    return FATSH_OK;
}

fatsh_status fat_link(struct fs *fs, struct inode *dir, struct entry *entry,
                      const struct inode *moved)
{
    struct fat_raw_entry raw;
    bool keep_names = false;
    if (moved)
        TRY(read_moved_entry(fs, moved, &raw));
    else
        start_new_entry(&entry->node, &raw);
    /* The X68000 would show the case flags of a copied entry as a letter. */
    if (raw.slots[0][0] != 0 && (moved || !fat_of(fs)->for_x68000))
        TRY(can_keep_names(fs, dir, entry->name, &raw, &keep_names));
    if (!keep_names)
        TRY(encode_names(fs, dir, entry->name, &raw));
    uint8_t *short_entry = raw.slots[raw.count - 1];
    fat_encode_node(fs, &entry->node, short_entry);
    if (short_name_is_legal(short_entry) && short_name_tail(fs, short_entry) == 0)
        short_name_decode(fs, short_entry, 0, entry->alias);
    entry->node.slots = raw.count;
    keep_native(fs, &raw, &entry->node);
    TRY(directory_claim(fs, dir, raw.count, &entry->node.slot));
    return inode_write_meta(fs, dir, slot_position(entry->node.slot), raw.slots,
                            raw.count * SLOT_SIZE, STEP_ENTRY);
}

fatsh_status fat_delete_slots(struct fs *fs, const struct inode *dir, uint32_t slot, uint32_t count)
{
    const uint8_t deleted = SLOT_DELETED;
    for (uint32_t i = 0; i < count; i++)
        TRY(inode_write_meta(fs, dir, slot_position(slot + i), &deleted, 1, STEP_UNLINK));
    return FATSH_OK;
}

fatsh_status fat_unlink(struct fs *fs, const struct inode *inode)
{
    assert(inode->parent);
    TRY(fat_read_raw_entry(fs, inode->parent, inode->node.slot, &fat_of(fs)->unlinked));
    /* The long name goes after the short entry, or an interrupted commit could leave the file under
     * its alias. */
    const uint8_t deleted = SLOT_DELETED;
    const uint32_t last = inode->node.slot + inode->node.slots - 1;
    for (uint32_t slot = inode->node.slot; slot < last; slot++)
        TRY(inode_write_meta(fs, inode->parent, slot_position(slot), &deleted, 1, STEP_FREE));
    return fat_delete_slots(fs, inode->parent, last, 1);
}

fatsh_status fat_store(struct fs *fs, const struct inode *inode)
{
    assert(inode->parent);
    uint8_t slot[SLOT_SIZE];
    TRY(inode_read_meta(fs, inode->parent, short_position(&inode->node), slot, SLOT_SIZE));
    fat_encode_node(fs, &inode->node, slot);
    return inode_write_meta(fs, inode->parent, short_position(&inode->node), slot, SLOT_SIZE,
                            STEP_ENTRY);
}
