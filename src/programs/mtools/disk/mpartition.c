/* mpartition makes an MBR, and changes or prints the entry of a drive's partition. */
#include "programs/mtools/disk/boot_sector.h"
#include "programs/mtools/disk/new_file.h"
#include "programs/mtools/message.h"
#include "programs/mtools/program.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum { ENTRIES = 4 };

struct entry {
    bool active;
    uint8_t type;
    uint64_t start, sectors; /* no sectors if it is unused */
};

struct table {
    const struct call *call;
    const struct drive_definition *drive;
    fatsh_volume *disk;
    uint64_t disk_sectors;
    struct chs geometry;
    bool is_signed;
    struct entry entries[ENTRIES + 1]; /* by their numbers */
};

static void read_table(struct table *table)
{
    for (unsigned number = 1; number <= ENTRIES; number++) {
        fatsh_facts *facts = disk_entry(table->disk, number);
        const char *other_table = fatsh_facts_text(facts, "other_table");
        if (*other_table) {
            report("%s: the disk has %s, and not an MBR", table->drive->file, other_table);
            fatsh_facts_free(facts);
            exit(EXIT_FAILURE);
        }
        table->entries[number] = (struct entry){
            fatsh_facts_number(facts, "active"), (uint8_t)fatsh_facts_number(facts, "type"),
            fatsh_facts_number(facts, "start"), fatsh_facts_number(facts, "sectors")};
        table->is_signed = fatsh_facts_number(facts, "signed");
        table->disk_sectors =
            fatsh_facts_number(facts, "disk_size") / fatsh_facts_number(facts, "sector_size");
        fatsh_facts_free(facts);
    }
}

/* Places a new partition between its neighbours by number, unless the options place it. */
static struct entry place_entry(const struct table *table)
{
    const uint64_t own = table->drive->partition;
    const uint64_t cylinder = (uint64_t)table->geometry.heads * table->geometry.sectors;
    uint64_t start = table->geometry.sectors, end = table->disk_sectors / cylinder * cylinder;
    for (unsigned number = 1; number < own; number++) {
        if (table->entries[number].sectors)
            start = table->entries[number].start + table->entries[number].sectors;
    }
    for (unsigned number = ENTRIES; number > own; number--) {
        if (table->entries[number].sectors)
            end = table->entries[number].start;
    }
    start = call_number(table->call, 'b', start, UINT32_MAX);
    if (call_has(table->call, 'l'))
        end = start + call_sectors(table->call, 'l', 0, UINT32_MAX);
    if (start >= end)
        die("%s: there is no room for partition %" PRIu64 " from sector %" PRIu64 " on",
            table->drive->file, own, start);
    if (end > UINT32_MAX + UINT64_C(1) || (start == 0 && !call_has(table->call, 'f')))
        die("%s: an MBR has partitions between the sectors 1 and 2^32", table->drive->file);
    return (struct entry){.start = start, .sectors = end - start};
}

static struct entry new_entry(const struct table *table)
{
    struct entry entry = place_entry(table);
    const uint64_t end = entry.start + entry.sectors;
    entry.active = true;
    for (unsigned number = 1; number <= ENTRIES; number++) {
        const struct entry *other = &table->entries[number];
        if (!other->sectors)
            continue;
        if (entry.start < other->start + other->sectors && other->start < end)
            die("%s: the partition would overlap partition %u", table->drive->file, number);
        entry.active &= !other->active;
    }
    if (end > table->disk_sectors)
        report("warning: %s: the partition needs a disk of %" PRIu64
               " sectors, and this has %" PRIu64,
               table->drive->file, end, table->disk_sectors);
    entry.type = (uint8_t)call_number(table->call, 'T', 0, UINT8_MAX);
    if (!entry.type)
        entry.type = partition_type((uint32_t)table->drive->fat_bits, entry.start, entry.sectors,
                                    table->geometry);
    return entry;
}

/* The checks have been made here, where they are those of mtools, so the library's are off. */
static void store_entry(struct table *table, struct entry entry)
{
    fatsh_options *options = allocated(fatsh_options_new());
    fatsh_options_set_number(options, FATSH_OPTION_FORCE, 1);
    if (call_has(table->call, 'c')) {
        fatsh_options_set_number(options, FATSH_OPTION_HEADS, table->geometry.heads);
        fatsh_options_set_number(options, FATSH_OPTION_TRACK_SECTORS, table->geometry.sectors);
    }
    const fatsh_status status =
        fatsh_set_mbr_entry(table->disk, (unsigned)table->drive->partition, entry.type,
                            entry.active, (uint32_t)entry.start, (uint32_t)entry.sectors, options);
    fatsh_options_free(options);
    require(status);
    read_table(table);
}

static void change_entry(struct table *table)
{
    const struct call *call = table->call;
    const struct entry *own = &table->entries[table->drive->partition];
    const bool flags = call_has(call, 'a') || call_has(call, 'd');
    if (!own->sectors && (call_has(call, 'r') || (flags && !call_has(call, 'c'))))
        report("warning: drive %c: has no partition", table->drive->letter);
    if (own->sectors && call_has(call, 'r'))
        store_entry(table, (struct entry){0});
    if (own->sectors && call_has(call, 'c'))
        die("drive %c: has a partition already; -r removes it", table->drive->letter);
    if (call_has(call, 'c'))
        store_entry(table, new_entry(table));
    if (own->sectors && flags)
        store_entry(table,
                    (struct entry){!call_has(call, 'd'), own->type, own->start, own->sectors});
}

static void print_address(const char *name, const uint8_t *address)
{
    printf("  %s: h=%d s=%d c=%d\n", name, address[0], address[1] & 0x3F,
           address[1] >> 6 << 8 | address[2]);
}

static void print_entries(const struct table *table)
{
    for (unsigned number = 1; number <= ENTRIES; number++) {
        const struct entry *entry = &table->entries[number];
        uint8_t bytes[MBR_ENTRY_SIZE];
        if (!entry->sectors)
            continue;
        read_bytes(table->disk, MBR_FIRST_ENTRY + (number - 1) * MBR_ENTRY_SIZE, bytes,
                   sizeof bytes);
        printf("%cPartition %u\n  active=%x\n", number == table->drive->partition ? '*' : ' ',
               number, bytes[0]);
        print_address("start", bytes + 1);
        printf("  type=0x%x\n", entry->type);
        print_address("end", bytes + 5);
        printf("  start=%" PRIu64 "\n  nr=%" PRIu64 "\n\n", entry->start, entry->sectors);
    }
}

static void print_command(const struct table *table)
{
    const struct entry *own = &table->entries[table->drive->partition];
    const uint64_t cylinder = (uint64_t)table->geometry.heads * table->geometry.sectors;
    if (!own->sectors)
        return;
    printf("The following command will recreate the partition for drive %c:\n"
           "mpartition -c -b %" PRIu64 " -l %" PRIu64 " -t %" PRIu64 " -h %" PRIu32 " -s %" PRIu32
           " -b %" PRIu64 " %c:\n",
           table->drive->letter, own->start, own->sectors,
           (own->sectors + own->start % cylinder) / cylinder, table->geometry.heads,
           table->geometry.sectors, own->start, table->drive->letter);
}

static void dump_if_asked(const struct table *table, const char *heading)
{
    size_t verbosity = 0;
    for (size_t i = 0; i < table->call->option_count; i++)
        verbosity += table->call->options[i].letter == 'v';
    if (verbosity < 2)
        return;
    uint8_t sector[BOOT_SIZE];
    read_bytes(table->disk, 0, sector, sizeof sector);
    print_hexdump(heading, sector, sizeof sector);
}

/* An empty MBR would hide these from every other program, and the next step overwrites them. */
static void refuse_other_contents(const struct table *table)
{
    fatsh_facts *facts = disk_entry(table->disk, 1);
    const char *contents = fatsh_facts_text(facts, "other_contents");
    const bool refused = *contents;
    if (refused)
        report("%s: the image holds %s; -f makes a new table all the same", table->drive->file,
               contents);
    fatsh_facts_free(facts);
    if (refused)
        exit(EXIT_FAILURE);
}

static void open_table(struct table *table, bool changes)
{
    const struct call *call = table->call;
    const struct drive_definition *drive = table->drive;
    const struct chs given = {(uint32_t)call_number(call, 't', drive->cylinders, UINT32_MAX),
                              (uint32_t)call_number(call, 'h', drive->heads, 255),
                              (uint32_t)call_number(call, 's', drive->sectors, 63)};
    uint8_t model[BOOT_SIZE];
    if (call_has(call, 'B'))
        read_boot_file(call_value(call, 'B'), model);
    if (call_has(call, 'I'))
        make_blank_disk(drive_behind_link(drive)->file,
                        (uint64_t)given.cylinders * given.heads * given.sectors);
    table->disk = disk_open_whole(drive, changes ? DRIVE_WRITE : DRIVE_READ);
    dump_if_asked(table, "Read sector");
    if (call_has(call, 'I') && !call_has(call, 'f'))
        refuse_other_contents(table);
    if (changes)
        drives_begin();
    if (call_has(call, 'I'))
        require(fatsh_clear_mbr(table->disk, call_has(call, 'B') ? model : NULL));
    read_table(table);
    table->geometry = given.heads && given.sectors ? given : geometry_of_disk(table->disk_sectors);
}

static int run_mpartition(const struct call *call)
{
    if (call->operand_count != 1 || !operand_has_drive(call->operands[0]))
        call_refuse(call, "expected one drive, such as c:");
    if (call_has(call, 'B') && !call_has(call, 'I'))
        call_refuse(call, "-B goes with -I");
    struct table table = {.call = call,
                          .drive = drive_find(operand_split(call->operands[0]).letter)};
    if (!table.drive)
        return EXIT_FAILURE;
    if (table.drive->partition < 1 || table.drive->partition > ENTRIES)
        die("drive %c: needs partition=1 to 4 in its definition", table.drive->letter);
    if (!call_has(call, 'c')) {
        for (const char *letter = "blT"; *letter; letter++)
            call_warn_unused(call, *letter, "without -c");
    }
    if (call_has(call, 'd'))
        call_warn_unused(call, 'a', "with -d");
    bool changes = false;
    for (const char *letter = "Icrad"; *letter; letter++)
        changes |= call_has(call, *letter);
    open_table(&table, changes);
    if (!table.is_signed) {
        report("%s: has no partition table; -I makes one", table.drive->file);
        if (changes && !call_has(call, 'f'))
            return EXIT_FAILURE;
    }
    change_entry(&table);
    if (call_has(call, 'p') && call_has(call, 'v'))
        print_entries(&table);
    if (call_has(call, 'p'))
        print_command(&table);
    if (changes)
        dump_if_asked(&table, "Writing sector");
    return EXIT_SUCCESS;
}

const struct program mpartition_program = {
    "mpartition", "IB:cradpvft:h:s:b:l:T:",
    "[-Icradpvf] [-B BOOT_SECTOR] [-b START] [-l SECTORS] [-T TYPE]\n"
    "  [-t CYLINDERS] [-h HEADS] [-s SECTORS] DRIVE:",
    run_mpartition};
