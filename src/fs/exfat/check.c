/* The rules that a check applies to exFAT alone. */
#include "fs/common/checker.h"
#include "fs/common/names.h"
#include "fs/common/slots.h"
#include "fs/exfat/exfat.h"
#include "fs/fields/locate.h"

#include <inttypes.h>

/* ---- The volume ---- */

/* exFAT's own rules for the volume: the boot regions, the start of the FAT, the bitmap and the
 * up-case table. */

static fatsh_status copy_region(struct fs *fs, uint64_t from, uint64_t to)
{
    const size_t sector = fs->disk->io.sector_size;
    uint8_t region[REGION_SECTORS * 4096];
    TRY(disk_read_meta(fs->disk, from * sector, region, REGION_SECTORS * sector));
    region[VolumeFlags] &= (uint8_t)~VolumeDirty;
    return disk_write_meta(fs->disk, to * sector, region, REGION_SECTORS * sector, STEP_DATA);
}

static fatsh_status check_regions(struct fs *fs, struct checker *checker)
{
    const struct exfat *exfat = exfat_of(fs);
    if (exfat->main_region_bad) {
        locate_broken_field(checker, 0, (uint64_t)REGION_SECTORS * fs->disk->io.sector_size);
        if (found_damage(checker, FINDING_BOOT_REGION, NULL,
                         "the main boot region is damaged, and the backup is good"))
            return copy_region(fs, REGION_SECTORS, 0);
        return FATSH_OK;
    }
    bool sound;
    TRY(exfat_region_is_sound(fs->disk, REGION_SECTORS, fs->disk->io.sector_size, &sound));
    const uint64_t region_size = (uint64_t)REGION_SECTORS * fs->disk->io.sector_size;
    if (!sound)
        locate_broken_field(checker, region_size, region_size);
    if (!sound &&
        found_damage(checker, FINDING_BOOT_REGION, NULL, "the backup boot region is damaged"))
        TRY(copy_region(fs, 0, REGION_SECTORS));
    const uint8_t flags = exfat->boot[VolumeFlags] & (uint8_t)~VolumeDirty;
    if (flags & MediaFailure) {
        locate_offset(checker, VolumeFlags, NULL);
        found_note(checker, FINDING_MEDIA_FAILURE, NULL,
                   "a system has reported read or write failures on this volume");
    }
    if (flags == exfat->boot[VolumeFlags])
        return FATSH_OK;
    locate_offset(checker, VolumeFlags, in_hex(flags).text);
    if (found_damage(checker, FINDING_DIRTY, NULL,
                     "the dirty flag is set: the volume was not cleanly unmounted"))
        TRY(disk_write_meta(fs->disk, VolumeFlags, &flags, 1, STEP_FREE));
    return FATSH_OK;
}

static fatsh_status check_structure(struct fs *fs, struct checker *checker, struct inode *file,
                                    const char *what)
{
    checker_claim(checker, &file->runs);
    if (file->flaw == FLAW_NONE || file->runs.count == 0 ||
        !found_damage(checker, FINDING_BAD_LINK, NULL, "the chain of the %s is broken", what))
        return FATSH_OK;
    file->flaw = FLAW_NONE;
    return exfat_store_runs(fs, file);
}

static fatsh_status check_reserved_entries(const struct exfat *exfat, struct checker *checker)
{
    for (uint32_t index = 0; index < 2; index++) {
        const uint32_t expected = index == 0 ? MEDIA_ENTRY : UINT32_MAX;
        uint32_t value;
        TRY(chain_get(&exfat->chains, index, &value));
        if ((value | (index == 0 ? 0x0F : 0)) == UINT32_MAX)
            continue;
        locate_link(checker, index, NULL);
        if (found_damage(checker, FINDING_RESERVED_ENTRY, NULL,
                         "FAT entry %" PRIu32 " is 0x%" PRIX32 ", not 0x%" PRIX32, index, value,
                         expected))
            TRY(chain_set(&exfat->chains, index, expected, STEP_ALLOCATE));
    }
    return FATSH_OK;
}

fatsh_status exfat_check_volume(struct fs *fs, struct checker *checker)
{
    struct exfat *exfat = exfat_of(fs);
    exfat->repairing = checker->repair;
    if (!(checker->stages & STAGE_BLOCKS))
        return FATSH_OK;
    TRY(check_regions(fs, checker));
    if (le16(exfat->boot + FileSystemRevision) != KNOWN_REVISION) {
        locate_offset(checker, FileSystemRevision, NULL);
        found_note(checker, FINDING_VERSION, NULL,
                   "it is exFAT revision %u.%02u, and was checked by the rules of 1.00",
                   exfat->boot[FileSystemRevision + 1], exfat->boot[FileSystemRevision]);
    }
    TRY(check_reserved_entries(exfat, checker));
    if (inode_extent(fs, &exfat->bitmap.file) * 8 < fs->block_end - fs->first_block)
        return fail(fs->env, FATSH_E_DAMAGED,
                    "the allocation bitmap is missing or too short, which cannot be repaired; copy "
                    "the files out");
    TRY(check_structure(fs, checker, &exfat->bitmap.file, "allocation bitmap"));
    return check_structure(fs, checker, &exfat->upcase_file, "up-case table");
}

/* ---- Directories ---- */

/* exFAT's own rules for a directory: its entry sets, and the root's entries for the bitmap and
 * the up-case table. */

/* Replaces a missing or corrupt up-case table with the standard one. */
static fatsh_status rewrite_upcase(struct fs *fs, struct inode *root)
{
    struct exfat *exfat = exfat_of(fs);
    struct inode *file = &exfat->upcase_file;
    uint8_t table[STANDARD_UPCASE_SIZE], slot[SLOT_SIZE] = {TYPE_UPCASE};
    exfat_standard_upcase(table);
    TRY(exfat_resize(fs, file, sizeof table));
    file->node.unchained = false;
    TRY(exfat_store_runs(fs, file));
    TRY(inode_write_meta(fs, file, 0, table, sizeof table, STEP_DATA));
    set_le32(slot + TableChecksum, checksum32(0, table, sizeof table));
    set_le32(slot + FirstCluster, file->node.first);
    set_le64(slot + DataLength, sizeof table);
    if (exfat->upcase_slot == UINT32_MAX)
        TRY(directory_claim(fs, root, 1, &exfat->upcase_slot));
    return inode_write_meta(fs, root, slot_position(exfat->upcase_slot), slot, sizeof slot,
                            STEP_ENTRY);
}

/* Claims the clusters of entries of unknown kinds. */
static fatsh_status claim_others(struct fs *fs, struct checker *checker,
                                 const struct entry_set *set)
{
    struct runs blocks = {0};
    const fatsh_status status = exfat_unknown_in_set(fs, set, &blocks);
    checker_claim(checker, &blocks);
    array_free(&blocks);
    return status;
}

/* Moves the set's entries of unknown kinds so that they follow its first `kept` entries, and
 * returns the new count. */
static uint32_t keep_unknown(struct entry_set *set, uint32_t kept)
{
    const uint32_t counted = MIN(set->count, set->slots[0][SecondaryCount] + 1U);
    for (uint32_t i = kept; i < counted; i++)
        if (is_unknown_secondary(set->slots[i]))
            memmove(set->slots[kept++], set->slots[i], SLOT_SIZE);
    return kept;
}

/* Finds whether `size` bytes from cluster `first` on are all in clusters that are marked as
 * used. */
static fatsh_status is_allocated(struct fs *fs, uint32_t first, uint64_t size, bool *is)
{
    struct space *space = &exfat_of(fs)->bitmap.space;
    const uint64_t count = divide_up(size, fs->block_size);
    uint32_t first_free;
    *is = false;
    if (count == 0 || !block_exists(fs, first) || count > fs->block_end - first)
        return FATSH_OK;
    TRY(space->ops->first_free(space, (struct run){0, first, (uint32_t)count}, &first_free));
    *is = first_free == first + count;
    return FATSH_OK;
}

/* Whether the set's checksum would hold if its length were its valid length. */
static bool only_length_is_garbled(const struct entry_set *set)
{
    struct entry_set corrected = *set;
    corrected.count = MIN(set->count, set->slots[0][SecondaryCount] + 1U);
    set_le64(corrected.slots[1] + DataLength, le64(set->slots[1] + ValidDataLength));
    return set_is_intact(&corrected);
}

/* Checks the length in a set whose checksum is wrong. The length may be what is garbled, and
 * without a chain to end it, the file would take in all that follows it. */
static fatsh_status check_length(struct fs *fs, struct checker *checker, const char *name,
                                 struct entry_set *set)
{
    uint8_t *stream = set->slots[1];
    const struct node node = exfat_allocation(stream, stream[GeneralSecondaryFlags]);
    const uint64_t valid = le64(stream + ValidDataLength);
    bool whole_fits, valid_fits;
    if (!node.unchained || valid >= node.size)
        return FATSH_OK;
    TRY(is_allocated(fs, node.first, node.size, &whole_fits));
    TRY(is_allocated(fs, node.first, valid, &valid_fits));
    if (!valid_fits || (whole_fits && !only_length_is_garbled(set)))
        return FATSH_OK;
    if (found_damage(checker, FINDING_BAD_SIZE, name,
                     "its length %s; cut from %" PRIu64 " to %" PRIu64 " bytes, its valid length",
                     whole_fits ? "is what breaks the checksum" : "runs into free clusters",
                     node.size, valid))
        set_le64(stream + DataLength, valid);
    return FATSH_OK;
}

/* Repairs a broken set. The file is kept if its stream entry and some of its name are there.
 * Otherwise the entries are deleted, and its clusters will be found as lost. */
static fatsh_status rebuild_set(struct fs *fs, struct checker *checker, const struct inode *dir,
                                const struct entry *entry)
{
    const uint32_t slot = entry->node.slot;
    struct entry_set set;
    uint16_t units[LONG_NAME_UNITS];
    TRY(set_read(fs, dir, slot, MAX_SET_SLOTS, &set));
    size_t length = set_name(&set, units);
    if (set.slots[0][EntryType] != TYPE_FILE || length == 0 ||
        set.slots[1][EntryType] != TYPE_STREAM)
        return exfat_delete_slots(fs, dir, slot, entry->node.slots);
    uint8_t *stream = set.slots[1];
    if (entry->kind == ENTRY_BROKEN)
        TRY(check_length(fs, checker, entry->name, &set));
    if (stream[NameLength] > 0 && stream[NameLength] < length &&
        le16(stream + NameHash) == exfat_name_hash(fs, units, stream[NameLength]))
        length = stream[NameLength];
    /* If some of the name is missing, what follows it may be that part, garbled. */
    const bool name_is_whole = stream[NameLength] <= length;
    stream[NameLength] = (uint8_t)length;
    set_le16(stream + NameHash, exfat_name_hash(fs, units, length));
    uint32_t kept = 2 + (uint32_t)divide_up(length, UNITS_PER_SLOT);
    const size_t used = FileName + 2 * ((length - 1) % UNITS_PER_SLOT + 1);
    memset(set.slots[kept - 1] + used, 0, SLOT_SIZE - used);
    if (name_is_whole)
        kept = keep_unknown(&set, kept);
    TRY(exfat_delete_slots(fs, dir, slot + kept, set.count - kept));
    set.count = kept;
    return set_write(fs, dir, slot, &set);
}

static fatsh_status check_file(struct fs *fs, struct checker *checker, struct inode *dir,
                               const struct entry *entry, struct entry_set *set)
{
    uint8_t *stream = set->slots[1];
    uint16_t units[LONG_NAME_UNITS];
    set_name(set, units);
    const uint16_t hash = exfat_name_hash(fs, units, stream[NameLength]);
    if (set_name_slots(set) != divide_up(stream[NameLength], UNITS_PER_SLOT)) {
        locate_in_slot(checker, dir, entry->node.slot + 1, NameLength, NULL);
        if (found_damage(checker, FINDING_BAD_ENTRY, entry->name,
                         "its name has more entries than its length needs"))
            return rebuild_set(fs, checker, dir, entry);
        return FATSH_OK;
    }
    TRY(claim_others(fs, checker, set));
    const struct node *node = &entry->node;
    const uint64_t size = node->size;
    bool repair = false;
    if (le16(stream + NameHash) != hash) {
        locate_in_slot(checker, dir, node->slot + 1, NameHash, in_hex(hash).text);
        repair |=
            found_damage(checker, FINDING_NAME_HASH, entry->name, "the hash of its name is wrong");
    }
    if (le64(stream + ValidDataLength) != size - node->unwritten ||
        (size == 0 && node->unchained)) {
        locate_broken_slot(checker, dir, node->slot + 1, 1);
        repair |= found_damage(checker, FINDING_BAD_SIZE, entry->name,
                               "its length, valid length and flags disagree");
    }
    if (!repair)
        return FATSH_OK;
    set_le16(stream + NameHash, hash);

    set_le64(stream + ValidDataLength, size - node->unwritten);
    if (size == 0 && node->unchained) {
        stream[GeneralSecondaryFlags] &= (uint8_t)~NoFatChain;
        set_le32(stream + FirstCluster, 0);
    }
    return set_write(fs, dir, node->slot, set);
}

static fatsh_status check_entry(struct fs *fs, struct checker *checker, struct inode *dir,
                                const struct entry *entry)
{
    const uint32_t slot = entry->node.slot;
    struct entry_set set;
    TRY(set_read(fs, dir, slot, entry->node.slots, &set));
    if (entry->kind == ENTRY_NAMED)
        return check_file(fs, checker, dir, entry, &set);
    if (set_belongs(dir, &set))
        return claim_others(fs, checker, &set);
    const uint8_t type = set.slots[0][EntryType];
    if (type == TYPE_FILE) {
        locate_broken_slot(checker, dir, slot, entry->node.slots);
        found_damage(checker, FINDING_BAD_ENTRY, entry->name[0] ? entry->name : NULL,
                     "the entry set at slot %" PRIu32 " is incomplete or has a wrong checksum",
                     slot);
    } else {
        locate_in_slot(checker, dir, slot, EntryType, "a type that may start a set here");
        found_damage(checker, FINDING_BAD_ENTRY, NULL,
                     "slot %" PRIu32 " holds a stray entry of type 0x%02X", slot, type);
    }
    return checker->repair ? rebuild_set(fs, checker, dir, entry) : FATSH_OK;
}

/* The blocks hold a directory if they start with an end marker or a free slot that is otherwise
 * blank, with the entries of a file (even a deleted one), or with an intact set. */
fatsh_status exfat_is_directory(struct fs *fs, struct inode *dir, bool *is, uint64_t *size)
{
    enum { SAMPLED_SLOTS = 16 };
    uint8_t slots[SAMPLED_SLOTS][SLOT_SIZE] = {{0}};
    TRY(inode_read_meta(fs, dir, 0, slots,
                        MIN(SAMPLED_SLOTS, directory_capacity(fs, dir)) * SLOT_SIZE));
    *size = MIN(*size, dir->node.size);
    *is = !(slots[0][EntryType] & IN_USE) && all_zero(slots[0] + 1, SLOT_SIZE - 1);
    for (size_t i = 1; i < SAMPLED_SLOTS; i++) {
        const int before = slots[i - 1][EntryType] | IN_USE, type = slots[i][EntryType] | IN_USE;
        *is |= (before == TYPE_FILE && type == TYPE_STREAM) ||
               (before == TYPE_STREAM && type == TYPE_NAME);
    }
    struct entry first;
    TRY(directory_next(fs, dir, 0, &first));
    struct entry_set set = {.count = 0};
    if (!*is && first.kind != ENTRY_END)
        TRY(set_read(fs, dir, first.node.slot, first.node.slots, &set));
    *is |= set.count > 0 && set_is_intact(&set);
    return FATSH_OK;
}

static fatsh_status check_entries(struct fs *fs, struct checker *checker, struct inode *dir)
{
    struct slot_iterator slots = slots_from(fs, dir, 0);
    while (slots_next(&slots)) {
        const unsigned long changes = fs->changes;
        TRY(check_entry(fs, checker, dir, &slots.entry));
        /* An entry that has been repaired is checked again. */
        if (fs->changes != changes)
            slots.next = slots.entry.node.slot;
    }
    return slots.status;
}

/* Writes to the bitmap's entry the length that the mount decided on. */
static fatsh_status store_bitmap_length(struct fs *fs, const struct inode *root)
{
    const struct exfat *exfat = exfat_of(fs);
    uint8_t length[8];
    set_le64(length, exfat->bitmap.file.node.size);
    TRY(inode_write_meta(fs, root, slot_position(exfat->bitmap_slot) + DataLength, length,
                         sizeof length, STEP_ENTRY));
    fs->changes++;
    return FATSH_OK;
}

fatsh_status exfat_check_directory(struct fs *fs, struct checker *checker, struct inode *dir)
{
    if (checker->stages & STAGE_BLOCKS)
        TRY(check_entries(fs, checker, dir));
    if (dir->parent)
        return FATSH_OK;
    if (checker->repair && (checker->stages & STAGE_BLOCKS))
        TRY(store_bitmap_length(fs, dir));
    if ((checker->stages & STAGE_NAMES) && !exfat_of(fs)->upcase &&
        found_damage(checker, FINDING_UPCASE_TABLE, NULL,
                     "the up-case table is missing or corrupt"))
        return rewrite_upcase(fs, dir);
    return FATSH_OK;
}
