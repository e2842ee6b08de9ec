/* minfo prints a volume's boot sector, and the call of mformat that makes a volume like it. */
#include "programs/mtools/disk/boot_sector.h"
#include "programs/mtools/disk/label.h"
#include "programs/mtools/disk/layout.h"
#include "programs/mtools/message.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static struct layout layout_in(const uint8_t *boot)
{
    struct fat_layout stored;
    (void)fat_parse(boot, &stored);
    struct layout layout = {
        .geometry = {0, field_get(boot + BPB_NumHeads, 2), field_get(boot + BPB_SecPerTrk, 2)},
        .total = stored.sectors,
        .sector_size = stored.sector_size,
        .bits = stored.bits == 32 ? 32 : 0,
        .cluster = stored.cluster_sectors,
        .reserved = stored.reserved,
        .fats = stored.fats,
        .fat_length = stored.fat_sectors,
        .root_length = stored.root_slots * SLOT_SIZE / stored.sector_size,
        .media = stored.media};
    struct chs *geometry = &layout.geometry;
    if (!geometry->heads || !geometry->sectors)
        *geometry = geometry_of_disk(layout.total);
    /* mtools leaves out the hidden sectors of a hard disk. */
    layout.hidden = layout.media == 0xF8 ? 0 : field_get(boot + BPB_HiddSec, 4);
    const uint64_t cylinder = (uint64_t)geometry->heads * geometry->sectors;
    geometry->cylinders = (uint32_t)((cylinder - 1 + layout.total + layout.hidden) / cylinder);
    return layout;
}

static struct layout chosen_for(struct layout request)
{
    layout_choose(&request);
    return request;
}

/* Prints an option for each size that mformat would not choose by itself. */
static void print_size_options(const struct layout *found, uint32_t backup_sector)
{
    struct layout request = {.geometry = found->geometry,
                             .total = found->total,
                             .hidden = found->hidden,
                             .sector_size = found->sector_size};
    if (found->sector_size != 512)
        printf("-S %d ", __builtin_ctz(found->sector_size) - 7);
    if (found->fats != 2)
        printf("-d %" PRIu32 " ", request.fats = found->fats);
    if (found->root_length != chosen_for(request).root_length)
        printf("-r %" PRIu32 " ", request.root_length = found->root_length);
    if (found->cluster != chosen_for(request).cluster)
        printf("-c %" PRIu32 " ", request.cluster = found->cluster);
    if (found->bits == 32 && chosen_for(request).bits != 32) {
        request.bits = 32;
        printf("-F ");
    }
    if (found->reserved != chosen_for(request).reserved)
        printf("-R %" PRIu32 " ", request.reserved = found->reserved);
    if (found->fat_length != chosen_for(request).fat_length)
        printf("-L %" PRIu32 " ", request.fat_length = found->fat_length);
    if (found->bits == 32 && backup_sector != USUAL_BACKUP_SECTOR)
        printf("-K %" PRIu32 " ", backup_sector);
    if (found->media != chosen_for(request).media)
        printf("-m %" PRIu32 " ", found->media);
}

static void print_device(const struct call *call, char letter, const uint8_t *boot)
{
    const struct layout layout = layout_in(boot);
    const struct chs *geometry = &layout.geometry;
    printf("sectors per track: %" PRIu32 "\nheads: %" PRIu32 "\ncylinders: %" PRIu32 "\n\n",
           geometry->sectors, geometry->heads, geometry->cylinders);
    printf("media byte: %02" PRIx32 "\n\nmformat command line:\n  mformat ", layout.media);
    const bool whole = (uint64_t)geometry->cylinders * geometry->heads * geometry->sectors ==
                       (uint64_t)layout.total + layout.hidden;
    printf("-%c %" PRIu32 " -h %" PRIu32 " -s %" PRIu32 " ", whole ? 't' : 'T',
           whole ? geometry->cylinders : layout.total, geometry->heads, geometry->sectors);
    if (layout.hidden || !whole)
        printf("-H %" PRIu32 " ", layout.hidden);
    print_size_options(&layout, field_get(boot + BPB_BkBootSec, 2));
    if (letter == IMAGE_DRIVE && call_has(call, 'i'))
        print_text("-i \"%s\" ", call_value(call, 'i'));
    printf("%c:\n\n", tolower((unsigned char)letter));
}

static void print_quoted(const char *name, const uint8_t *text, int size)
{
    print_text("%s\"%*.*s\"", name, size, size, (const char *)text);
    putchar('\n');
}

static void print_parameters(const uint8_t *boot)
{
    static const struct {
        const char *name, *unit;
        uint8_t offset, size;
    } FIELDS[] = {{"sector size", " bytes", BPB_BytsPerSec, 2},
                  {"cluster size", " sectors", BPB_SecPerClus, 1},
                  {"reserved (boot) sectors", "", BPB_RsvdSecCnt, 2},
                  {"fats", "", BPB_NumFATs, 1},
                  {"max available root directory slots", "", BPB_RootEntCnt, 2},
                  {"small size", " sectors", BPB_TotSec16, 2},
                  {"media descriptor byte", "", BPB_Media, 1},
                  {"sectors per fat", "", BPB_FATSz16, 2},
                  {"sectors per track", "", BPB_SecPerTrk, 2},
                  {"heads", "", BPB_NumHeads, 2},
                  {"hidden sectors", "", BPB_HiddSec, 4},
                  {"big size", " sectors", BPB_TotSec32, 4}};
    print_quoted("banner:", boot + BS_OEMName, 8);
    for (size_t i = 0; i < COUNT_OF(FIELDS); i++) {
        const uint32_t value = field_get(boot + FIELDS[i].offset, FIELDS[i].size);
        if (FIELDS[i].offset == BPB_Media)
            printf("%s: 0x%" PRIx32 "\n", FIELDS[i].name, value);
        else if (FIELDS[i].offset != BPB_TotSec32 || field_get(boot + BPB_TotSec16, 2) == 0)
            printf("%s: %" PRIu32 "%s\n", FIELDS[i].name, value, FIELDS[i].unit);
    }
}

static void print_extended(const uint8_t *fields)
{
    if (fields[BS_BootSig] != 0x28 && fields[BS_BootSig] != 0x29)
        return;
    printf("physical drive id: 0x%x\nreserved=0x%x\ndos4=0x%x\nserial number: %08" PRIX32 "\n",
           fields[0], fields[BS_Flags], fields[BS_BootSig], field_get(fields + BS_VolID, 4));
    print_quoted("disk label=", fields + BS_VolLab, LABEL_LENGTH);
    print_quoted("disk type=", fields + BS_FilSysType, 8);
}

static void print_fat32(fatsh_volume *volume, const uint8_t *boot)
{
    const uint32_t info_sector = field_get(boot + BPB_FSInfo, 2);
    const uint32_t backup_sector = field_get(boot + BPB_BkBootSec, 2);
    printf("Big fatlen=%" PRIu32 "\nExtended flags=0x%04" PRIx32 "\nFS version=0x%04" PRIx32
           "\nrootCluster=%" PRIu32 "\n",
           field_get(boot + BPB_FATSz32, 4), field_get(boot + BPB_ExtFlags, 2),
           field_get(boot + BPB_FSVer, 2), field_get(boot + BPB_RootClus, 4));
    if (info_sector != UINT16_MAX)
        printf("infoSector location=%" PRIu32 "\n", info_sector);
    if (backup_sector != UINT16_MAX)
        printf("backup boot sector=%" PRIu32 "\n", backup_sector);
    if (info_sector == 0 || info_sector >= field_get(boot + BPB_RsvdSecCnt, 2))
        return;
    uint8_t info[BOOT_SIZE];
    read_bytes(volume, (uint64_t)info_sector * fatsh_volume_sector_size(volume), info, sizeof info);
    printf("\nInfosector:\nsignature=0x%08" PRIx32 "\n", field_get(info, 4));
    if (field_get(info + FSI_Free_Count, 4) != UINT32_MAX)
        printf("free clusters=%" PRIu32 "\n", field_get(info + FSI_Free_Count, 4));
    if (field_get(info + FSI_Nxt_Free, 4) != UINT32_MAX)
        printf("last allocated cluster=%" PRIu32 "\n", field_get(info + FSI_Nxt_Free, 4));
}

/* Gives the lines that scripts look for, where sector 0 does not have FAT's parameters: on exFAT,
 * on a floppy of DOS 1, and on a volume that was opened by its backup boot sector. */
static void print_from_facts(fatsh_volume *volume)
{
    fatsh_facts *info;
    require(fatsh_info(volume, &info));
    const uint32_t sector_size = fatsh_volume_sector_size(volume);
    printf("sector size: %" PRIu32 " bytes\ncluster size: %" PRIu32 " sectors\nfats: %" PRIu64
           "\nsmall size: 0 sectors\nsectors per fat: %" PRIu64 "\nbig size: %" PRIu64
           " sectors\nserial number: %08" PRIX32 "\n",
           sector_size, fatsh_volume_block_size(volume) / sector_size,
           fatsh_facts_number(info, "fats"), fatsh_facts_number(info, "fat_sectors"),
           fatsh_facts_number(info, "sectors"), serial_in(info));
    print_text("disk label=\"%-11s\"", fatsh_facts_text(info, "label"));
    char type[9];
    snprintf(type, sizeof type, "%-8s", fatsh_volume_type(volume));
    for (char *at = type; *at; at++)
        *at = (char)toupper((unsigned char)*at);
    printf("\ndisk type=\"%s\"\n", type);
    fatsh_facts_free(info);
}

static bool describe(const struct call *call, char letter)
{
    fatsh_volume *volume = drive_open(letter, DRIVE_READ);
    const struct drive_definition *drive = volume ? drive_find(letter) : NULL;
    if (!drive)
        return false;
    uint8_t boot[BOOT_SIZE];
    read_bytes(volume, 0, boot, sizeof boot);
    const uint32_t sector_size = field_get(boot + BPB_BytsPerSec, 2);
    const bool has_parameters =
        sector_size == fatsh_volume_sector_size(volume) &&
        sector_size * boot[BPB_SecPerClus] == fatsh_volume_block_size(volume);
    const bool fat32 = field_get(boot + BPB_FATSz16, 2) == 0;
    printf("device information:\n===================\n");
    print_text("filename=\"%s\"", drive->file);
    printf(has_parameters ? "\n" : "\n\n");
    if (has_parameters)
        print_device(call, letter, boot);
    printf("bootsector information\n======================\n");
    if (has_parameters) {
        print_parameters(boot);
        print_extended(boot + (fat32 ? EXTENDED_32 : EXTENDED_16));
        if (fat32)
            print_fat32(volume, boot);
    } else {
        print_from_facts(volume);
    }
    if (call_has(call, 'v'))
        print_hexdump("\nBoot sector hexdump", boot, sizeof boot);
    return true;
}

static int run_minfo(const struct call *call)
{
    bool sound = call->operand_count > 0 || describe(call, operand_split("").letter);
    for (size_t i = 0; i < call->operand_count; i++) {
        if (!operand_has_drive(call->operands[i]))
            call_refuse(call, "%s: expected a drive, such as ::", call->operands[i]);
        sound &= describe(call, operand_split(call->operands[i]).letter);
    }
    return sound ? EXIT_SUCCESS : EXIT_FAILURE;
}

const struct program minfo_program = {"minfo", "v", "[-v] [DRIVE:]...", run_minfo};
