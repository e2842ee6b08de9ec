/* Finds where a new image file belongs, and makes a blank one. */
#include "programs/mtools/disk/new_file.h"

#include "host/folder.h"
#include "host/path.h"
#include "host/status.h"
#include "programs/mtools/disk/boot_sector.h"
#include "programs/mtools/message.h"

#include <stdlib.h>
#include <string.h>

const struct drive_definition *drive_behind_link(const struct drive_definition *drive)
{
    static struct drive_definition behind;
    char *end;
    if (host_exists(drive->file) || host_follow_links(drive->file, &end) != 0)
        return drive;
    free(behind.file);
    behind = *drive;
    behind.file = end;
    return &behind;
}

/* The blank disk, and what its file was before. */
static struct {
    char *path;
    int descriptor;
    bool existed;
    uint64_t old_size;
} blank;

static void take_back_unless_used(void)
{
    uint8_t signature[2] = {0};
    size_t got;
    if (host_read_up_to(blank.descriptor, signature, 2, BOOT_SIZE - 2, &got) != 0 ||
        field_get(signature, 2) == BOOT_SIGNATURE)
        return;
    const int fault = blank.existed ? host_resize(blank.descriptor, blank.old_size)
                                    : host_remove_file(HOST_WORKING_FOLDER, blank.path);
    if (fault)
        report("warning: %s: is left blank: %s", blank.path, strerror(fault));
}

void make_blank_disk(const char *path, uint64_t sectors)
{
    struct host_status file;
    blank.existed = host_examine(path, &file) == 0;
    if (blank.existed && (file.kind != HOST_REGULAR || file.size >= BOOT_SIZE))
        return;
    blank.old_size = file.size;
    blank.path = xstrdup(path);
    int fault = host_open_file(NULL, HOST_WORKING_FOLDER, path,
                               HOST_READ | HOST_WRITE | HOST_OR_CREATE, &blank.descriptor);
    if (!fault && atexit(take_back_unless_used) != 0)
        die("out of memory");
    if (!fault)
        fault = host_resize(blank.descriptor, (sectors ? sectors : 1) * BOOT_SIZE);
    if (fault)
        die("%s: %s", path, strerror(fault));
}
