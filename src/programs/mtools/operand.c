/* Says which drive an operand is on. */
#include "programs/mtools/drive.h"

#include "host/status.h"
#include "host/system.h"
#include "programs/mtools/message.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* mtools forgets the directory that mcd has set after this many seconds. */
enum { MCD_LIFETIME = 6 * 60 * 60 };

bool operand_has_drive(const char *operand)
{
    return operand[0] && operand[0] != '/' && operand[1] == ':';
}

/* A device is reached only by a call that names its drive. */
static char default_letter(void)
{
    if (config_next_drive(IMAGE_DRIVE, NULL))
        return IMAGE_DRIVE;
    const struct drive_definition *drive = config_next_drive('A', NULL);
    if (!drive)
        return 0;
    for (; drive; drive = config_next_drive('A', drive)) {
        const enum host_kind kind = host_kind_of(drive->file);
        if (kind && kind != HOST_REGULAR)
            return 0;
    }
    return 'A';
}

/* Opens the file in which mcd keeps its drive and directory, or returns NULL. */
static FILE *open_mcd_file(void)
{
    const char *named = getenv("MCWD"), *home = getenv("HOME");
    char *path = named ? xstrdup(named) : xformat("%s/.mcwd", home ? home : "");
    struct host_status file;
    const bool is_recent =
        host_examine(path, &file) == 0 && file.modified.tv_sec >= host_now().tv_sec - MCD_LIFETIME;
    FILE *stream = is_recent ? fopen(path, "re") : NULL;
    free(path);
    return stream;
}

/* There is no mcd here, but a script may find that of mtools further along its PATH. To go on as if
 * it had not run would put files in the wrong place. */
static void refuse_after_mcd(const char *operand, struct drive_path place)
{
    const bool has_drive = operand_has_drive(operand);
    if (place.letter == IMAGE_DRIVE || (has_drive && place.path[0] == '/'))
        return;
    FILE *stream = open_mcd_file();
    if (!stream)
        return;
    char current[8] = "";
    const bool known = fgets(current, sizeof current, stream) && operand_has_drive(current);
    fclose(stream);
    if (!known)
        return;
    const bool at_root = strcspn(current, "\n") <= strlen("X:/");
    const bool same_drive = toupper((unsigned char)current[0]) == place.letter;
    if (same_drive ? !at_root && place.path[0] != '/' : !has_drive)
        die("the directory that mcd has set is not supported; give whole paths, or remove ~/.mcwd");
}

struct drive_path operand_split(const char *operand)
{
    struct drive_path place = {.path = operand};
    if (operand_has_drive(operand))
        place = (struct drive_path){(char)toupper((unsigned char)operand[0]), operand + 2};
    else
        place.letter = default_letter();
    refuse_after_mcd(operand, place);
    return place;
}
