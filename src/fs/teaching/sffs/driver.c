/* The driver of sffs: mounting, changing and making a volume. */
#include "base/facts.h"
#include "fs/common/checker.h"
#include "fs/common/directory.h"
#include "fs/common/names.h"
#include "fs/fields/locate.h"
#include "fs/teaching/sffs/sffs.h"

#include <assert.h>
#include <inttypes.h>

/* ---- Entries ---- */

/* sffs directory entries, narrow and wide. */

static uint64_t position_of(const struct fs *fs, uint32_t slot)
{
    return (uint64_t)slot * fs->slot_size;
}

static uint64_t stored_size(const struct fs *fs, const uint8_t *bytes)
{
    return fs->slot_size == WIDE_SIZE ? le16(bytes + WIDE_BYTES) : le64(bytes + NARROW_BYTES);
}

static void decode(const struct fs *fs, const uint8_t *bytes, struct entry *entry)
{
    const bool wide = fs->slot_size == WIDE_SIZE;
    struct node *node = &entry->node;
    name_from_field(entry, bytes, wide ? WIDE_IS_DIR : NARROW_IS_DIR);
    node->kind = node_kind_for(bytes[wide ? WIDE_IS_DIR : NARROW_IS_DIR]);
    node->first =
        wide ? (uint32_t)MIN(le64(bytes + WIDE_FIRST), FAT_RESERVED) : le32(bytes + NARROW_FIRST);
    node->size = node_is_dir(node) ? 0 : stored_size(fs, bytes);
}

/* Writes a node to the bytes of an entry, which is narrow or wide as `slot_size` says. If `name`
 * is NULL, the entry keeps the name that it has. */
static void sffs_encode(uint32_t slot_size, uint32_t block_size, const char *name,
                        const struct node *node, uint8_t *bytes)
{
    assert(slot_size == NARROW_SIZE || slot_size == WIDE_SIZE);
    const uint64_t size = node_is_dir(node) ? (uint64_t)DIRECTORY_ENTRIES * slot_size : node->size;
    if (name) {
        memset(bytes, 0, slot_size);
        set_text(bytes, name);
    }
    if (slot_size == WIDE_SIZE) {
        bytes[WIDE_IS_DIR] = node_is_dir(node);
        set_le64(bytes + WIDE_FIRST, node->first);
        set_le64(bytes + WIDE_BLOCKS, MAX(divide_up(size, block_size), node->first != 0 ? 1 : 0));
        set_le16(bytes + WIDE_BYTES, size);
    } else {
        bytes[NARROW_IS_DIR] = node_is_dir(node);
        set_le32(bytes + NARROW_FIRST, node->first);
        set_le64(bytes + NARROW_BYTES, size);
    }
}

/* With no name, the slot keeps the one it has. */
static fatsh_status write_slot(struct fs *fs, const struct inode *dir, uint32_t slot,
                               const char *name, const struct node *node)
{
    uint8_t bytes[WIDE_SIZE];
    TRY(inode_read_meta(fs, dir, position_of(fs, slot), bytes, fs->slot_size));
    sffs_encode(fs->slot_size, fs->block_size, name, node, bytes);
    /* A wide entry counts a file's spare blocks too. */
    if (fs->slot_size == WIDE_SIZE && !node_is_dir(node)) {
        uint32_t blocks;
        TRY(sffs_chain_length(fs, node, &blocks));
        set_le64(bytes + WIDE_BLOCKS, MAX(blocks, le64(bytes + WIDE_BLOCKS)));
    }
    return inode_write_meta(fs, dir, position_of(fs, slot), bytes, fs->slot_size, STEP_ENTRY);
}

static fatsh_status sffs_next(struct fs *fs, struct inode *dir, uint32_t slot, struct entry *entry)
{
    for (entry->node.slot = slot; entry->node.slot < directory_capacity(fs, dir);
         entry->node.slot++) {
        uint8_t bytes[WIDE_SIZE];
        TRY(inode_read_meta(fs, dir, position_of(fs, entry->node.slot), bytes, fs->slot_size));
        if (bytes[0] == '\0')
            continue;
        decode(fs, bytes, entry);
        entry->node.slots = 1;
        entry->kind = entry->node.slot < 2 && name_is_dots(entry->name) ? ENTRY_OTHER : ENTRY_NAMED;
        break;
    }
    return FATSH_OK;
}

static fatsh_status sffs_check_name(const struct fs *fs, const char *name)
{
    return byte_name_check(fs, name, fs->slot_size == WIDE_SIZE ? WIDE_IS_DIR - 1 : NARROW_IS_DIR);
}

static fatsh_status sffs_link(struct fs *fs, struct inode *dir, struct entry *entry,
                              const struct inode *moved)
{
    (void)moved;
    entry->node.slots = 1;
    do /* the first two belong to the dots, even if damage has emptied them */
        TRY(directory_claim(fs, dir, 1, &entry->node.slot));
    while (entry->node.slot < 2);
    return write_slot(fs, dir, entry->node.slot, entry->name, &entry->node);
}

static fatsh_status sffs_unlink(struct fs *fs, const struct inode *inode)
{
    return inode_write_meta(fs, inode->parent, position_of(fs, inode->node.slot), NULL,
                            fs->slot_size, STEP_UNLINK);
}

static fatsh_status sffs_store(struct fs *fs, const struct inode *inode)
{
    return write_slot(fs, inode->parent, inode->node.slot, NULL, &inode->node);
}

static const struct node *dot_target(const struct inode *dir, uint32_t slot)
{
    return slot == 1 && dir->parent ? &dir->parent->node : &dir->node;
}

static fatsh_status write_dot(struct fs *fs, const struct inode *dir, uint32_t slot)
{
    assert(slot < 2);
    return write_slot(fs, dir, slot, slot == 0 ? "." : "..", dot_target(dir, slot));
}

static fatsh_status sffs_start_directory(struct fs *fs, struct inode *dir)
{
    TRY(directory_grow(fs, dir, position_of(fs, DIRECTORY_ENTRIES)));
    TRY(write_dot(fs, dir, 0));
    return write_dot(fs, dir, 1);
}

static fatsh_status sffs_reparent(struct fs *fs, struct inode *dir)
{
    struct entry entry;
    TRY(directory_next(fs, dir, 1, &entry));
    if (entry.kind != ENTRY_OTHER)
        return fail_damaged(fs->env, "damaged directory: it has no '..' entry");
    return write_dot(fs, dir, 1);
}

/* fatsh can use a short directory, but the course's programs always read all 50 entries. */
static fatsh_status check_length(struct fs *fs, struct checker *checker, struct inode *dir)
{
    const uint64_t size = position_of(fs, DIRECTORY_ENTRIES);
    const uint32_t has = runs_end(&dir->runs), needs = (uint32_t)divide_up(size, fs->block_size);
    uint32_t free_count;
    if (has >= needs || dir->flaw != FLAW_NONE)
        return FATSH_OK;
    TRY(space_count_free(fs_space(fs), &free_count));
    if (free_count < needs - has) {
        found_unrepairable(
            checker, FINDING_SHORT_CHAIN, NULL,
            "its chain is too short for %d entries, and the volume is too full to lengthen it",
            DIRECTORY_ENTRIES);
        return FATSH_OK;
    }
    locate_link(checker, runs_last_block(&dir->runs), "the directory's next block");
    if (!found_damage(checker, FINDING_SHORT_CHAIN, NULL,
                      "its chain ends after %" PRIu32 " of the %" PRIu32
                      " blocks that %d entries need",
                      has, needs, DIRECTORY_ENTRIES))
        return FATSH_OK;
    directory_forget(dir);
    return directory_grow(fs, dir, size);
}

static fatsh_status check_dots(struct fs *fs, struct checker *checker, struct inode *dir)
{
    for (uint32_t slot = 0; slot < 2; slot++) {
        const char *name = slot == 0 ? "." : "..";
        struct entry entry;
        TRY(directory_next(fs, dir, slot, &entry));
        const bool here = entry.kind != ENTRY_END && entry.node.slot == slot;
        const uint32_t target = dot_target(dir, slot)->first;
        const bool named = here && strcmp(entry.name, name) == 0 && node_is_dir(&entry.node);
        if (named && entry.node.first == target)
            continue;
        if (named)
            locate_in_slot(checker, dir, slot,
                           fs->slot_size == WIDE_SIZE ? WIDE_FIRST : NARROW_FIRST,
                           in_decimal(target).text);
        else
            locate_in_slot(checker, dir, slot, 0,
                           slot == 0 ? "the directory '.'" : "the directory '..'");
        if (!found_damage(checker, FINDING_DOT_ENTRY, NULL,
                          "slot %" PRIu32
                          " should be the directory '%s', pointing to block %" PRIu32,
                          slot, name, target))
            continue;
        if (here && entry.kind == ENTRY_NAMED)
            TRY(sffs_link(fs, dir, &entry, NULL));
        TRY(write_dot(fs, dir, slot));
        directory_forget(dir);
    }
    return FATSH_OK;
}

/* The blocks hold a directory if either dot entry is there, or neither of their slots is in use. */
static fatsh_status sffs_is_directory(struct fs *fs, struct inode *dir, bool *is, uint64_t *size)
{
    struct entry entry;
    uint8_t bytes[WIDE_SIZE];
    TRY(inode_read_meta(fs, dir->parent, position_of(fs, dir->node.slot), bytes, fs->slot_size));
    const uint64_t stored = stored_size(fs, bytes);
    if (divide_up(stored, fs->block_size) == runs_end(&dir->runs))
        *size = stored;
    TRY(directory_next(fs, dir, 0, &entry));
    *is = entry.kind != ENTRY_NAMED || entry.node.slot >= 2;
    TRY(directory_next(fs, dir, 1, &entry));
    *is |= entry.kind == ENTRY_OTHER;
    return FATSH_OK;
}

static fatsh_status sffs_check_directory(struct fs *fs, struct checker *checker, struct inode *dir)
{
    if (!(checker->stages & STAGE_NAMES))
        return FATSH_OK;
    TRY(check_length(fs, checker, dir));
    TRY(check_dots(fs, checker, dir));
    return checker->repair ? FATSH_OK : sffs_note_entries(fs, checker, dir);
}

static fatsh_status sffs_find_dots(struct fs *fs, struct inode *dir, bool *found)
{
    *found = true;
    for (uint32_t slot = 0; slot < 2 && *found; slot++) {
        struct entry entry;
        TRY(directory_next(fs, dir, slot, &entry));
        *found = entry.kind == ENTRY_OTHER && entry.node.slot == slot && entry.name[slot] == '.';
    }
    return FATSH_OK;
}

/* ---- Formatting ---- */

/* Making an empty sffs volume, with a header and narrow entries. */

enum { USUAL_BLOCKS = 19531, ROOT_SIZE = DIRECTORY_ENTRIES * NARROW_SIZE };

/* `blocks` counts the header. */
static uint64_t fat_blocks_for(uint64_t blocks, uint32_t block_size)
{
    return (blocks - 1) * 4 / block_size + 1;
}

static fatsh_status sffs_plan(struct env *env, struct mkfs_parameters *parameters)
{
    const struct chained_layout_rules rules = {.directory_size = ROOT_SIZE,
                                               .header_blocks = 2,
                                               .usual_blocks = USUAL_BLOCKS + 1,
                                               .table_blocks = fat_blocks_for};
    return chained_layout_plan(env, parameters, &rules);
}

static fatsh_status write_header(struct disk *disk, uint64_t count, uint32_t block_size)
{
    uint8_t header[HEADER_SIZE] = {0};
    set_text(header, "CSC-415 - Operating Systems File System Partition Header\n\n");
    set_text(header + HEADER_SIGNATURE, HEADER_MARK);
    set_le64(header + HEADER_VOLUME_BYTES, count * block_size);
    set_le64(header + HEADER_BLOCK_SIZE, block_size);
    set_le64(header + HEADER_BLOCK_COUNT, count);
    set_text(header + HEADER_SIGNATURE_2, HEADER_MARK_2);
    set_text(header + HEADER_NAME, "Untitled\n\n");
    return disk_write_meta(disk, 0, header, sizeof header, STEP_ENTRY);
}

static fatsh_status sffs_format(struct disk *disk, const struct mkfs_parameters *parameters)
{
    const uint64_t block_size = parameters->block_size;
    const uint64_t count = parameters->size / block_size - 1;
    const struct node root = {.kind = NODE_DIRECTORY,
                              .first =
                                  1 + (uint32_t)fat_blocks_for(count + 1, parameters->block_size)};
    const uint32_t root_blocks = (uint32_t)divide_up(ROOT_SIZE, block_size);
    uint8_t control[VCB_SIZE] = {0}, dots[2][NARROW_SIZE];
    set_text(control, SFFS_SIGNATURE);
    set_le64(control + VCB_BLOCK_COUNT, count);
    set_le64(control + VCB_BLOCK_SIZE, block_size);
    set_le64(control + VCB_FREE_START, root.first + root_blocks);
    set_le64(control + VCB_NEXT_FREE, root.first + root_blocks);
    set_le64(control + VCB_ROOT, root.first);
    set_le64(control + VCB_ROOT_BLOCKS, root_blocks);
    set_le64(control + VCB_FAT, 1);
    set_le64(control + VCB_FAT_BLOCKS, root.first - 1);
    sffs_encode(NARROW_SIZE, parameters->block_size, ".", &root, dots[0]);
    sffs_encode(NARROW_SIZE, parameters->block_size, "..", &root, dots[1]);

    TRY(disk_write(disk, 0, NULL, (1 + root.first + root_blocks) * block_size, false));
    TRY(write_header(disk, count, parameters->block_size));
    TRY(disk_write_meta(disk, block_size, control, sizeof control, STEP_ENTRY));
    TRY(disk_write_meta(disk, (1 + root.first) * block_size, dots, sizeof dots, STEP_DATA));
    struct fs fs = {.disk = disk};
    const struct chains table = chained_layout_table(&fs, 2 * block_size, false, FAT_RESERVED);
    return chained_layout_start_table(&table, root.first, root_blocks);
}

/* ---- The operations ---- */

/* The table of operations for sffs (see fs/driver.h), and its superblock, which the course calls
 * the volume control block (VCB). */

static struct sffs *sffs_of(const struct fs *fs)
{
    return fs->state;
}

fatsh_status sffs_read_control(struct disk *disk, uint64_t *origin, uint8_t control[VCB_SIZE],
                               bool *found)
{
    uint8_t header[HEADER_SIZE];
    TRY(disk_read_meta(disk, 0, header, sizeof header));
    const uint64_t block_size = le64(header + HEADER_BLOCK_SIZE);
    const bool has_header =
        memcmp(header + HEADER_SIGNATURE, HEADER_MARK, strlen(HEADER_MARK)) == 0 &&
        is_power_of_two_in(block_size, BLOCK_SIZE_MIN, SECTOR_SIZE_MAX) &&
        block_size + 512 <= disk->size;
    *origin = has_header ? block_size : 0;
    TRY(disk_read_meta(disk, *origin, control, VCB_SIZE));
    *found = memcmp(control, SFFS_SIGNATURE, strlen(SFFS_SIGNATURE)) == 0;
    return FATSH_OK;
}

static fatsh_status probe(struct disk *disk, enum probe_score *score)
{
    uint8_t control[VCB_SIZE];
    uint64_t origin;
    bool found;
    TRY(sffs_read_control(disk, &origin, control, &found));
    if (found)
        *score = SCORE_SIGNED;
    else
        *score = origin ? SCORE_LIKELY : SCORE_NONE;
    return FATSH_OK;
}

/* Reads a 64-bit field of the superblock. A value too large for 32 bits becomes one that no
 * block has. */
static uint32_t field(const uint8_t *control, unsigned offset)
{
    return (uint32_t)MIN(le64(control + offset), FAT_RESERVED);
}

/* Finds whether entries are narrow or wide, from where the root's `..` is. Failing that, only a
 * narrow `.` has its directory flag at byte 8. */
static fatsh_status choose_layout(struct fs *fs)
{
    uint8_t root[WIDE_SIZE + 2];
    TRY(disk_read_meta(fs->disk, block_offset(fs, fs->root.first), root, sizeof root));
    const bool narrow = memcmp(root + NARROW_SIZE, "..", 2) == 0 ||
                        (memcmp(root + WIDE_SIZE, "..", 2) != 0 && root[8]);
    fs->slot_size = narrow ? NARROW_SIZE : WIDE_SIZE;
    fs->max_file_size = narrow ? INT64_MAX : UINT16_MAX;
    return FATSH_OK;
}

static fatsh_status mount(struct fs *fs)
{
    struct sffs *volume = sffs_of(fs);
    uint8_t control[VCB_SIZE];
    bool found;
    TRY(sffs_read_control(fs->disk, &fs->origin, control, &found));
    if (!found)
        return fail(fs->env, FATSH_E_UNKNOWN_FORMAT, "%s",
                    fs->origin ? "it has a CSC 415 header, but the volume behind it is not sffs"
                               : "not sffs: it has no signature");
    fs->type = "sffs";
    fs->traits = FATSH_TRAIT_DIRECTORIES;
    fs->has_dot_entries = true;
    fs->block_size = field(control, VCB_BLOCK_SIZE);
    fs->block_end = field(control, VCB_BLOCK_COUNT);
    fs->root.first = field(control, VCB_ROOT);
    volume->fat_start = field(control, VCB_FAT);
    volume->fat_blocks = field(control, VCB_FAT_BLOCKS);
    volume->chains = chained_layout_table(fs, 0, false, FAT_RESERVED);
    if (fs->block_size < BLOCK_SIZE_MIN || (fs->origin && fs->origin != fs->block_size))
        return fail(fs->env, FATSH_E_DAMAGED, "its superblock gives an impossible block size");
    TRY(chained_layout_mount(fs, &volume->chains, volume->fat_start, volume->fat_blocks));
    return choose_layout(fs);
}

/* Sets the superblock's two hints to the lowest free block, or to the block count if there is
 * none. */
static fatsh_status flush(struct fs *fs)
{
    struct space *space = &sffs_of(fs)->chains.space;
    struct run lowest;
    uint8_t hints[16];
    TRY(space->ops->scan(space, MAX(space->search_start, space->floor), fs->block_end, 1, &lowest));
    set_le64(hints, lowest.count ? lowest.block : fs->block_end);
    memcpy(hints + (VCB_NEXT_FREE - VCB_FREE_START), hints, 8);
    return disk_write_meta(fs->disk, fs->origin + VCB_FREE_START, hints, sizeof hints, STEP_FREE);
}

static fatsh_status describe(struct fs *fs, fatsh_facts *facts)
{
    facts_text(facts, "layout", fs->slot_size == WIDE_SIZE ? "wide" : "narrow");
    facts_number(facts, "header_bytes", fs->origin);
    facts_number(facts, "blocks", fs->block_end);
    facts_number(facts, "fat_start", sffs_of(fs)->fat_start);
    facts_number(facts, "fat_blocks", sffs_of(fs)->fat_blocks);
    facts_number(facts, "root_start", fs->root.first);
    return FATSH_OK;
}

/* A file may have spare blocks after its bytes: the project gives each new file ten. */
static fatsh_status map(struct fs *fs, struct inode *inode)
{
    const struct chains *chains = &sffs_of(fs)->chains;
    const uint64_t needed =
        node_is_dir(&inode->node) ? 1 : divide_up(inode->node.size, fs->block_size);
    inode->slot_limit = DIRECTORY_ENTRIES;
    TRY(chain_map(chains, inode, needed, MAX(needed, fs->block_end)));
    if (node_is_dir(&inode->node) || inode->flaw == FLAW_NONE ||
        runs_end(&inode->runs) <= MAX(needed, 1))
        return FATSH_OK;
    /* Blocks that end in a flaw are more likely a stray link than spare, so the file keeps none. */
    inode->runs.count = 0;
    return chain_map(chains, inode, needed, MAX(needed, 1));
}

fatsh_status sffs_chain_length(struct fs *fs, const struct node *node, uint32_t *blocks)
{
    struct inode inode = {.node = *node};
    const fatsh_status status = map(fs, &inode);
    *blocks = inode.flaw == FLAW_NONE ? runs_end(&inode.runs) : 0;
    inode_clear(&inode);
    return status;
}

/* A file grows into its spare blocks, and gives them up when it is cut or replaced. */
static fatsh_status resize(struct fs *fs, struct inode *inode, uint64_t size)
{
    if (size > inode->node.size && size <= inode_extent(fs, inode))
        return FATSH_OK;
    return chained_resize(fs, inode, size);
}

static struct space *space(struct fs *fs)
{
    return &sffs_of(fs)->chains.space;
}

static fatsh_status check_volume(struct fs *fs, struct checker *checker)
{
    const struct sffs *volume = sffs_of(fs);
    TRY(chained_layout_check_reserved(&volume->chains, checker, 0, 1));
    TRY(chained_layout_check_reserved(&volume->chains, checker, volume->fat_start,
                                      volume->fat_blocks));
    return checker->repair ? FATSH_OK : sffs_note_volume(fs, checker);
}

extern const struct format_fields sffs_fields;

static const struct block_ops block_ops = {
    .next = sffs_next,
    .link = sffs_link,
    .unlink = sffs_unlink,
    .store = sffs_store,
    .start_directory = sffs_start_directory,
    .reparent = sffs_reparent,
    .find_dots = sffs_find_dots,
    .map = map,
    .resize = resize,
    .release = chained_release,
    .mapping_sectors = chained_mapping_sectors,
    .space = space,
    .is_directory = sffs_is_directory,
    .check_directory = sffs_check_directory,
    .store_runs = chained_store_runs,
};

const struct driver sffs_driver = {
    .types = (const char *const[]){"sffs", NULL},
    .state_size = sizeof(struct sffs),
    .format_options = MKFS_BLOCK_SIZE,
    .files = &slot_file_ops,
    .blocks = &block_ops,
    .fields = &sffs_fields,
    .probe = probe,
    .mount = mount,
    .flush = flush,
    .describe = describe,
    .plan = sffs_plan,
    .format = sffs_format,
    .check_name = sffs_check_name,
    .check_volume = check_volume,
};
