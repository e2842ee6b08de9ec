/* FAT: format a jdisk, import to it, export from it and report on it. */
#include "frontend/jdisk_report.h"
#include "programs/course/print.h"
#include "programs/course/session.h"
#include "programs/course/transfer.h"

#include <inttypes.h>
#include <string.h>

static const char usage[] = "FAT diskfile format\n"
                            "       FAT diskfile import input-file\n"
                            "       FAT diskfile export starting-block output-file\n"
                            "       FAT diskfile report";

static void format(const char *disk)
{
    session_format_jdisk(disk, usage);
    printf("Size(sectors): %" PRIu64 "  FAT-Sectors: %" PRIu64 "   Data-Sectors: %" PRIu64 "\n",
           session_fact("sectors"), session_fact("table_sectors"), session_fact("data_sectors"));
    session_commit();
}

static void report(const char *disk)
{
    fatsh_volume *volume = session_mount_jdisk(disk, SESSION_READ, usage);
    bool sound;
    session_require(jdisk_report_print(stdout, volume, &sound));
    if (!sound)
        exit(EXIT_FAILURE);
}

int main(int argc, char **argv)
{
    if (argc == 3 && strcmp(argv[2], "format") == 0)
        format(argv[1]);
    else if (argc == 3 && strcmp(argv[2], "report") == 0)
        report(argv[1]);
    else if (argc == 4 && strcmp(argv[2], "import") == 0)
        transfer_import(session_mount_jdisk(argv[1], SESSION_WRITE, usage), argv[3],
                        TRANSFER_EACH_SECTOR);
    else if (argc == 5 && strcmp(argv[2], "export") == 0)
        transfer_export(argv[1], argv[3], argv[4], usage);
    else
        die_with_usage(usage);
    return output_status();
}
