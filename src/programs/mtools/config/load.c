/* Reads the configuration from its files, the environment and the option -i. */
#include "programs/mtools/config/config.h"

#include "host/expand.h"
#include "host/status.h"
#include "programs/mtools/message.h"

#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#define SYSTEM_FILE "/etc/mtools.conf"

/* No real file comes near this, but MTOOLSRC may name an image by mistake. */
enum { MAX_FILE_BYTES = 1 << 20 };

static struct config loaded;

const struct drive_definition *config_next_drive(char letter, const struct drive_definition *after)
{
    for (size_t i = after ? (size_t)(after - loaded.drives) + 1 : 0; i < loaded.drive_count; i++) {
        if (loaded.drives[i].letter == letter)
            return &loaded.drives[i];
    }
    return NULL;
}

const struct settings *config_settings(void)
{
    return &loaded.settings;
}

/* Reports and frees a message of the parser. Returns true if there is none. */
static bool no_error(const char *place, const char *separator, char *error)
{
    if (!error)
        return true;
    report("%s%s%s", place, separator, error);
    free(error);
    return false;
}

/* A file that cannot be opened is passed over, as mtools does. That gets a warning, unless the file
 * is one of the usual ones and just does not exist. */
static bool load_file(const char *path, bool is_usual)
{
    int descriptor;
    int fault = host_open_stream(path, HOST_READ, &descriptor);
    if (fault && !(is_usual && (fault == ENOENT || fault == ENOTDIR)))
        report("warning: %s: %s, so its settings are left out", path, strerror(fault));
    if (fault)
        return true;
    struct chars text = {0};
    char piece[4096];
    size_t got;
    do {
        fault = host_read_stream(NULL, descriptor, piece, sizeof piece, &got);
        chars_add(&text, piece, fault ? 0 : got);
    } while (!fault && got > 0 && text.length <= MAX_FILE_BYTES);
    const bool is_whole = !fault && got == 0;
    if (!is_whole)
        report("%s: %s", path, fault ? strerror(fault) : "too large for a configuration file");
    const bool parsed =
        is_whole && no_error(path, ":", config_parse(&loaded, text.data, text.length));
    host_close(descriptor);
    free(text.data);
    return parsed;
}

static bool load_personal_file(void)
{
    const char *home = getenv("HOME");
    if (!home || !*home)
        return true;
    char *path = xformat("%s/.mtoolsrc", home);
    const bool parsed = load_file(path, true);
    free(path);
    return parsed;
}

/* Distributions define the floppy drives in the system's file, whether or not anybody wants them.
 * A call that forgot its -i or its MTOOLSRC must not reach one. */
static void drop_floppy_devices(void)
{
    static const char PREFIX[] = "/dev/fd";
    size_t kept = 0;
    for (size_t i = 0; i < loaded.drive_count; i++) {
        char *file = loaded.drives[i].file;
        if (strncmp(file, PREFIX, strlen(PREFIX)) == 0 &&
            isdigit((unsigned char)file[strlen(PREFIX)]))
            free(file);
        else
            loaded.drives[kept++] = loaded.drives[i];
    }
    loaded.drive_count = kept;
}

static void define_image_drive(const char *image)
{
    struct drive_definition *drive = APPEND(loaded.drives, loaded.drive_count);
    *drive = (struct drive_definition){.letter = IMAGE_DRIVE, .file = xstrdup(image)};
    char *mark = strstr(drive->file, "@@");
    if (!mark)
        return;
    *mark = '\0';
    if (!read_offset(mark + 2, &drive->offset))
        die("%s: expected an offset after @@, such as 1048576, 2048s or 1M", image);
}

/* mtools passes a name through the shell. Here a file that has the very name wins, and a name that
 * only looks like a pattern stays as it is. */
static void expand_file_name(struct drive_definition *drive)
{
    if (!(drive->file[0] == '~' || strpbrk(drive->file, "$`*?")) || host_exists(drive->file))
        return;
    char *expanded;
    const int fault = host_expand_name(drive->file, &expanded);
    if (fault == ENOMEM)
        die("out of memory");
    if (fault == EPERM)
        drive->unsupported = "a command in the name of a file";
    if (!fault)
        replace_string(&drive->file, expanded);
}

void config_load(const char *image)
{
    loaded = config_defaults();
    if (!load_file(SYSTEM_FILE, true))
        exit(EXIT_FAILURE);
    drop_floppy_devices();
    const char *named = getenv("MTOOLSRC");
    if (!load_personal_file() || (named && *named && !load_file(named, false)) ||
        !no_error("the environment", ": ", config_apply_environment(&loaded)))
        exit(EXIT_FAILURE);
    if (image)
        define_image_drive(image);
    for (size_t i = 0; i < loaded.drive_count; i++)
        expand_file_name(&loaded.drives[i]);
}
