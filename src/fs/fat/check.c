/* The rules that a check applies to FAT alone. */
#include "fs/common/checker.h"
#include "fs/common/directory.h"
#include "fs/fat/fat.h"
#include "fs/fields/locate.h"

#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <strings.h>

/* ---- The volume ---- */

/* FAT's own rules for the volume: the tables, the flags and FSInfo. */

enum { COMPARED_AT_ONCE = 32768 };

static void locate_dirty_flag(struct checker *checker, uint8_t flags, uint32_t second_entry)
{
    const struct fat *fat = fat_of(checker->fs);
    if (flags & FLAG_DIRTY)
        locate_offset(checker, fat->boot_offset + fat->extended + BS_Flags,
                      in_hex(flags & (uint8_t)~FLAG_DIRTY).text);
    else
        locate_link(checker, 1, in_hex(second_entry | fat_clean_bit(fat)).text);
}

/* Locates the first entry of a later copy of the FAT that differs from the copy in use. */
static fatsh_status locate_first_difference(struct fs *fs, struct checker *checker)
{
    const struct chains *chains = &fat_of(fs)->chains;
    struct chains other = *chains;
    for (unsigned copy = 1; copy < chains->copies; copy++) {
        other.offset += other.copy_size;
        for (uint32_t block = 0; block < fs->block_end; block++) {
            uint32_t ours, theirs;
            TRY(chain_get(chains, block, &ours));
            TRY(chain_get(&other, block, &theirs));
            if (ours == theirs)
                continue;
            char expected[48];
            snprintf(expected, sizeof expected, "%s, as in FAT 1",
                     ours >= chains->unusable ? in_hex(ours).text : in_decimal(ours).text);
            locate_offset(checker, other.offset + (uint64_t)block * chains->bits / 8, expected);
            return FATSH_OK;
        }
    }
    return FATSH_OK;
}

/* Counts the sectors in which two copies differ; with `repair`, makes `other` like `source`. */
static fatsh_status compare_copies(struct fs *fs, uint64_t source, uint64_t other, bool repair,
                                   uint64_t *differing)
{
    const struct fat *fat = fat_of(fs);
    const size_t sector = fat->layout.sector_size;
    const uint64_t size = divide_up((uint64_t)fs->block_end * fat->layout.bits, 8);
    for (uint64_t at = 0; at < size; at += COMPARED_AT_ONCE) {
        uint8_t ours[COMPARED_AT_ONCE], theirs[COMPARED_AT_ONCE];
        const size_t piece = (size_t)MIN(COMPARED_AT_ONCE, size - at);
        TRY(disk_read_sparse(fs->disk, source + at, ours, piece));
        TRY(disk_read_sparse(fs->disk, other + at, theirs, piece));
        TRY(env_progress(fs->env, 0));
        for (size_t i = 0; i < piece; i += sector) {
            if (memcmp(ours + i, theirs + i, MIN(sector, piece - i)) == 0)
                continue;
            ++*differing;
            if (repair)
                TRY(disk_write_meta(fs->disk, other + at + i, ours + i, MIN(sector, piece - i),
                                    STEP_ALLOCATE));
        }
    }
    return FATSH_OK;
}

/* The copy that leaves the fewest files flawed; of equals, the earliest that is a table. */
static fatsh_status best_copy(struct fs *fs, struct checker *checker, unsigned *best,
                              bool *flawless)
{
    struct chains *chains = &fat_of(fs)->chains;
    const uint64_t first = chains->offset;
    unsigned long fewest = ULONG_MAX;
    bool best_is_nonsense = false;
    fatsh_status status = FATSH_OK;
    for (unsigned copy = 0; copy < chains->copies && status == FATSH_OK; copy++) {
        unsigned long flawed = 0;
        bool nonsense = false, blank;
        chains->offset = first + copy * chains->copy_size;
        status = checker->count_flawed(checker, &flawed);
        if (status == FATSH_OK)
            status = chain_judge_copy(chains, 0, &nonsense, &blank);
        if (flawed < fewest || (flawed == fewest && best_is_nonsense && !nonsense)) {
            best_is_nonsense = nonsense;
            fewest = flawed;
            *best = copy;
        }
    }
    chains->offset = first;
    *flawless = fewest == 0;
    return status;
}

/* Where the best copy has lost a link that another still has, that link is worth keeping: at
 * worst it makes a lost chain, which is saved. */
static fatsh_status merge_links(struct fs *fs, unsigned best, unsigned other)
{
    struct chains ours = fat_of(fs)->chains, theirs = ours;
    ours.offset += best * ours.copy_size;
    theirs.offset += other * ours.copy_size;
    ours.copies = 1;
    for (uint32_t block = fs->first_block; block < fs->block_end; block++) {
        uint32_t kept, offered;
        TRY(chain_get(&ours, block, &kept));
        TRY(chain_get(&theirs, block, &offered));
        if (kept < ours.unusable && !block_exists(fs, kept) &&
            (block_exists(fs, offered) || offered >= ours.end_min))
            TRY(chain_set(&ours, block, offered, STEP_ALLOCATE));
    }
    return FATSH_OK;
}

static fatsh_status repair_copies(struct fs *fs, struct checker *checker)
{
    const struct chains *chains = &fat_of(fs)->chains;
    uint64_t differing = 0;
    for (unsigned copy = 1; copy < chains->copies; copy++)
        TRY(compare_copies(fs, chains->offset, chains->offset + copy * chains->copy_size, false,
                           &differing));
    if (differing == 0)
        return FATSH_OK;
    unsigned best = 0;
    bool flawless;
    TRY(best_copy(fs, checker, &best, &flawless));
    found_damage(checker, FINDING_FAT_COPIES, NULL,
                 "the copies of the FAT differ in %" PRIu64
                 " sector%s; copy %u fits the files best",
                 differing, differing == 1 ? "" : "s", best + 1);
    for (unsigned copy = 0; copy < chains->copies && !flawless; copy++)
        if (copy != best)
            TRY(merge_links(fs, best, copy));
    for (unsigned copy = 0; copy < chains->copies; copy++)
        if (copy != best)
            TRY(compare_copies(fs, chains->offset + best * chains->copy_size,
                               chains->offset + copy * chains->copy_size, true, &differing));
    return FATSH_OK;
}

static fatsh_status check_reserved_entries(struct fs *fs, struct checker *checker)
{
    const struct fat *fat = fat_of(fs);
    const struct chains *chains = &fat->chains;
    const uint32_t clean = fat_clean_bit(fat);
    const uint32_t no_errors = clean / 2;
    const uint32_t expected =
        (chains->mask & ~0xFFU) | (fat->layout.media >= 0xF0 ? fat->layout.media : 0xF8U);
    uint32_t first, second;
    uint8_t flags = 0;
    TRY(chain_get(chains, 0, &first));
    TRY(chain_get(chains, 1, &second));
    if (fat->extended)
        TRY(disk_read_meta(fs->disk, fat->boot_offset + fat->extended + BS_Flags, &flags, 1));

    if ((first | 0x0F) != chains->mask) {
        locate_link(checker, 0, in_hex(expected).text);
        if (found_damage(checker, FINDING_RESERVED_ENTRY, NULL,
                         "FAT entry 0 is 0x%" PRIX32 ", not 0x%" PRIX32, first, expected))
            TRY(chain_set(chains, 0, expected, STEP_ALLOCATE));
    } else if (first != expected) {
        locate_link(checker, 0, in_hex(expected).text);
        found_note(checker, FINDING_MEDIA_BYTE, NULL,
                   "the FAT and the boot sector give different media bytes");
    }
    bool repair = false;
    if ((second | clean | no_errors) < chains->end_min) {
        locate_link(checker, 1, "an end mark");
        repair = found_damage(checker, FINDING_RESERVED_ENTRY, NULL,
                              "FAT entry 1 is 0x%" PRIX32 ", not an end mark", second);
    } else if ((second & clean) != clean || (flags & FLAG_DIRTY)) {
        locate_dirty_flag(checker, flags, second);
        repair = found_damage(checker, FINDING_DIRTY, NULL,
                              "the dirty flag is set: the volume was not cleanly unmounted");
    }
    if (!repair)
        return FATSH_OK;
    flags &= (uint8_t)~FLAG_DIRTY;
    if (fat->extended)
        TRY(fat_write_boot(fs, fat->extended + BS_Flags, &flags, 1));
    return chain_set(chains, 1, chains->end_mark, STEP_FREE);
}

fatsh_status fat_check_totals(struct fs *fs, struct checker *checker)
{
    if (fat_of(fs)->chains.copies_differ && !checker->repair) {
        TRY(locate_first_difference(fs, checker));
        found_damage(checker, FINDING_FAT_COPIES, NULL, "the copies of the FAT differ");
    }
    uint32_t recorded, next_free, actual;
    bool present;
    TRY(fat_read_info(fs, &recorded, &next_free, &present));
    if (!present || recorded == FREE_COUNT_UNKNOWN)
        return FATSH_OK;
    TRY(space_count_free(&fat_of(fs)->chains.space, &actual));
    if (recorded == actual)
        return FATSH_OK;
    locate_offset(checker,
                  (uint64_t)fat_of(fs)->info_sector * fat_of(fs)->layout.sector_size +
                      FSI_Free_Count,
                  in_decimal(actual).text);
    found_note(checker, FINDING_FREE_COUNT, NULL,
               "FSInfo counts %" PRIu32 " free clusters, and there are %" PRIu32, recorded, actual);
    fat_of(fs)->chains.space.free_change = 0;
    if (!checker->repair)
        return FATSH_OK;
    fs->changes++;
    return fat_write_info(fs, actual);
}

/* Checks that the copies of the FAT agree. If another copy has stood in for a damaged first one
 * since the mount, a repair goes back to using all of them. */
static fatsh_status check_copies(struct fs *fs, struct checker *checker)
{
    struct fat *fat = fat_of(fs);
    if (checker->repair) {
        if (fat->substitute_copy) {
            fat->chains.offset -= fat->substitute_copy * fat->chains.copy_size;
            fat->chains.copies = fat->layout.fats;
        }
        fat->substitute_copy = 0;
        return repair_copies(fs, checker);
    }
    /* A plain check finds any other difference later, while it counts the free clusters. */
    if (fat->substitute_copy) {
        locate_offset(checker, (uint64_t)fat->layout.reserved * fat->layout.sector_size, NULL);
        found_damage(checker, FINDING_FAT_COPIES, NULL,
                     "the first copy of the FAT is damaged; copy %u fits the files better",
                     fat->substitute_copy + 1);
    }
    return FATSH_OK;
}

static void note_unusual_layout(const struct fs *fs, struct checker *checker)
{
    const struct fat *fat = fat_of(fs);
    const uint32_t clusters = fat_clusters(&fat->layout);
    const unsigned usual_bits = clusters > FAT12_CLUSTERS_MAX ? 16 : 12;
    if (fs->block_end - fs->first_block < clusters) {
        locate_offset(checker,
                      fat->boot_offset + (fat->layout.bits == 32 ? BPB_FATSz32 : BPB_FATSz16),
                      "a FAT with an entry for every cluster");
        found_note(checker, FINDING_SMALL_FAT, NULL,
                   "the FAT covers only %" PRIu32 " of the %" PRIu32 " clusters",
                   fs->block_end - fs->first_block, clusters);
    }
    if (fat->layout.bits != 32 &&
        (fat->layout.bits != usual_bits ||
         (clusters > FAT12_CLUSTERS_MAX && clusters <= FAT12_CLUSTERS_DISPUTED)))
        found_note(checker, FINDING_FAT_WIDTH, NULL,
                   "it is %s, but with %" PRIu32 " clusters some systems take it for %s", fs->type,
                   clusters, fat_type_name(fat->layout.bits == 12 ? 16 : 12));
    if (fat->version != 0) {
        locate_offset(checker, fat->boot_offset + BPB_FSVer, NULL);
        found_note(checker, FINDING_VERSION, NULL,
                   "it is FAT32 version %u.%u, and was checked by the rules of 0.0",
                   fat->version >> 8U, fat->version & 0xFFU);
    }
}

fatsh_status fat_check_volume(struct fs *fs, struct checker *checker)
{
    if (checker->stages & STAGE_BLOCKS) {
        TRY(fat_check_boot(fs, checker));
        TRY(check_copies(fs, checker));
        TRY(check_reserved_entries(fs, checker));
    }
    note_unusual_layout(fs, checker);
    return FATSH_OK;
}

/* ---- Directories ---- */

/* FAT's own rules for a directory: dot entries, stray long names and labels. */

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
