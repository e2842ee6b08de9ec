/* FAT's own rules: the tables, the flags, dot entries and stray long names. */
#include "fs/common/checker.h"
#include "fs/common/directory.h"
#include "fs/fat/fat.h"

#include <inttypes.h>
#include <limits.h>

enum { COMPARED_AT_ONCE = 32768 };

/* Counts the sectors in which two copies differ; with `mend`, makes `other` like `source`. */
static fatsh_status compare_copies(struct fs *fs, uint64_t source, uint64_t other, bool mend,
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
            if (mend)
                TRY(disk_put(fs->disk, other + at + i, ours + i, MIN(sector, piece - i),
                             RANK_ALLOCATE));
        }
    }
    return FATSH_OK;
}

/* The copy that leaves the fewest files flawed; the earliest of equals. */
static fatsh_status best_copy(struct fs *fs, struct checker *checker, unsigned *best,
                              bool *flawless)
{
    struct chains *chains = &fat_of(fs)->chains;
    const uint64_t first = chains->offset;
    unsigned long fewest = ULONG_MAX;
    fatsh_status status = FATSH_OK;
    for (unsigned copy = 0; copy < chains->copies && status == FATSH_OK; copy++) {
        unsigned long flawed = 0;
        chains->offset = first + copy * chains->copy_size;
        status = checker->count_flawed(checker, &flawed);
        if (flawed < fewest) {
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
static fatsh_status borrow_links(struct fs *fs, unsigned best, unsigned other)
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
            TRY(chain_set(&ours, block, offered, RANK_ALLOCATE));
    }
    return FATSH_OK;
}

static fatsh_status mend_copies(struct fs *fs, struct checker *checker)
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
    found_damage(checker, "fat-copies", NULL,
                 "the copies of the FAT differ in %" PRIu64
                 " sector%s; copy %u fits the files best",
                 differing, differing == 1 ? "" : "s", best + 1);
    for (unsigned copy = 0; copy < chains->copies && !flawless; copy++)
        if (copy != best)
            TRY(borrow_links(fs, best, copy));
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
        TRY(disk_get(fs->disk, fat->extended + BS_Flags, &flags, 1));

    if ((first | 0x0F) != chains->mask) {
        if (found_damage(checker, "reserved-entry", NULL,
                         "FAT entry 0 is 0x%" PRIX32 ", not 0x%" PRIX32, first, expected))
            TRY(chain_set(chains, 0, expected, RANK_ALLOCATE));
    } else if (first != expected) {
        found_note(checker, "media-byte", NULL,
                   "the FAT and the boot sector give different media bytes");
    }
    bool mend = false;
    if ((second | clean | no_errors) < chains->end_min)
        mend = found_damage(checker, "reserved-entry", NULL,
                            "FAT entry 1 is 0x%" PRIX32 ", not an end mark", second);
    else if ((second & clean) != clean || (flags & FLAG_DIRTY))
        mend = found_damage(checker, "dirty", NULL,
                            "the dirty flag is set: the volume was not cleanly unmounted");
    if (!mend)
        return FATSH_OK;
    flags &= (uint8_t)~FLAG_DIRTY;
    if (fat->extended)
        TRY(fat_put_boot(fs, fat->extended + BS_Flags, &flags, 1));
    return chain_set(chains, 1, chains->end_mark, RANK_FREE);
}

fatsh_status fat_check_totals(struct fs *fs, struct checker *checker)
{
    if (fat_of(fs)->chains.copies_differ && !checker->repair)
        found_damage(checker, "fat-copies", NULL, "the copies of the FAT differ");
    uint32_t recorded, next_free, actual;
    bool present;
    TRY(fat_read_info(fs, &recorded, &next_free, &present));
    if (!present || recorded == FREE_COUNT_UNKNOWN)
        return FATSH_OK;
    TRY(space_count_free(&fat_of(fs)->chains.space, &actual));
    if (recorded == actual)
        return FATSH_OK;
    found_note(checker, "free-count", NULL,
               "FSInfo counts %" PRIu32 " free clusters, and there are %" PRIu32, recorded, actual);
    fs->changes += checker->repair;
    fat_of(fs)->chains.space.gained = 0;
    return checker->repair ? fat_write_info(fs, actual) : FATSH_OK;
}

static fatsh_status check_label(struct fs *fs, struct checker *checker, struct inode *root)
{
    char label[LABEL_SIZE], copy[LABEL_SIZE];
    TRY(fat_get_label(fs, root, label));
    TRY(fat_boot_label(fs, copy));
    if (fat_of(fs)->extended && strcmp(label, copy) != 0 && strcmp(label, "NO NAME") != 0)
        found_note(checker, "label", NULL, "the label is '%s', but the boot sector says '%s'",
                   label, copy);
    return FATSH_OK;
}

fatsh_status fat_check_volume(struct fs *fs, struct checker *checker)
{
    const struct fat_layout *layout = &fat_of(fs)->layout;
    if (checker->stages & STAGE_BLOCKS) {
        /* A repair must choose its copy first. A plain check learns of a difference later, for
         * free. */
        if (checker->repair)
            TRY(mend_copies(fs, checker));
        TRY(check_reserved_entries(fs, checker));
    }
    if (fs->block_end - fs->first_block < fat_clusters(layout))
        found_note(checker, "small-fat", NULL,
                   "the FAT covers only %" PRIu32 " of the %" PRIu32 " clusters",
                   fs->block_end - fs->first_block, fat_clusters(layout));
    return FATSH_OK;
}

/* Makes room for a dot entry by moving whatever starts in its slot. */
static fatsh_status vacate(struct fs *fs, struct inode *dir, uint32_t slot)
{
    struct fat_span span;
    TRY(fat_read_span(fs, dir, slot, &span));
    if (span.kind != ENTRY_NAMED || span.slot != slot)
        return FATSH_OK;
    uint32_t target;
    directory_forget(dir);
    do
        TRY(directory_claim(fs, dir, span.count, &target));
    while (target < 2);
    TRY(inode_put(fs, dir, (uint64_t)target * SLOT_SIZE, span.slots, span.count * SLOT_SIZE,
                  RANK_ENTRY));
    return fat_delete_slots(fs, dir, slot, span.count);
}

static fatsh_status check_dots(struct fs *fs, struct checker *checker, struct inode *dir)
{
    for (uint32_t slot = 0; slot < 2; slot++) {
        const char *name = slot == 0 ? "." : "..";
        uint8_t bytes[2][SLOT_SIZE];
        TRY(inode_get(fs, dir, 0, bytes, sizeof bytes));
        const uint32_t cluster = fat_slot_cluster(fs, bytes[slot]);
        bool mend = false;
        if (memcmp(bytes[slot], slot == 0 ? DOT_NAME : DOT_DOT_NAME, SHORT_NAME_SIZE) != 0 ||
            (bytes[slot][DIR_Attr] & (ATTR_DIRECTORY | ATTR_VOLUME_ID)) != ATTR_DIRECTORY)
            mend = found_damage(checker, "dot-entry", NULL,
                                "slot %" PRIu32 " is not the '%s' entry", slot, name);
        else if (cluster != fat_dot_cluster(dir, slot))
            mend = found_damage(checker, "dot-entry", NULL,
                                "'%s' points to cluster %" PRIu32 ", not %" PRIu32, name, cluster,
                                fat_dot_cluster(dir, slot));
        if (!mend)
            continue;
        TRY(vacate(fs, dir, slot));
        TRY(fat_write_dot(fs, dir, slot));
        directory_forget(dir);
    }
    return FATSH_OK;
}

static fatsh_status check_named(struct fs *fs, struct checker *checker, struct inode *dir,
                                struct fat_span *span)
{
    const char *fault = fat_clear_reserved(span);
    if (!fault)
        return FATSH_OK;
    struct entry entry;
    TRY(directory_next(fs, dir, span->slot, &entry));
    if (!found_damage(checker, "bad-entry", entry.name, "%s", fault))
        return FATSH_OK;
    return inode_put(fs, dir, (uint64_t)span->slot * SLOT_SIZE, span->slots,
                     span->count * SLOT_SIZE, RANK_ENTRY);
}

/* `strays` counts the pieces of a long name that came just before this slot. */
static fatsh_status check_other(struct fs *fs, struct checker *checker, struct inode *dir,
                                const struct fat_span *span, uint32_t *strays)
{
    bool remove = false;
    if (slot_is_long(span->slots[0]))
        remove = (*strays)++ > 0 ? checker->repair
                                 : found_damage(checker, "orphaned-name", NULL,
                                                "the long name at slot %" PRIu32
                                                " belongs to no file, or has a stale checksum",
                                                span->slot);
    else if (slot_is_dot(span->slots[0]) && (span->slot >= 2 || !dir->parent))
        remove = found_damage(checker, "dot-entry", NULL,
                              "slot %" PRIu32 " holds a stray dot entry", span->slot);
    if (!remove)
        return FATSH_OK;
    directory_forget(dir);
    return fat_delete_slots(fs, dir, span->slot, 1);
}

/* It is if it has a dot entry, or if most of its first slots could be entries. */
fatsh_status fat_is_directory(struct fs *fs, struct inode *dir, bool *is, uint64_t *size)
{
    enum { SAMPLED_SLOTS = 16, ATTR_RESERVED = 0xC0 };
    int balance = 0;
    *is = true;
    for (uint32_t index = 0; index < MIN(SAMPLED_SLOTS, directory_capacity(fs, dir)); index++) {
        const uint8_t *slot;
        TRY(inode_view(fs, dir, (uint64_t)index * SLOT_SIZE, &slot));
        if (slot_is_dot(slot))
            return FATSH_OK;
        const uint32_t cluster = fat_slot_cluster(fs, slot);
        const bool plausible = slot_is_long(slot) ? le16(slot + DIR_FstClusLO) == 0
                                                  : !(slot[DIR_Attr] & ATTR_RESERVED) &&
                                                        short_name_is_legal(slot) &&
                                                        (cluster == 0 || block_exists(fs, cluster));
        balance += all_zero(slot, SLOT_SIZE) ? 0 : plausible ? 1 : -1;
    }
    *is = balance >= 0;
    uint8_t stored[4];
    TRY(inode_get(fs, dir->parent,
                  (uint64_t)(dir->node.slot + dir->node.slots - 1) * SLOT_SIZE + DIR_FileSize,
                  stored, sizeof stored));
    *size = le32(stored) ? MIN(*size, le32(stored)) : *size;
    return FATSH_OK;
}

fatsh_status fat_check_directory(struct fs *fs, struct checker *checker, struct inode *dir)
{
    if (!(checker->stages & STAGE_NAMES))
        return FATSH_OK;
    TRY(dir->parent ? check_dots(fs, checker, dir) : check_label(fs, checker, dir));
    if (!dir->irregular)
        return FATSH_OK;
    struct fat_span span;
    for (uint32_t slot = 0, strays = 0;; slot = span.slot + span.count) {
        TRY(fat_read_span(fs, dir, slot, &span));
        if (span.kind == ENTRY_END)
            return FATSH_OK;
        if (span.kind == ENTRY_NAMED || span.slot != slot)
            strays = 0;
        TRY(span.kind == ENTRY_NAMED ? check_named(fs, checker, dir, &span)
                                     : check_other(fs, checker, dir, &span, &strays));
    }
}
