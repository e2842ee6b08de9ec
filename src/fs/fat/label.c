/* The volume label: an entry in the root, with a copy in the boot sector. */
#include "base/facts.h"
#include "base/unicode.h"
#include "fs/common/directory.h"
#include "fs/common/names.h"
#include "fs/fat/fat.h"

bool fat_label_is_text(const uint8_t *slot)
{
    size_t length = SHORT_NAME_SIZE;
    while (length > 0 && slot[length - 1] == '\0')
        length--;
    for (size_t i = slot[0] == STANDS_FOR_E5 ? 1 : 0; i < length; i++)
        if (slot[i] < ' ')
            return false;
    return true;
}

bool fat_is_plain_label(const struct fs *fs, const uint8_t *slot)
{
    return slot_is_label(slot) && fat_label_is_text(slot) && fat_slot_cluster(fs, slot) == 0 &&
           le32(slot + DIR_FileSize) == 0;
}

static void decode(const struct fs *fs, const uint8_t field[SHORT_NAME_SIZE],
                   char label[LABEL_SIZE])
{
    uint8_t bytes[SHORT_NAME_SIZE];
    memcpy(bytes, field, sizeof bytes);
    if (bytes[0] == STANDS_FOR_E5)
        bytes[0] = SLOT_DELETED;
    size_t length = strnlen((const char *)bytes, sizeof bytes);
    while (length > 0 && bytes[length - 1] == ' ')
        length--;
    codepage_decode(fs->codepage, bytes, length, label);
}

static fatsh_status encode(const struct fs *fs, const char *label, uint8_t field[SHORT_NAME_SIZE])
{
    memset(field, ' ', SHORT_NAME_SIZE);
    if (label[0] == ' ')
        return fail(fs->env, FATSH_E_BAD_NAME, "a FAT label cannot start with a space");
    for (size_t length = 0, size; *label; length += size) {
        const char *start = label;
        const int32_t character = utf8_next(&label);
        uint8_t bytes[2];
        if (character < ' ' || (character < 0x80 && strchr("\"*+,./:;<=>?[\\]|\x7F", character)))
            return fail(fs->env, FATSH_E_BAD_NAME, "a FAT label cannot contain '%c'", *start);
        size = codepage_encode(fs->codepage, (uint32_t)character, bytes);
        if (size == 0)
            return fail(fs->env, FATSH_E_BAD_NAME, "code page %u has no '%.*s' for the label",
                        fs->codepage->number, (int)(label - start), start);
        if (length + size > SHORT_NAME_SIZE)
            return fail(fs->env, FATSH_E_BAD_NAME, "a FAT label holds at most %d characters",
                        SHORT_NAME_SIZE);
        memcpy(field + length, bytes, size);
    }
    return FATSH_OK;
}

/* Reads the label's entry, with the long name that mtools may give it. If there is none, `raw`
 * is the end of the directory, with one slot of zeros. An entry that owns clusters is a file
 * that is wrongly marked as a label, and is passed over. */
static fatsh_status find(struct fs *fs, struct inode *root, struct fat_raw_entry *raw)
{
    TRY(inode_map(fs, root));
    for (uint32_t slot = 0;; slot = raw->slot + raw->count) {
        TRY(fat_read_raw_entry(fs, root, slot, raw));
        if (raw->kind == ENTRY_END)
            break;
        const uint8_t *short_entry = raw->slots[raw->count - 1];
        bool has_clusters = true;
        if (slot_is_label(short_entry))
            TRY(fat_slot_has_clusters(fs, short_entry, &has_clusters));
        if (!has_clusters)
            return FATSH_OK;
    }
    raw->count = 1;
    memset(raw->slots[0], 0, SLOT_SIZE);
    return FATSH_OK;
}

fatsh_status fat_get_label(struct fs *fs, struct inode *root, char label[LABEL_SIZE])
{
    struct fat_raw_entry raw;
    TRY(find(fs, root, &raw));
    decode(fs, raw.slots[raw.count - 1], label);
    return FATSH_OK;
}

fatsh_status fat_boot_label(struct fs *fs, char label[LABEL_SIZE])
{
    uint8_t field[SHORT_NAME_SIZE] = {0};
    if (fat_of(fs)->extended)
        TRY(disk_read_meta(fs->disk, fat_of(fs)->boot_offset + fat_of(fs)->extended + BS_VolLab,
                           field, sizeof field));
    decode(fs, field, label);
    if (memcmp(field, NO_LABEL, sizeof field) == 0)
        label[0] = '\0';
    return FATSH_OK;
}

fatsh_status fat_set_label(struct fs *fs, struct inode *root, const char *label)
{
    uint8_t field[SHORT_NAME_SIZE];
    struct fat_raw_entry raw;
    TRY(encode(fs, label, field));
    TRY(inode_require_sound(fs, root));
    TRY(find(fs, root, &raw));
    if (fat_of(fs)->extended)
        TRY(fat_write_boot(fs, fat_of(fs)->extended + BS_VolLab,
                           *label ? (const void *)field : NO_LABEL, sizeof field));
    if (!*label) {
        directory_forget(root);
        return raw.kind == ENTRY_END ? FATSH_OK : fat_delete_slots(fs, root, raw.slot, raw.count);
    }
    if (raw.kind == ENTRY_END)
        TRY(directory_claim(fs, root, 1, &raw.slot));
    if (raw.count > 1) {
        /* The long name spells the old label. */
        directory_forget(root);
        TRY(fat_delete_slots(fs, root, raw.slot, raw.count - 1));
    }
    uint8_t *short_entry = raw.slots[raw.count - 1];
    memcpy(short_entry, field, sizeof field);
    if (short_entry[0] == SLOT_DELETED)
        short_entry[0] = STANDS_FOR_E5;
    const struct node node = {.attributes = ATTR_VOLUME_ID | (short_entry[DIR_Attr] & ATTR_USER),
                              .modified = fs_now(fs)};
    fat_encode_node(fs, &node, short_entry);
    return inode_write_meta(fs, root, (uint64_t)(raw.slot + raw.count - 1) * SLOT_SIZE, short_entry,
                            SLOT_SIZE, STEP_ENTRY);
}

fatsh_status fat_set_long_label(struct fs *fs, struct inode *root, const char *name)
{
    struct fat_raw_entry old, raw;
    TRY(long_name_check(fs, name));
    TRY(inode_require_sound(fs, root));
    TRY(find(fs, root, &old));
    if (old.kind == ENTRY_END)
        return fail(fs->env, FATSH_E_NOT_FOUND, "the volume has no label");
    TRY(fat_delete_slots(fs, root, old.slot, old.count));
    directory_forget(root);
    const uint32_t long_slots = (uint32_t)divide_up(utf8_to_utf16(name, NULL, 0), UNITS_PER_SLOT);
    memcpy(raw.slots[long_slots], old.slots[old.count - 1], SLOT_SIZE);
    long_name_encode(name, raw.slots, long_slots);
    TRY(directory_claim(fs, root, long_slots + 1, &raw.slot));
    return inode_write_meta(fs, root, slot_position(raw.slot), raw.slots,
                            (size_t)(long_slots + 1) * SLOT_SIZE, STEP_ENTRY);
}

fatsh_status fat_describe_long_label(struct fs *fs, fatsh_facts *facts)
{
    struct inode root = {.node = fs->root};
    struct fat_raw_entry raw;
    const fatsh_status status = find(fs, &root, &raw);
    inode_clear(&root);
    if (status == FATSH_OK && raw.count > 1) {
        struct entry entry = {0};
        long_name_decode(&raw, &entry);
        facts_text(facts, "long_label", entry.name);
    }
    return status;
}
