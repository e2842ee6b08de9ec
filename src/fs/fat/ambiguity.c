/* Choosing between ways to read a volume: by the boot sector or by its backup, as FAT12 or as
 * FAT16, with one parameter corrected, and by one copy of the FAT or another. Each alternative is
 * tried on the files, and the one that leaves them soundest wins. */
#include "fs/common/atari_boot.h"
#include "fs/fat/fat.h"

#include <inttypes.h>
#include <stdio.h>
#include <strings.h>

enum { SAMPLE = 64, EVERY_FILE = INT32_MAX }; /* how many files and directories are tried */
enum { MOST_WITHOUT_DOT = 16 };

/* How well the volume makes sense as it is laid out now. */
struct fit {
    uint32_t limit, seen;             /* of the files and directories */
    uint32_t sound, flawed;           /* those that have clusters, or should have */
    uint64_t owned;                   /* the clusters that all of those have */
    unsigned good_starts, bad_starts; /* copies of the FAT, by their two reserved entries */
    /* These show whether the clusters are where they are thought to be. */
    uint32_t with_dot, without_dot; /* directories that begin with their own `.`, and the others */
    uint32_t clean_ends;            /* files of the sample whose last byte is followed by zeros */
};

static fatsh_status count_directory(struct fs *fs, const struct inode *dir, struct fit *fit)
{
    const uint8_t *slot;
    TRY(inode_view(fs, dir, 0, &slot));
    if (slot_is_dot(slot) && fat_slot_cluster(fs, slot) == dir->node.first)
        fit->with_dot++;
    else
        fit->without_dot++;
    return FATSH_OK;
}

/* Most writers fill the last sector up with zeros, though none has to. */
static fatsh_status count_file(struct fs *fs, const struct inode *file, struct fit *fit)
{
    enum { FEWEST_ZEROS = 8 };
    const size_t rest = (size_t)(-file->node.size % fs->disk->io.sector_size);
    const uint8_t *last;
    if (file->flaw != FLAW_NONE || rest < FEWEST_ZEROS)
        return FATSH_OK;
    TRY(inode_view(fs, file, file->node.size - 1, &last));
    fit->clean_ends += last[0] != 0 && all_zero(last + 1, rest);
    return FATSH_OK;
}

static fatsh_status count_inode(struct fs *fs, struct inode *inode, void *user)
{
    struct fit *fit = user;
    fit->owned += runs_end(&inode->runs);
    if (inode->flaw != FLAW_NONE)
        fit->flawed++;
    else if (inode->runs.count > 0)
        fit->sound++;
    if (++fit->seen > fit->limit)
        return FATSH_E_LIMIT;
    if (!inode->parent || inode->runs.count == 0)
        return FATSH_OK;
    fatsh_status status = FATSH_OK;
    if (node_is_dir(&inode->node))
        status = count_directory(fs, inode, fit);
    else if (fit->seen <= SAMPLE)
        status = count_file(fs, inode, fit);
    /* Under a wrong layout, a file's bytes pass for thousands of entries, and those for more. */
    if (fit->without_dot > (fit->limit == SAMPLE ? 0 : MOST_WITHOUT_DOT))
        return FATSH_E_LIMIT;
    return status == FATSH_E_DAMAGED ? FATSH_OK : status; /* the image is truncated */
}

static fatsh_status reserved_entries_valid(const struct fs *fs, unsigned copy, bool *valid)
{
    const struct fat *fat = fat_of(fs);
    const uint32_t flags = fat_clean_bit(fat) | fat_clean_bit(fat) / 2;
    struct chains chains = fat->chains;
    uint32_t first = 0, second = 0;
    chains.offset += copy * chains.copy_size;
    if (chains.offset + MAX(fat->layout.sector_size, fs->disk->io.sector_size) <= fs->disk->size) {
        TRY(chain_get(&chains, 0, &first));
        TRY(chain_get(&chains, 1, &second));
    }
    *valid = (first | 0x0F) == chains.mask && (second | flags) >= chains.end_min;
    return FATSH_OK;
}

static fatsh_status count_good_starts(const struct fs *fs, unsigned *count)
{
    *count = 0;
    for (unsigned copy = 0; copy < fat_of(fs)->chains.copies; copy++) {
        bool valid;
        TRY(reserved_entries_valid(fs, copy, &valid));
        *count += valid;
    }
    return FATSH_OK;
}

static fatsh_status measure_fit(struct fs *fs, uint32_t limit, struct fit *fit)
{
    *fit = (struct fit){.limit = limit};
    TRY(count_good_starts(fs, &fit->good_starts));
    fit->bad_starts = fat_of(fs)->chains.copies - fit->good_starts;
    /* A wrong layout can link every file to the same chain, and the counts so far show that. */
    const fatsh_status status = fs->visit_files(fs, count_inode, fit);
    return status == FATSH_E_LIMIT ? FATSH_OK : status;
}

/* The two boot sectors */

static fatsh_status measure_boot(struct fs *fs, const uint8_t boot[BOOT_SIZE], struct fit *fit)
{
    fat_parse(boot, &fat_of(fs)->layout);
    fat_lay_out(fs, boot);
    return measure_fit(fs, EVERY_FILE, fit);
}

/* Returns a positive number if `a` is the better. Wrong parameters find few files, or break them.
 */
static int compare_fits(const struct fit *a, const struct fit *b)
{
    const int by_files =
        compare_numbers((uint64_t)a->sound + b->flawed, (uint64_t)b->sound + a->flawed);
    if (by_files)
        return by_files;
    if (a->bad_starts != b->bad_starts)
        return compare_numbers(b->bad_starts, a->bad_starts);
    return compare_numbers(a->with_dot + a->clean_ends, b->with_dot + b->clean_ends);
}

fatsh_status fat_choose_boot(struct fs *fs, uint8_t boot[BOOT_SIZE])
{
    struct fat *fat = fat_of(fs);
    uint8_t backup[BOOT_SIZE];
    uint64_t offset = 0;
    bool agrees = true;
    fat_lay_out(fs, boot);
    if (fat->layout.bits == 32)
        TRY(fat_backup_agrees(fs->disk, boot, &agrees));
    fat->backup_agrees = agrees && fat->layout.bits == 32;
    if (!agrees)
        TRY(fat_find_backup(fs->disk, backup, &offset));
    if (offset == 0)
        return FATSH_OK;
    struct fit by_main, by_backup;
    TRY(measure_boot(fs, backup, &by_backup));
    const bool backup_fits_disk = fs->size <= fs->disk->size;
    TRY(measure_boot(fs, boot, &by_main));
    /* The backup may be the stale one, so the main sector wins a tie unless it claims too much. */
    const int order = compare_fits(&by_backup, &by_main);
    if (order < 0 || (order == 0 && (fs->size <= fs->disk->size || !backup_fits_disk)))
        return FATSH_OK;
    memcpy(boot, backup, BOOT_SIZE);
    fat->boot_offset = offset;
    fat_parse(boot, &fat->layout);
    fat_lay_out(fs, boot);
    return FATSH_OK;
}

/* FAT12 and FAT16 */

struct width {
    unsigned bits;
    struct fit fit;
    uint64_t inconsistencies; /* flawed files, and clusters in use that no file has */
};

static bool table_holds_16_bits(const struct fat_layout *layout)
{
    struct fat_layout wide = *layout;
    wide.bits = 16;
    return fat_tables_suffice(&wide);
}

static void set_width(struct fs *fs, const uint8_t boot[BOOT_SIZE], unsigned bits)
{
    fat_of(fs)->layout.bits = bits;
    fat_lay_out(fs, boot);
}

static fatsh_status measure_width(struct fs *fs, const uint8_t boot[BOOT_SIZE], struct width *width)
{
    uint32_t free_count = 0;
    set_width(fs, boot, width->bits);
    TRY(measure_fit(fs, EVERY_FILE, &width->fit));
    const fatsh_status status = space_count_free(&fat_of(fs)->chains.space, &free_count);
    const uint64_t used = fs->block_end - fs->first_block - free_count;
    width->inconsistencies = width->fit.flawed + used - MIN(used, width->fit.owned);
    return status == FATSH_E_DAMAGED ? FATSH_OK : status;
}

/* Returns whether the files clearly fit width `a` better than `b`. Entries of the wrong width
 * break nearly every chain, so a small lead counts for nothing. */
static bool files_prefer(const struct width *a, const struct width *b)
{
    return b->fit.flawed > 2 * (uint64_t)a->fit.flawed;
}

static bool is_asked(const struct fs *fs, unsigned bits)
{
    return fs->asked_type && strcasecmp(fs->asked_type, fat_type_name(bits)) == 0;
}

/* Returns 12 or 16 for a count of clusters that systems disagree about, or 0 if nothing decides.
 * The strongest evidence is tried first. */
static unsigned choose_disputed_width(const struct fs *fs, const struct width *narrow,
                                      const struct width *wide)
{
    if (files_prefer(wide, narrow))
        return 16;
    if (files_prefer(narrow, wide) || !table_holds_16_bits(&fat_of(fs)->layout))
        return 12;
    if (is_asked(fs, 12) || is_asked(fs, 16))
        return is_asked(fs, 12) ? 12 : 16;
    if (narrow->fit.bad_starts != wide->fit.bad_starts)
        return narrow->fit.bad_starts < wide->fit.bad_starts ? 12 : 16;
    if (wide->inconsistencies > 2 * narrow->inconsistencies)
        return 12;
    return narrow->inconsistencies > 2 * wide->inconsistencies ? 16 : 0;
}

/* Returns whether a volume with few clusters has 16-bit entries all the same. TOS gives them to
 * every hard disk, whatever its size. */
static bool is_wide_anyway(const struct fs *fs, const uint8_t boot[BOOT_SIZE],
                           const struct width *narrow, const struct width *wide)
{
    if (files_prefer(wide, narrow) || files_prefer(narrow, wide))
        return files_prefer(wide, narrow);
    if (wide->fit.bad_starts > narrow->fit.bad_starts)
        return false;
    if (narrow->inconsistencies != wide->inconsistencies)
        return narrow->inconsistencies > 2 * wide->inconsistencies;
    const bool is_floppy = fs->disk->start == 0 && fs->size <= LARGEST_FLOPPY;
    return boot[BS_jmpBoot] == ATARI_BRANCH && !is_floppy && wide->inconsistencies == 0;
}

/* Finds whether a formatter may have overstepped the limit on which all systems agree. */
static fatsh_status width_is_doubtful(struct fs *fs, const uint8_t boot[BOOT_SIZE], bool *doubtful)
{
    const struct fat_layout *layout = &fat_of(fs)->layout;
    *doubtful = table_holds_16_bits(layout) == (layout->bits == 12);
    if (!*doubtful || layout->bits == 16 ||
        memcmp(boot + EXTENDED_16 + BS_FilSysType, "FAT16", 5) == 0)
        return FATSH_OK;
    bool as_narrow, as_wide;
    set_width(fs, boot, 16);
    TRY(reserved_entries_valid(fs, 0, &as_wide));
    set_width(fs, boot, 12);
    TRY(reserved_entries_valid(fs, 0, &as_narrow));
    *doubtful = as_wide || !as_narrow;
    return FATSH_OK;
}

fatsh_status fat_choose_width(struct fs *fs, const uint8_t boot[BOOT_SIZE])
{
    const struct fat_layout *layout = &fat_of(fs)->layout;
    const uint32_t clusters = fat_clusters(layout);
    const bool disputed = clusters > FAT12_CLUSTERS_MAX && clusters <= FAT12_CLUSTERS_DISPUTED;
    unsigned bits = layout->bits;
    bool doubtful = disputed;
    if (bits != 32 && !disputed)
        TRY(width_is_doubtful(fs, boot, &doubtful));
    if (bits == 32 || !doubtful)
        return FATSH_OK;
    struct width narrow = {.bits = 12}, wide = {.bits = 16};
    TRY(measure_width(fs, boot, &narrow));
    TRY(measure_width(fs, boot, &wide));
    if (disputed)
        bits = choose_disputed_width(fs, &narrow, &wide);
    else if (bits == 12)
        bits = is_wide_anyway(fs, boot, &narrow, &wide) ? 16 : 12;
    else if (files_prefer(&narrow, &wide))
        bits = 12;
    if (bits == 0)
        return fail_because(fs->env, FATSH_E_AMBIGUOUS, FATSH_CAUSE_SEVERAL_TYPES,
                            "with %" PRIu32
                            " clusters this can be fat12 or fat16, and its contents do not "
                            "tell which",
                            clusters);
    set_width(fs, boot, bits);
    return FATSH_OK;
}

/* One wrong parameter
 *
 * Under a wrong parameter, files read as other bytes, and a repair would cut them to fit. A layout
 * that is as formatters make it is taken on trust. Any other is tried on a sample of the files, and
 * gives way only to one that they clearly fit better. */

static const struct parameter {
    size_t member; /* of struct fat_layout */
    unsigned field;
    const char *words;
} parameters[] = {
    {offsetof(struct fat_layout, sector_size), BPB_BytsPerSec, "the sector size"},
    {offsetof(struct fat_layout, cluster_sectors), BPB_SecPerClus, "the sectors in a cluster"},
    {offsetof(struct fat_layout, reserved), BPB_RsvdSecCnt, "the reserved sectors"},
    {offsetof(struct fat_layout, fats), BPB_NumFATs, "the number of FATs"},
    {offsetof(struct fat_layout, root_slots), BPB_RootEntCnt, "the root's entries"},
    {offsetof(struct fat_layout, fat_sectors), BPB_FATSz16, "the sectors in a FAT"},
    {offsetof(struct fat_layout, sectors), BPB_TotSec16, "the volume's sectors"},
};

static uint32_t *value_in(struct fat_layout *layout, const struct parameter *parameter)
{
    return (uint32_t *)((char *)layout + parameter->member);
}

/* Returns the first parameter in which two layouts differ, or NULL. */
static const struct parameter *first_difference(struct fat_layout a, struct fat_layout b)
{
    for (size_t i = 0; i < COUNT_OF(parameters); i++)
        if (*value_in(&a, &parameters[i]) != *value_in(&b, &parameters[i]))
            return &parameters[i];
    return NULL;
}

/* Whether a formatter would choose this layout for the disk, if it were not told otherwise. */
static bool is_usual(const struct fs *fs, const struct fat_layout *layout)
{
    bool standard_medium = false;
    const struct floppy *floppy;
    for (size_t i = 0; (floppy = floppy_at(i)); i++) {
        if (!first_difference(*layout, floppy_layout(floppy)))
            return true;
        standard_medium |= floppy->kib * KIB == fs->disk->size && floppy->media == layout->media;
    }
    const uint64_t cluster = (uint64_t)layout->cluster_sectors * layout->sector_size;
    const uint64_t entries = 8ULL * layout->fat_sectors * layout->sector_size / layout->bits;
    const uint64_t needed = fat_clusters(layout) + 2ULL;
    const bool usual_root =
        layout->bits == 32 ? layout->root_slots == 0
                           : layout->root_slots == MAX(USUAL_ROOT_SLOTS, cluster / SLOT_SIZE) ||
                                 layout->root_slots == USUAL_ROOT_SLOTS;
    /* The FAT was sized for the clusters, so it could not hold twice as many. */
    const bool usual_table = entries >= needed && entries + 4 < 2 * needed;
    return !standard_medium && layout->fats == 2 && usual_root && usual_table;
}

static uint32_t evidence_for(const struct fit *fit)
{
    return fit->good_starts + fit->sound + fit->with_dot + fit->clean_ends;
}

static uint32_t evidence_against(const struct fit *fit)
{
    return fit->bad_starts + fit->flawed + fit->without_dot;
}

/* A search for a layout that fits better than the one that the boot sector states. */
struct correction {
    struct fs *fs;
    const uint8_t *boot;
    struct fat_layout stated, best;
    struct fit stated_fit;
    bool stated_is_usual;
    int64_t best_gain;
    bool tied; /* another layout has the same gain */
};

static void use_layout(const struct correction *search, const struct fat_layout *layout)
{
    fat_of(search->fs)->layout = *layout;
    fat_lay_out(search->fs, search->boot);
}

/* Returns by how much a layout beats the stated one, or 0 if ordinary damage or chance could
 * explain the difference. */
static int64_t gain_of(const struct correction *search, const struct fit *fit, bool usual)
{
    const struct fit *stated = &search->stated_fit;
    const bool finds_tables =
        fit->good_starts > stated->good_starts || fit->bad_starts < stated->bad_starts;
    if (evidence_for(fit) <= evidence_for(stated) ||
        4 * evidence_against(fit) > evidence_against(stated) || fit->with_dot < stated->with_dot)
        return 0;
    /* With one file, a chain of the wrong length fits some other size of cluster. */
    const int64_t needed = usual || finds_tables || fit->with_dot > stated->with_dot ? 2 : 6;
    const int64_t gain = (int64_t)evidence_for(fit) - evidence_for(stated) +
                         evidence_against(stated) - evidence_against(fit) + usual -
                         search->stated_is_usual;
    return gain >= needed ? gain : 0;
}

static fatsh_status try_width(struct correction *search, struct fat_layout layout)
{
    struct fs *fs = search->fs;
    const bool usual = is_usual(fs, &layout);
    const struct fat_layout *stated = &search->stated;
    const bool moves_tables = layout.sector_size != stated->sector_size ||
                              layout.reserved != stated->reserved || layout.fats != stated->fats ||
                              layout.fat_sectors != stated->fat_sectors;
    if (!usual && !moves_tables && evidence_against(&search->stated_fit) == 0)
        return FATSH_OK;
    struct fit fit;
    use_layout(search, &layout);
    TRY(count_good_starts(fs, &fit.good_starts));
    if ((moves_tables && fit.good_starts < fat_of(fs)->chains.copies) ||
        (layout.bits == 32 && !block_exists(fs, fs->root.first)))
        return FATSH_OK;
    TRY(measure_fit(fs, SAMPLE, &fit));
    const int64_t gain = gain_of(search, &fit, usual);
    if (gain == search->best_gain && first_difference(layout, search->best))
        search->tied = true;
    if (gain > search->best_gain) {
        search->tied = false;
        search->best_gain = gain;
        search->best = layout;
    }
    return FATSH_OK;
}

static fatsh_status try_layout(struct correction *search, struct fat_layout layout)
{
    uint8_t boot[BOOT_SIZE];
    memcpy(boot, search->boot, sizeof boot);
    fat_put_parameters(&layout, boot);
    if (fat_parse(boot, &layout) || !first_difference(layout, search->stated))
        return FATSH_OK;
    TRY(try_width(search, layout));
    if (layout.bits != 12 || !table_holds_16_bits(&layout))
        return FATSH_OK;
    layout.bits = 16;
    return try_width(search, layout);
}

/* Tries one member of `*layout` at every multiple of `step` up to `last`, or at every power of two
 * if `step` is 0. */
static fatsh_status try_values(struct correction *search, struct fat_layout *layout,
                               uint32_t *member, uint32_t step, uint32_t last)
{
    for (*member = MAX(step, 1); *member <= last; *member += step ? step : *member)
        TRY(try_layout(search, *layout));
    *layout = search->stated;
    return FATSH_OK;
}

static fatsh_status try_each_parameter(struct correction *search)
{
    enum { MOST_SECTORS = 1024, MOST_ROOT_SLOTS = 2048 };
    struct fat_layout layout = search->stated;
    const struct floppy *floppy;
    for (size_t i = 0; (floppy = floppy_at(i)); i++)
        if (floppy->kib * KIB == search->fs->disk->size && floppy->media == layout.media)
            TRY(try_layout(search, floppy_layout(floppy)));
    TRY(try_values(search, &layout, &layout.fats, 1, 4));
    if (evidence_against(&search->stated_fit) > 0) {
        TRY(try_values(search, &layout, &layout.sector_size, 0, FAT_SECTOR_MAX));
        TRY(try_values(search, &layout, &layout.reserved, 1, MOST_SECTORS));
        TRY(try_values(search, &layout, &layout.fat_sectors, 1, MOST_SECTORS));
    }
    /* The last two cost a look at the files for each value, since they move no FAT. */
    if (search->best_gain > 0)
        return FATSH_OK;
    TRY(try_values(search, &layout, &layout.cluster_sectors, 0, 128));
    const uint32_t root_step = layout.sector_size / SLOT_SIZE;
    return layout.bits == 32
               ? FATSH_OK
               : try_values(search, &layout, &layout.root_slots, root_step, MOST_ROOT_SLOTS);
}

/* Finds whether the FAT has entries in use for the clusters from `first` on. */
static fatsh_status has_links_from(struct fs *fs, uint32_t first, bool *has)
{
    enum { MOST_SEARCHED = 65536 };
    uint32_t value = 0;
    for (uint32_t at = first; at < MIN(fs->block_end, first + MOST_SEARCHED) && value == 0; at++)
        TRY(chain_get(&fat_of(fs)->chains, at, &value));
    *has = value != 0;
    return FATSH_OK;
}

/* A count of sectors that is too low moves nothing, and only cuts off the files beyond it. */
static fatsh_status try_whole_disk(struct correction *search)
{
    struct fs *fs = search->fs;
    const uint32_t stated_end = fs->block_end;
    struct fat_layout layout = search->stated;
    layout.sectors = (uint32_t)MIN(fs->disk->size / layout.sector_size, UINT32_MAX);
    if (layout.sectors <= search->stated.sectors)
        return FATSH_OK;
    use_layout(search, &layout);
    if (fs->block_end - 2 < fat_clusters(&layout))
        layout.sectors = (uint32_t)(fs->size / layout.sector_size);
    bool has_links;
    TRY(has_links_from(fs, stated_end, &has_links));
    if (!has_links || (layout.bits == 12 && fat_clusters(&layout) > FAT12_CLUSTERS_MAX))
        return FATSH_OK;
    struct fit whole, stated;
    TRY(measure_fit(fs, EVERY_FILE, &whole));
    use_layout(search, &search->stated);
    TRY(measure_fit(fs, EVERY_FILE, &stated));
    if (whole.sound > stated.sound && 4 * whole.flawed < stated.flawed) {
        search->best = layout;
        search->best_gain = 1;
        search->tied = false;
    }
    return FATSH_OK;
}

static fatsh_status find_correction(struct correction *search)
{
    struct fs *fs = search->fs;
    const struct fat_layout *stated = &search->stated;
    /* FAT32 has been compared with its backup, which spares a look at the second FAT. */
    unsigned good_starts = fat_of(fs)->chains.copies;
    if (!fat_of(fs)->backup_agrees)
        TRY(count_good_starts(fs, &good_starts));
    search->stated_is_usual = is_usual(fs, stated);
    if (!search->stated_is_usual || good_starts < fat_of(fs)->chains.copies) {
        TRY(measure_fit(fs, SAMPLE, &search->stated_fit));
        TRY(try_each_parameter(search));
        use_layout(search, stated);
    }
    if ((search->best_gain > 0 && !search->tied) || fat_of(fs)->backup_agrees)
        return FATSH_OK;
    return try_whole_disk(search);
}

fatsh_status fat_correct_parameters(struct fs *fs, uint8_t boot[BOOT_SIZE])
{
    struct fat *fat = fat_of(fs);
    struct correction search = {.fs = fs, .boot = boot, .stated = fat->layout};
    /* The backup has been chosen for its fit, and some floppies state nothing. */
    if (fat->boot_offset || le16(boot + BPB_BytsPerSec) == 0)
        return FATSH_OK;
    const fatsh_status status = find_correction(&search);
    const bool found = status == FATSH_OK && search.best_gain > 0 && !search.tied;
    use_layout(&search, found ? &search.best : &search.stated);
    if (!found)
        return status == FATSH_E_DAMAGED ? FATSH_OK : status;
    const struct parameter *wrong = first_difference(search.stated, search.best);
    fat->misstated_field = wrong->field;
    snprintf(fat->misstatement, sizeof fat->misstatement,
             "the boot sector gives %s as %" PRIu32 ", but the contents fit %" PRIu32, wrong->words,
             *value_in(&search.stated, wrong), *value_in(&search.best, wrong));
    fat_put_parameters(&fat->layout, boot);
    disk_set_sector_size(fs->disk, fat->layout.sector_size);
    return FATSH_OK;
}

/* The copies of the FAT */

fatsh_status fat_choose_copy(struct fs *fs, const uint8_t boot[BOOT_SIZE])
{
    struct fat *fat = fat_of(fs);
    const struct chains all = fat->chains;
    bool valid;
    TRY(reserved_entries_valid(fs, 0, &valid));
    if (valid)
        return FATSH_OK;
    struct fit best = {0};
    bool any_table = false;
    for (unsigned copy = 0; copy < all.copies; copy++) {
        struct fit fit;
        fat->chains.offset = all.offset + copy * all.copy_size;
        fat->chains.copies = 1;
        TRY(measure_fit(fs, EVERY_FILE, &fit));
        uint32_t first = 0, second = 0;
        if (fs->heap <= fs->disk->size) {
            TRY(chain_get(&fat->chains, 0, &first));
            TRY(chain_get(&fat->chains, 1, &second));
        }
        any_table |= fit.sound > 0 || (first | 0x0F) == all.mask || second >= all.end_min;
        if (copy == 0 || (fit.sound > best.sound && fit.bad_starts == 0)) {
            best = fit;
            fat->substitute_copy = copy;
        }
    }
    fat->chains.offset = all.offset + fat->substitute_copy * all.copy_size;
    fat->chains.copies = fat->substitute_copy ? 1 : all.copies;
    /* Some formatters of the Atari leave the reserved entries as zeros. */
    if (!any_table && boot[BS_jmpBoot] != ATARI_BRANCH)
        fs->damage = "no FAT begins where its boot sector says";
    return FATSH_OK;
}
