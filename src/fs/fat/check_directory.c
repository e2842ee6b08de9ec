/* FAT's own rules for a directory: dot entries, stray long names and labels. */
#include "fs/common/checker.h"
#include "fs/common/directory.h"
#include "fs/fat/fat.h"
#include "fs/fields/locate.h"

#include <inttypes.h>
#include <strings.h>

static fatsh_status check_label(struct fs *fs, struct checker *checker, struct inode *root)
{
    char label[LABEL_SIZE], copy[LABEL_SIZE];
    TRY(fat_get_label(fs, root, label));
    TRY(fat_boot_label(fs, copy));
    if (fat_of(fs)->extended && strcasecmp(label, copy) != 0 && strcmp(label, "NO NAME") != 0)
        found_note(checker, FINDING_LABEL, NULL, "the label is '%s', but the boot sector says '%s'",
                   label, copy);
    return FATSH_OK;
}

/* Makes room for a dot entry by moving whatever starts in its slot. */
static fatsh_status vacate(struct fs *fs, struct inode *dir, uint32_t slot)
{
    struct fat_raw_entry raw;
    TRY(fat_read_raw_entry(fs, dir, slot, &raw));
    if (raw.kind != ENTRY_NAMED || raw.slot != slot)
        return FATSH_OK;
    uint32_t target;
    directory_forget(dir);
    do
        TRY(directory_claim(fs, dir, raw.count, &target));
    while (target < 2);
    TRY(inode_write_meta(fs, dir, (uint64_t)target * SLOT_SIZE, raw.slots, raw.count * SLOT_SIZE,
                         STEP_ENTRY));
    return fat_delete_slots(fs, dir, slot, raw.count);
}

static fatsh_status check_dot(struct fs *fs, struct checker *checker, struct inode *dir,
                              uint32_t slot)
{
    const char *name = slot == 0 ? "." : "..";
    uint8_t bytes[SLOT_SIZE];
    TRY(inode_read_meta(fs, dir, (uint64_t)slot * SLOT_SIZE, bytes, sizeof bytes));
    if (memcmp(bytes, slot == 0 ? DOT_NAME : DOT_DOT_NAME, SHORT_NAME_SIZE) != 0 ||
        (bytes[DIR_Attr] & (ATTR_DIRECTORY | ATTR_VOLUME_ID)) != ATTR_DIRECTORY ||
        slot_lacks_short_name(bytes)) {
        locate_in_slot(checker, dir, slot, DIR_Name,
                       slot == 0 ? "the directory '.'" : "the directory '..'");
        if (!found_damage(checker, FINDING_DOT_ENTRY, NULL,
                          "slot %" PRIu32 " is not the '%s' entry", slot, name))
            return FATSH_OK;
        TRY(vacate(fs, dir, slot));
        directory_forget(dir);
        return fat_write_dot(fs, dir, slot);
    }
    const uint32_t cluster = fat_slot_cluster(fs, bytes);
    if (cluster == fat_dot_cluster(dir, slot))
        return FATSH_OK;
    locate_in_slot(checker, dir, slot, DIR_FstClusLO, in_decimal(fat_dot_cluster(dir, slot)).text);
    if (found_damage(checker, FINDING_DOT_ENTRY, NULL,
                     "'%s' points to cluster %" PRIu32 ", not %" PRIu32, name, cluster,
                     fat_dot_cluster(dir, slot)))
        return fat_point_dot(fs, dir, slot);
    return FATSH_OK;
}

static fatsh_status check_dots(struct fs *fs, struct checker *checker, struct inode *dir)
{
    TRY(check_dot(fs, checker, dir, 0));
    return check_dot(fs, checker, dir, 1);
}

static fatsh_status check_named(struct fs *fs, struct checker *checker, struct inode *dir,
                                struct fat_raw_entry *raw)
{
    const char *fault = fat_clear_reserved(fs, raw);
    if (!fault)
        return FATSH_OK;
    struct entry entry;
    TRY(directory_next(fs, dir, raw->slot, &entry));
    locate_broken_slot(checker, dir, raw->slot, raw->count);
    if (!found_damage(checker, FINDING_BAD_ENTRY, entry.name, "%s", fault))
        return FATSH_OK;
    return inode_write_meta(fs, dir, (uint64_t)raw->slot * SLOT_SIZE, raw->slots,
                            raw->count * SLOT_SIZE, STEP_ENTRY);
}

/* Checks an entry that is marked as a label. One that has clusters is a file with a wrong
 * attribute, and is made a file again before its clusters count as lost. */
static fatsh_status check_false_label(struct fs *fs, struct checker *checker, struct inode *dir,
                                      struct fat_raw_entry *raw)
{
    const uint32_t index = raw->slot + raw->count - 1;
    uint8_t *slot = raw->slots[raw->count - 1];
    if (!dir->parent && fat_is_plain_label(fs, slot))
        return FATSH_OK;
    locate_in_slot(checker, dir, index, DIR_Attr,
                   in_hex(slot[DIR_Attr] & (uint8_t)~ATTR_VOLUME_ID).text);
    if (!found_damage(checker, FINDING_BAD_ENTRY, NULL,
                      "slot %" PRIu32 " is marked as a label, and cannot be one", index))
        return FATSH_OK;
    bool has_clusters;
    TRY(fat_slot_has_clusters(fs, slot, &has_clusters));
    directory_forget(dir);
    if (has_clusters) {
        slot[DIR_Attr] &= (uint8_t)~ATTR_VOLUME_ID;
        slot[DIR_Attr] |= le32(slot + DIR_FileSize) ? FATSH_ATTRIBUTE_ARCHIVE : ATTR_DIRECTORY;
    } else if (dir->parent || !fat_label_is_text(slot)) {
        return fat_delete_slots(fs, dir, raw->slot, raw->count);
    } else {
        fat_encode_node(fs, &(struct node){.attributes = ATTR_VOLUME_ID}, slot);
    }
    return inode_write_meta(fs, dir, (uint64_t)index * SLOT_SIZE, slot, SLOT_SIZE, STEP_ENTRY);
}

/* `strays` counts the pieces of a long name that came just before this slot. */
static fatsh_status check_other(struct fs *fs, struct checker *checker, struct inode *dir,
                                const struct fat_raw_entry *raw, uint32_t *strays)
{
    bool remove = false;
    if (slot_is_long(raw->slots[0])) {
        /* The pieces of one name are reported once. */
        remove = checker->repair;
        if (*strays == 0) {
            locate_broken_slot(checker, dir, raw->slot, 1);
            found_damage(checker, FINDING_ORPHANED_NAME, NULL,
                         "the long name at slot %" PRIu32
                         " belongs to no file, or has a stale checksum",
                         raw->slot);
        }
        ++*strays;
    } else if (slot_is_dot(raw->slots[0]) && (raw->slot >= 2 || !dir->parent)) {
        locate_in_slot(checker, dir, raw->slot, DIR_Name, "a name without a leading dot");
        remove = found_damage(checker, FINDING_DOT_ENTRY, NULL,
                              "slot %" PRIu32 " holds a stray dot entry", raw->slot);
    }
    if (!remove)
        return FATSH_OK;
    directory_forget(dir);
    return fat_delete_slots(fs, dir, raw->slot, 1);
}

static bool could_be_entry(const struct fs *fs, const uint8_t *slot)
{
    if (slot_is_long(slot))
        return le16(slot + DIR_FstClusLO) == 0;
    const uint32_t cluster = fat_slot_cluster(fs, slot);
    return !(slot[DIR_Attr] & ATTR_RESERVED) && short_name_is_legal(slot) &&
           (cluster == 0 || block_exists(fs, cluster));
}

/* The blocks hold a directory if they have a dot entry, or if most of their first slots could be
 * entries. */
fatsh_status fat_is_directory(struct fs *fs, struct inode *dir, bool *is, uint64_t *size)
{
    enum { SAMPLED_SLOTS = 16 };
    int balance = 0;
    *is = true;
    for (uint32_t index = 0; index < MIN(SAMPLED_SLOTS, directory_capacity(fs, dir)); index++) {
        const uint8_t *slot;
        TRY(inode_view(fs, dir, (uint64_t)index * SLOT_SIZE, &slot));
        if (slot_is_dot(slot))
            return FATSH_OK;
        if (slot[0] == SLOT_DELETED || all_zero(slot, SLOT_SIZE))
            continue;
        balance += could_be_entry(fs, slot) ? 1 : -1;
    }
    *is = balance >= 0;
    uint8_t stored[4];
    TRY(inode_read_meta(fs, dir->parent,
                        (uint64_t)(dir->node.slot + dir->node.slots - 1) * SLOT_SIZE + DIR_FileSize,
                        stored, sizeof stored));
    if (le32(stored) != 0)
        *size = MIN(*size, le32(stored));
    return FATSH_OK;
}

fatsh_status fat_find_stray_directory(struct fs *fs, bool *found)
{
    *found = false;
    for (uint32_t cluster = fs->first_block; cluster < fs->block_end && !*found; cluster++) {
        const uint8_t *slot;
        TRY(env_progress(fs->env, 0));
        TRY(disk_view(fs->disk, block_offset(fs, cluster), &slot));
        *found = slot_is_dot(slot);
    }
    return FATSH_OK;
}

fatsh_status fat_check_directory(struct fs *fs, struct checker *checker, struct inode *dir)
{
    const bool names = checker->stages & STAGE_NAMES;
    if (names)
        TRY(dir->parent ? check_dots(fs, checker, dir) : check_label(fs, checker, dir));
    struct fat_raw_entry raw;
    for (uint32_t slot = 0, strays = 0; dir->irregular; slot = raw.slot + raw.count) {
        TRY(fat_read_raw_entry(fs, dir, slot, &raw));
        if (raw.kind == ENTRY_END)
            break;
        if (raw.kind == ENTRY_NAMED || raw.slot != slot)
            strays = 0;
        const uint8_t *last = raw.slots[raw.count - 1];
        if (slot_is_label(last) && !slot_is_dot(last)) {
            if (checker->stages & STAGE_BLOCKS)
                TRY(check_false_label(fs, checker, dir, &raw));
        } else if (names && raw.kind == ENTRY_NAMED) {
            TRY(check_named(fs, checker, dir, &raw));
        } else if (names) {
            TRY(check_other(fs, checker, dir, &raw, &strays));
        }
    }
    return FATSH_OK;
}
