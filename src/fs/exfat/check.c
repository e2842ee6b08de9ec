/* exFAT's own rules for the volume: the boot regions, the start of the FAT, the bitmap and the
 * up-case table. */
#include "fs/common/checker.h"
#include "fs/exfat/exfat.h"
#include "fs/fields/locate.h"

#include <inttypes.h>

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
