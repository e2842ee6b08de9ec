/* A jdisk's report, for the program FAT and for the shell. The course grades disks by it, so it
 * judges the raw table by the course's own tests, in the course's words. */
#include "frontend/jdisk_report.h"

#include "frontend/alloc.h"
#include "jdisk.h"

#include <stdlib.h>

enum { FREE_LIST = 0, LINKS_PER_SECTOR = JDISK_SECTOR_SIZE / 2 };

struct link {
    unsigned next;
    unsigned previous; /* the link of a file that leads here, or 0 */
    bool is_free, in_file;
};

struct report {
    FILE *stream;
    unsigned table_sectors, data_sectors;
    struct link *links; /* one for the free list, and one for each data sector */
};

static unsigned sector_of(const struct report *report, unsigned link)
{
    return report->table_sectors + link - 1;
}

static fatsh_status read_links(struct report *report, fatsh_volume *volume)
{
    uint8_t sector[JDISK_SECTOR_SIZE];
    for (unsigned link = 0; link <= report->data_sectors; link++) {
        const size_t at = (size_t)(link % LINKS_PER_SECTOR) * 2;
        const fatsh_status status =
            at == 0 ? fatsh_read_sector(volume, link / LINKS_PER_SECTOR, sector) : FATSH_OK;
        if (status != FATSH_OK)
            return status;
        report->links[link].next = sector[at] + 256U * sector[at + 1];
    }
    return FATSH_OK;
}

/* Prints the verdict on a broken table, and returns false. */
PRINTF_LIKE(2) static bool reject(const struct report *report, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *fault = xvformat(format, arguments);
    va_end(arguments);
    fprintf(report->stream, "BAD FORMAT: %s\n", fault);
    free(fault);
    return false;
}

/* The four tests run in this order, and each relies on those before it. */

static bool test_range(const struct report *report)
{
    for (unsigned link = 0; link <= report->data_sectors; link++)
        if (report->links[link].next > report->data_sectors)
            return reject(report, "Link %u = %u, which is > D (%u).", link,
                          report->links[link].next, report->data_sectors);
    return true;
}

/* Marks the free links, and prints their number. */
static bool test_free_list(struct report *report)
{
    struct link *links = report->links;
    unsigned count = 0;
    for (unsigned link = links[FREE_LIST].next; link != 0; link = links[link].next) {
        if (links[link].is_free)
            return reject(report, "Cycle in the Free List at link %u", link);
        links[link].is_free = true;
        count++;
    }
    fprintf(report->stream, "Nodes in the free list: %u\n", count);
    return true;
}

/* Finds the link before each link of a file. */
static bool test_file_links(struct report *report)
{
    struct link *links = report->links;
    for (unsigned link = 1; link <= report->data_sectors; link++) {
        const unsigned next = links[link].next;
        if (links[link].is_free || next == 0 || next == link)
            continue;
        if (links[next].is_free)
            return reject(report,
                          "File block %u with link number %u has link (%u) to a free block.",
                          sector_of(report, link), link, next);
        if (links[next].previous != 0)
            return reject(report, "File block %u is linked to twice. By link numbers %u and %u.",
                          sector_of(report, next), links[next].previous, link);
        links[next].previous = link;
    }
    return true;
}

static bool starts_file(const struct link *link)
{
    return !link->is_free && link->previous == 0;
}

/* The course has no verdict for a cycle that no file leads into, but such a table is broken too. */
static bool test_file_cycles(struct report *report)
{
    struct link *links = report->links;
    for (unsigned first = 1; first <= report->data_sectors; first++) {
        if (!starts_file(&links[first]))
            continue;
        for (unsigned link = first; link != 0 && !links[link].in_file; link = links[link].next)
            links[link].in_file = true;
    }
    for (unsigned link = 1; link <= report->data_sectors; link++)
        if (!links[link].is_free && !links[link].in_file)
            return reject(report, "Cycle in a file at link %u", link);
    return true;
}

/* Returns whether the table is sound. */
static bool print_report(struct report *report)
{
    fprintf(report->stream, "Total Sectors: %u.  Data Sectors: %u.  Fat Sectors: %u.\n",
            report->table_sectors + report->data_sectors, report->data_sectors,
            report->table_sectors);
    if (!test_range(report) || !test_free_list(report) || !test_file_links(report) ||
        !test_file_cycles(report))
        return false;
    fputs("\nBEGIN FILE INFORMATION\n", report->stream);
    for (unsigned link = 1; link <= report->data_sectors; link++)
        if (starts_file(&report->links[link]))
            fprintf(report->stream, "File Starting Block %u.  (Link 0%04x)\n",
                    sector_of(report, link), link);
    return true;
}

fatsh_status jdisk_report_print(FILE *stream, fatsh_volume *volume, bool *sound)
{
    fatsh_facts *facts;
    *sound = false;
    fatsh_status status = fatsh_info(volume, &facts);
    if (status != FATSH_OK)
        return status;
    struct report report = {.stream = stream,
                            .table_sectors = (unsigned)fatsh_facts_number(facts, "table_sectors"),
                            .data_sectors = (unsigned)fatsh_facts_number(facts, "data_sectors")};
    fatsh_facts_free(facts);
    report.links = xcalloc(report.data_sectors + 1, sizeof *report.links);
    status = read_links(&report, volume);
    if (status == FATSH_OK)
        *sound = print_report(&report);
    free(report.links);
    return status;
}
