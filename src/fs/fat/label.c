/* The volume label: an entry in the root, with a copy in the boot sector. */
#include "base/unicode.h"
#include "fs/common/directory.h"
#include "fs/fat/fat.h"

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

/* Reads the label's entry into `bytes`, which stay zero if there is none. */
static fatsh_status find(struct fs *fs, struct inode *root, uint32_t *slot,
                         uint8_t bytes[SLOT_SIZE])
{
    TRY(inode_map(fs, root));
    for (*slot = 0; *slot < directory_capacity(fs, root); ++*slot) {
        TRY(inode_get(fs, root, (uint64_t)*slot * SLOT_SIZE, bytes, SLOT_SIZE));
        if (bytes[0] == 0)
            break;
        if (bytes[0] != SLOT_DELETED && slot_is_label(bytes))
            return FATSH_OK;
    }
    memset(bytes, 0, SLOT_SIZE);
    return FATSH_OK;
}

fatsh_status fat_get_label(struct fs *fs, struct inode *root, char label[LABEL_SIZE])
{
    uint32_t slot;
    uint8_t bytes[SLOT_SIZE];
    TRY(find(fs, root, &slot, bytes));
    decode(fs, bytes, label);
    return FATSH_OK;
}

fatsh_status fat_boot_label(struct fs *fs, char label[LABEL_SIZE])
{
    uint8_t field[SHORT_NAME_SIZE] = {0};
    if (fat_of(fs)->extended)
        TRY(disk_get(fs->disk, fat_of(fs)->extended + BS_VolLab, field, sizeof field));
    decode(fs, field, label);
    if (memcmp(field, NO_LABEL, sizeof field) == 0)
        label[0] = '\0';
    return FATSH_OK;
}

fatsh_status fat_set_label(struct fs *fs, struct inode *root, const char *label)
{
    uint8_t field[SHORT_NAME_SIZE], bytes[SLOT_SIZE];
    uint32_t slot;
    TRY(encode(fs, label, field));
    TRY(inode_require_sound(fs, root));
    TRY(find(fs, root, &slot, bytes));
    if (fat_of(fs)->extended)
        TRY(fat_put_boot(fs, fat_of(fs)->extended + BS_VolLab,
                         *label ? (const void *)field : NO_LABEL, sizeof field));
    if (!*label) {
        directory_forget(root);
        return fat_delete_slots(fs, root, slot, bytes[0] != 0);
    }
    if (bytes[0] == 0)
        TRY(directory_claim(fs, root, 1, &slot));
    memcpy(bytes, field, sizeof field);
    if (bytes[0] == SLOT_DELETED)
        bytes[0] = STANDS_FOR_E5;
    fat_encode_node(
        fs, &(struct node){.attributes = ATTR_VOLUME_ID, .modified = clock_now(&fs->env->clock)},
        bytes);
    return inode_put(fs, root, (uint64_t)slot * SLOT_SIZE, bytes, SLOT_SIZE, RANK_ENTRY);
}
