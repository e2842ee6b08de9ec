/* mformat makes a FAT volume in an image, in a partition or at an offset. */
#include "base/units.h"
#include "host/status.h"
#include "programs/mtools/disk/boot_sector.h"
#include "programs/mtools/disk/label.h"
#include "programs/mtools/disk/new_file.h"
#include "programs/mtools/message.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* Where the volume goes. Sizes are in bytes. */
struct place {
    const struct drive_definition *drive;
    fatsh_volume *disk; /* NULL if nothing of the file is to be kept */
    uint64_t start, room;
    uint64_t disk_size;
    uint64_t header_size; /* of the file; `start` counts from its end */
    bool in_partition;
    bool reuses_file; /* -C formats the old file in place, and then erases its free space */
};

static uint32_t option_number(const struct call *call, char letter, uint64_t fallback,
                              uint32_t limit)
{
    return (uint32_t)call_number(call, letter, fallback < limit ? fallback : limit, limit);
}

static uint64_t environment_number(const char *name)
{
    const char *text = getenv(name);
    uint64_t number = 0;
    if (text && *text && !read_c_number(text, &number))
        die("%s: expected a number, not '%s'", name, text);
    return number;
}

/* A floppy's size is in KiB, whether or not that unit follows it. */
static bool read_floppy(const char *text, struct chs *geometry)
{
    uint64_t number;
    if (read_c_number(text, &number))
        return geometry_of_floppy(number, geometry);
    return read_size(text, &number) && number % 1024 == 0 &&
           geometry_of_floppy(number / 1024, geometry);
}

/* Later options override earlier ones, so they are taken in order. */
static struct chs read_geometry(const struct call *call, const struct drive_definition *drive)
{
    struct chs geometry = {(uint32_t)drive->cylinders, (uint16_t)drive->heads,
                           (uint16_t)drive->sectors};
    for (size_t i = 0; i < call->option_count; i++) {
        const struct call one = {call->program, &call->options[i], .option_count = 1};
        const char letter = call->options[i].letter;
        if (letter == 'f' && !read_floppy(call->options[i].value, &geometry))
            call_refuse(call,
                        "-f %s: the sizes are 160, 180, 320, 360, 640, 720, 1200, 1440 and "
                        "2880; for another, use -T",
                        call->options[i].value);
        if (letter == 't')
            geometry.cylinders = option_number(&one, letter, 0, UINT32_MAX);
        if (letter == 'h' || letter == '1')
            geometry.heads = option_number(&one, 'h', 1, UINT16_MAX);
        if (letter == 's' || letter == 'n')
            geometry.sectors = option_number(&one, letter, 0, UINT16_MAX);
        if (letter == '8' || letter == '4')
            geometry = (struct chs){40, geometry.heads, letter == '8' ? 8 : 9};
    }
    if (!geometry.heads && (call_has(call, '4') || call_has(call, '8')))
        geometry.heads = 2;
    return geometry;
}

/* The media descriptor is a number as in C, or else in hex without 0x. */
static uint32_t read_media(const struct call *call)
{
    const char *text = call_value(call, 'm');
    uint64_t media = 0;
    if (text && ((!read_c_number(text, &media) && !read_serial(text, &media)) || media > UINT8_MAX))
        call_refuse(call, "-m %s: expected a byte, such as 0xf8", text);
    return (uint32_t)media;
}

static struct layout read_request(const struct call *call, const struct drive_definition *drive)
{
    if (call_has(call, 'T') && (call_has(call, 't') || call_has(call, 'f')))
        call_refuse(call, "-T cannot go with -t or -f");
    const struct layout request = {
        .geometry = read_geometry(call, drive),
        .total = (uint32_t)call_sectors(call, 'T', 0, UINT32_MAX),
        .hidden = option_number(call, 'H', drive->hidden_sectors, UINT32_MAX),
        .sector_size = option_number(call, 'M', 128U << option_number(call, 'S', 2, 5), 4096),
        .bits = call_has(call, 'F') ? 32 : (uint32_t)drive->fat_bits,
        .cluster = option_number(call, 'c', 0, 128),
        .reserved = option_number(call, 'R', 0, UINT16_MAX),
        .fats = option_number(call, 'd', environment_number("MTOOLS_NFATS"), UINT8_MAX),
        .fat_length = option_number(call, 'L', 0, UINT32_MAX),
        .root_length = option_number(call, 'r', environment_number("MTOOLS_DIR_LEN"), UINT16_MAX),
        .media = read_media(call)};
    if (request.sector_size < 512)
        die("a FAT sector is 512, 1024, 2048 or 4096 bytes");
    return request;
}

static void note_partition(void *user, const fatsh_facts *partition)
{
    struct place *place = user;
    const uint64_t start = fatsh_facts_number(partition, "start") - place->header_size;
    const uint64_t wanted = place->drive->partition;
    if (wanted ? fatsh_facts_number(partition, "number") == wanted : start == place->start) {
        place->start = start;
        place->room = fatsh_facts_number(partition, "size");
        place->in_partition = true;
    } else if (!wanted && start > place->start && start - place->start < place->room) {
        place->room = start - place->start;
    }
}

/* Opens the disk, unless -C makes it anew. A volume at an offset ends where its partition does. */
static struct place find_place(const struct call *call, const struct drive_definition *drive)
{
    struct place place = {.drive = drive, .start = drive->offset};
    const bool partial = drive->offset || drive->partition;
    if (call_has(call, 'C') && !drive->partition && (!partial || !host_exists(drive->file)))
        return place;
    place.disk = disk_open_whole(drive, DRIVE_WRITE);
    fatsh_facts *facts = disk_entry(place.disk, 1);
    place.disk_size = fatsh_facts_number(facts, "disk_size");
    place.header_size = fatsh_facts_number(facts, "header_size");
    place.start -= place.start < place.header_size ? place.start : place.header_size;
    fatsh_facts_free(facts);
    place.room = place.start < place.disk_size ? place.disk_size - place.start : 0;
    fatsh_status status = FATSH_OK;
    if (partial && place.room > 0)
        status = fatsh_partitions(drives_context(), drive->file, NULL, note_partition, &place);
    /* An offset needs no table that fatsh can read. */
    if (status != FATSH_E_UNKNOWN_FORMAT || drive->partition)
        require(status);
    if (drive->partition && !place.in_partition)
        die("%s: there is no partition %" PRIu64, drive->file, drive->partition);
    return place;
}

/* The size is that of -T, or else the room that there is, or else that of the geometry. */
static void choose_size(const struct call *call, const struct place *place, struct layout *layout)
{
    const uint32_t unit = layout->sector_size;
    const bool measured = place->room > 0 && (!call_has(call, 'C') || place->drive->partition);
    const uint64_t cylinder = (uint64_t)layout->geometry.heads * layout->geometry.sectors;
    if (place->drive->partition && !call_has(call, 'H'))
        layout->hidden = (uint32_t)(place->start / unit);
    const uint64_t by_geometry =
        cylinder && layout->geometry.cylinders
            ? layout->geometry.cylinders * cylinder - layout->hidden % cylinder
            : 0;
    uint64_t total = layout->total;
    if (!total)
        total = measured ? place->room / unit : by_geometry;
    if (!total)
        die("the size is not known; give -f, -T, or all of -t, -h and -s");
    if (total > UINT32_MAX + UINT64_C(1))
        die("FAT has at most 2^32 sectors, and there are %" PRIu64 "; use -S 5 or -T", total);
    layout->total = total > UINT32_MAX ? UINT32_MAX : (uint32_t)total;
    layout->geometry = geometry_complete(layout->geometry, measured ? place->disk_size / unit
                                                                    : place->start / unit + total);
    if (call_has(call, 'f') && layout_outgrows_floppy(layout))
        layout->total = (uint32_t)by_geometry;
}

static void read_model(const struct call *call, const struct place *place,
                       const struct layout *layout, struct boot_extras *extras)
{
    if (call_has(call, 'B')) {
        extras->model = xcalloc(1, extras->model_size = BOOT_SIZE);
        read_boot_file(call_value(call, 'B'), extras->model);
    } else if (call_has(call, 'k') && place->room >= layout->sector_size) {
        const uint64_t reserved = (uint64_t)layout->reserved * layout->sector_size;
        extras->model_size = reserved <= place->room ? (size_t)reserved : BOOT_SIZE;
        extras->model = xcalloc(1, extras->model_size);
        read_bytes(place->disk, place->start, extras->model, extras->model_size);
    }
}

/* Rewriting a file puts all its old data in the journal. Formatting it in place and erasing the
 * free space after the commit gives the same bytes without that, but cannot make the file shorter.
 */
static bool is_worth_reusing(const char *path, const struct layout *layout)
{
    enum { MIN_ALLOCATED = 1 << 20 };
    struct host_status file;
    return host_examine(path, &file) == 0 && file.kind == HOST_REGULAR &&
           file.allocated >= MIN_ALLOCATED &&
           file.size <= (uint64_t)layout->total * layout->sector_size;
}

static fatsh_volume *format(const struct call *call, const struct place *place,
                            const struct layout *layout)
{
    const uint64_t unit = layout->sector_size;
    const uint32_t serial = call_has(call, 'N') ? serial_option(call) : 0;
    const struct {
        fatsh_option option;
        uint64_t value; /* 0 leaves the option out */
    } numbers[] = {
        {FATSH_OPTION_FORCE, 1},
        {FATSH_OPTION_KEEP_PARTITIONS, !call_has(call, 'C') || place->drive->partition},
        {place->disk || place->reuses_file ? FATSH_OPTION_IN_PLACE : FATSH_OPTION_KEEP_FILE, 1},
        {FATSH_OPTION_SIZE, layout->total * unit},
        {FATSH_OPTION_SECTOR_SIZE, unit},
        {FATSH_OPTION_CLUSTER_SIZE, layout->cluster * unit},
        {FATSH_OPTION_HEADS, layout->geometry.heads},
        {FATSH_OPTION_TRACK_SECTORS, layout->geometry.sectors},
        {FATSH_OPTION_ROOT_ENTRIES, layout->root_length * unit / SLOT_SIZE},
        {FATSH_OPTION_FATS, layout->fats},
        {FATSH_OPTION_FAT_SECTORS, layout->fat_length},
        {FATSH_OPTION_RESERVED_SECTORS, layout->reserved},
        {FATSH_OPTION_BACKUP_SECTOR,
         layout->bits == 32 ? option_number(call, 'K', 0, UINT16_MAX) : 0},
        {FATSH_OPTION_MEDIA, layout->media}};
    fatsh_options *options = drive_options(place->drive);
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        if (numbers[i].value)
            fatsh_options_set_number(options, numbers[i].option, numbers[i].value);
    }
    fatsh_options_set_number(options, FATSH_OPTION_HIDDEN_SECTORS, layout->hidden);
    if (call_has(call, 'N'))
        fatsh_options_set_number(options, FATSH_OPTION_SERIAL, serial);
    char type[16];
    snprintf(type, sizeof type, "fat%" PRIu32, layout->bits);
    if (!fatsh_options_set_text(options, FATSH_OPTION_TYPE, type))
        die("out of memory");
    fatsh_volume *volume;
    const fatsh_status status =
        fatsh_format(drives_context(), place->drive->file, options, &volume);
    fatsh_options_free(options);
    if (status != FATSH_OK && fatsh_last_cause(drives_context()) == FATSH_CAUSE_HOLDS_DATA &&
        !place->drive->partition)
        die("%s; IMAGE@@OFFSET formats one volume, and -C makes the whole file anew",
            fatsh_message(drives_context()));
    require(status);
    return volume;
}

/* -l is an old name of -v. */
static const char *label_option(const struct call *call)
{
    const char *label = NULL;
    for (size_t i = 0; i < call->option_count; i++) {
        if (strchr("vl", call->options[i].letter))
            label = call->options[i].value;
    }
    return label;
}

/* mtools lets the file's size, the type and the standard layouts overrule some options. Scripts
 * depend on that layout, so it is made here too, but they are told. */
static void warn_of_unused_options(const struct call *call, const struct place *place,
                                   const struct layout *request, const struct layout *layout)
{
    const struct chs *asked = &request->geometry, *got = &layout->geometry;
    const uint64_t cylinder = (uint64_t)got->heads * got->sectors;
    const uint64_t by_geometry = asked->cylinders * cylinder;
    const bool has_other_size = by_geometry >= layout->total + cylinder + layout->hidden ||
                                layout->total >= by_geometry + cylinder;
    /* grub-mkrescue always asks for this, and its users have no way to change that. */
    const bool is_grubs_call = layout->total == 2 * 2880 && request->fat_length == 16;
    const struct {
        const char *letters;
        bool is_unused;
        const char *reason;
    } cases[] = {
        {"ft48", has_other_size, "on the size, which is that of the room in the image"},
        {"h1", asked->heads != got->heads, "here; give all of -t, -h and -s"},
        {"sn", asked->sectors != got->sectors, "here; give all of -t, -h and -s"},
        {"L", request->fat_length != layout->fat_length && !is_grubs_call, "on a standard floppy"},
        {"r", layout->bits == 32, "on FAT32"},
        {"KI", layout->bits != 32, "except on FAT32"},
        {"k", call_has(call, 'B'), "with -B"},
        {"k", !call_has(call, 'B') && !place->disk, "with -C"},
        {"C", place->drive->partition != 0, "on a partition"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        for (const char *letter = cases[i].letters; cases[i].is_unused && *letter; letter++)
            call_warn_unused(call, *letter, cases[i].reason);
    }
}

static int run_mformat(const struct call *call)
{
    static struct boot_extras extras; /* it stays reachable if the process dies */
    const char *operand = call->operand_count ? call->operands[0] : "";
    if (call->operand_count > 1 || (*operand && !operand_has_drive(operand)))
        call_refuse(call, "expected one drive, such as ::");
    const struct drive_definition *drive = drive_find(operand_split(operand).letter);
    if (!drive)
        return EXIT_FAILURE;
    if (call_has(call, 'C'))
        drive = drive_behind_link(drive);
    const struct layout request = read_request(call, drive);
    struct layout layout = request;
    require(fatsh_keep_locks(drives_context(), true));
    struct place place = find_place(call, drive);
    choose_size(call, &place, &layout);
    if (!layout_choose(&layout))
        die("%s: no FAT volume of %" PRIu32 " sectors has that layout", drive->file, layout.total);
    place.reuses_file = !place.disk && is_worth_reusing(drive->file, &layout);
    extras = (struct boot_extras){.own_partition = place.start == 0,
                                  .atari_serial = call_has(call, 'a'),
                                  .version = option_number(call, 'I', 0, UINT16_MAX)};
    read_model(call, &place, &layout, &extras);
    if (place.disk)
        require(fatsh_unmount(place.disk));
    drives_begin();
    fatsh_volume *volume = format(call, &place, &layout);
    if (!place.disk)
        drive_check_opened(drive);
    if (label_option(call))
        label_store(volume, label_option(call));
    if (place.reuses_file)
        require(fatsh_trim(volume));
    boot_sector_finish(volume, &layout, &extras);
    warn_of_unused_options(call, &place, &request, &layout);
    if (operand_split(operand).path[strspn(operand_split(operand).path, "/")])
        report("warning: %s: only the drive counts; a label is given with -v", operand);
    free(extras.model);
    return EXIT_SUCCESS;
}

const struct program mformat_program = {
    "mformat", "1348aB:Cc:d:Ff:H:h:I:K:kL:l:M:m:N:n:R:r:S:s:T:t:v:",
    "[-CFak148] [-f KIB | -T SECTORS | -t CYLINDERS] [-h HEADS] [-s SECTORS]\n"
    "  [-v LABEL] [-N SERIAL] [-B BOOT_SECTOR] [-c CLUSTER_SECTORS] [-r ROOT_SECTORS]\n"
    "  [-L FAT_SECTORS] [-d FATS] [-R RESERVED] [-H HIDDEN] [-K BACKUP_SECTOR] [-m MEDIA]\n"
    "  [-S SIZE_CODE | -M SECTOR_SIZE] [-I VERSION] [DRIVE:]",
    run_mformat};
